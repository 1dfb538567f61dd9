"""A spoken request's final: the likeliest meaning, or a question if the sound leaves it in doubt."""

from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.search import DecodeResult, search
from lipwise.fusion.confidence import GENERAL_CORRECTNESS, logistic
from lipwise.interpret.dictation.interpreter import DictationInterpreter, word_support
from lipwise.interpret.dictation.showing import displayed
from lipwise.interpret.interpreter import Context, Interpretation, Interpreter, Turn
from lipwise.interpret.requests.candidates import Candidate, allows_a_yes, candidates
from lipwise.interpret.requests.confidence import Judgement, ranked
from lipwise.interpret.requests.other_voices import without_other_voices
from lipwise.interpret.requests.weights import RANKING
from lipwise.language.requests.answers import ANSWER, answer_of, may_follow_a_yes
from lipwise.language.requests.request_grammar import Meaning, RequestGrammar
from lipwise.results import Alternative, PassedOver, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import EndpointPolicy, VadSilence
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.lextree.requests import CompiledRequests
from lipwise.speaker.target import DISTANT
from lipwise.speaker.voice import loudness
from lipwise.units import Decibels, Seconds, seconds_to_frames

# All set by hand.
_SURE = 0.6  # below this chance of being right, the customer is asked
_SURE_YES = 0.8  # and here, of a yes
_SECOND_THOUGHT: Seconds = 2.0  # after a yes, within which it can be taken back
_SAME_CUSTOMER: Seconds = 30.0  # after a turn, within which a far quieter voice is somebody else's


@dataclass(frozen=True)
class LastTurn:
    end: Seconds
    level: Decibels
    was_yes: bool


class RequestInterpreter(Interpreter):
    rejection = "no_speech"
    open_vocabulary = True
    helper_grammars = ("yesno",)  # the candidates are searched as a grammar is

    @classmethod
    def compile(cls, cache: GrammarCache, grammar: RequestGrammar) -> CompiledGrammar:
        return CompiledRequests(cache.model, grammar, cache.lexicon)

    @property
    def _grammar(self) -> RequestGrammar:
        assert isinstance(self.config.compiled, CompiledRequests)
        return self.config.compiled.requests

    def endpoint_policy(self) -> EndpointPolicy:
        """As dictation's, since a request may always go on. A plain yes or no ends sooner."""
        policy = DictationInterpreter(self.scorer, None).endpoint_policy()
        answered = VadSilence(max(seconds_to_frames(self.config.options.end_silence) - 10, 10), _SURE_YES)
        return replace(
            policy, early=lambda words: answered if answer_of(" ".join(words)) else policy.early(words)
        )

    def interpret(self, turn: Turn, context: Context) -> Interpretation:
        own, passed_over = without_other_voices(turn)
        result = replace(turn.result, passed_over=(*turn.result.passed_over, *passed_over))
        dialogue, tree = turn.utterance.dialogue, search(self.config, own.block)
        found, transcription = candidates(own, tree, self.speech_model, dialogue)
        ranking = ranked(found, RANKING) if found else []
        decoded = own.given(ranking[0][0].hypothesis, decoder=tree) if ranking else None
        speech = 0.0 if decoded is None else logistic(self.config.tuning.acceptance, decoded.features)
        if decoded is None or speech < self.config.options.reject_below:
            return Interpretation(replace(result, no_match="no_speech", confidence=round(speech, 3)), context)
        judged = Judgement(ranking, decoded.features)
        words = self._words(turn, judged.ranking[0][0], decoded)
        meaning = self._meaning(judged, turn)
        this = self._this_turn(turn, words, meaning)
        is_near = this is None or context is None or this.level > context.level - DISTANT
        is_under_way = bool(dialogue.cart or dialogue.filled) or ANSWER in meaning.slots
        if not is_near and is_under_way and words[0].start - context.end < _SAME_CUSTOMER:
            bystander = PassedOver("background", words[0].start, words[-1].end, " ".join(decoded.best.words))
            result = replace(result, no_match="out_of_grammar", passed_over=(*result.passed_over, bystander))
            return Interpretation(result, context)
        tokens = () if transcription is None else transcription.tokens
        result = replace(
            meaning.shown_in(result, dialogue),
            text=" ".join(word.word for word in words),
            words=words,
            display_words=displayed(self.config, words, tokens, continues=False, ends=True),
            confidence=round(judged.probability, 3),
            audio_weight=round(decoded.audio_weight, 3),
            alternatives=self._alternatives(turn, judged),
            retracts=is_near and _takes_back(context, words),
        )
        return Interpretation(
            result,
            this,
            decoded,
            judged.probability,
            dialogue=meaning.after(dialogue),
        )

    def _meaning(self, judged: Judgement, turn: Turn) -> Meaning:
        dialogue = turn.utterance.dialogue
        meaning = judged.meaning(dialogue.cart)
        least = max(_SURE, self.config.options.reject_below) if self.config.options.reject_below else 0.0
        if meaning.slots.get(ANSWER) == "yes":
            is_confirmed = allows_a_yes(judged.ranking[0][0])
            is_sure = is_confirmed and judged.probability >= max(least, _SURE_YES)
        elif ANSWER in meaning.slots:
            is_confirmed = self.speech_model is None or bool(judged.ranking[0][0].features["transcribed"])
            is_sure = is_confirmed and judged.probability >= least
        else:
            is_sure = judged.probability >= least
        return meaning if is_sure else self._grammar.in_doubt(meaning, judged.rivals, dialogue)

    def _words(self, turn: Turn, best: Candidate, decoded: DecodeResult) -> tuple[Word, ...]:
        time, coefficients = turn.utterance.time, self.config.tuning.correctness or GENERAL_CORRECTNESS
        tokens = () if best.rescored is None else best.rescored.tokens
        support = word_support(best.hypothesis.words, tokens, decoded)
        return tuple(
            Word(word, time(start), time(end), round(logistic(coefficients, features | more), 3))
            for (word, start, end), features, more in zip(
                best.hypothesis.spans, decoded.word_features[0], support, strict=True
            )
        )

    def _alternatives(self, turn: Turn, judged: Judgement) -> tuple[Alternative, ...]:
        """One for each meaning."""
        time = turn.utterance.time
        return tuple(
            Alternative(
                " ".join(other.hypothesis.words),
                round(posterior, 3),
                tuple(Word(word, time(start), time(end)) for word, start, end in other.hypothesis.spans),
                dict(other.meaning.slots),
            )
            for other, posterior in judged.ranking[: self.config.options.alternatives]
        )

    def _this_turn(self, turn: Turn, words: tuple[Word, ...], meaning: Meaning) -> LastTurn | None:
        utterance = turn.utterance
        if utterance.powers is None:
            return None
        frames = np.concatenate(
            [np.arange(utterance.frame(w.start), utterance.frame(w.end) + 1) for w in words]
        )
        level = loudness(utterance.powers[frames.clip(max=utterance.frames - 1), 0])
        return LastTurn(words[-1].end, level, meaning.slots.get(ANSWER) == "yes")


def _takes_back(last: LastTurn | None, words: tuple[Word, ...]) -> bool:
    """Just after a yes, any words do that would have kept it from being one."""
    if last is None or not last.was_yes or words[0].start - last.end >= _SECOND_THOUGHT:
        return False
    return not may_follow_a_yes(" ".join(word.word for word in words))
