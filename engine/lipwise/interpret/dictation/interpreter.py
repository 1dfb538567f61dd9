"""Dictation's final: our own search and the speech model combined, and the text as it is displayed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from lipwise.acoustic.search import DecodeResult, UtteranceSearch, finished, search
from lipwise.fusion.confidence import GENERAL_CORRECTNESS, logistic
from lipwise.interpret.interpreter import Context, Interpretation, Interpreter, Turn
from lipwise.language.display import display, spoken_forms
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.text import fold
from lipwise.options import Options
from lipwise.pretrained.model import Token
from lipwise.results import Alternative, Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import EndpointPolicy, MaxLength, Pause, VadSilence
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.lextree.compiled import CompiledDictation
from lipwise.units import seconds_to_frames

_PROPOSING = 3  # sentences of our own search, that propose edits; set by hand
_HOPELESS = 0.1  # of the least confidence, below which the speech model is not asked
_LONGEST = 2500  # frames: speech models are trained on 30 s at most
_EARLIER, _LEAST_SILENCE = (
    30,
    10,
)  # frames that VAD silence takes off the pause, and leaves; chosen on the dev sets


class DictationInterpreter(Interpreter):
    rejection = "no_speech"
    open_vocabulary = True
    helper_grammars = ("yesno",)  # the combination is searched as a grammar is

    @classmethod
    def compile(cls, cache: GrammarCache, grammar: Dictation) -> CompiledGrammar:
        if not grammar.boost:
            return CompiledDictation(cache.model, grammar, cache.lexicon)
        plain = cache.get(Dictation(grammar.name, grammar.model))
        assert isinstance(plain, CompiledDictation)
        return plain.boosted(grammar)

    @classmethod
    def with_options(cls, grammar: Dictation, options: Options) -> Grammar:
        return (
            Dictation(grammar.name, grammar.model, [*grammar.boost, *options.boost])
            if options.boost
            else grammar
        )

    def endpoint_policy(self) -> EndpointPolicy:
        pause = 2 * seconds_to_frames(self.config.options.end_silence)
        limit = min(seconds_to_frames(self.config.options.max_utterance), _LONGEST)
        early = VadSilence(max(pause - _EARLIER, _LEAST_SILENCE))
        return EndpointPolicy((Pause(pause, limit), MaxLength(limit)), lambda words: early)

    def interpret(self, turn: Turn, context: Context) -> Interpretation:
        """Our own search says whether there is speech, since a speech model makes words of any sound."""
        block = turn.search.block
        if (decoded := turn.search.result_of(search(self.config, block), block)) is None:
            return Interpretation(replace(turn.result, no_match="no_speech"))
        speech, tokens = logistic(self.config.tuning.acceptance, decoded.features), tuple[Token, ...]()
        if speech >= _HOPELESS * self.config.options.reject_below:
            decoded, tokens = self._combined(turn.search, decoded)
        return Interpretation(self._result(turn, decoded, speech, tokens), None, decoded, speech)

    def _combined(
        self, scored: UtteranceSearch, tree: DecodeResult
    ) -> tuple[DecodeResult, tuple[Token, ...]]:
        """With the speech model's best tokens."""
        config, model, waveform = self.config, self.speech_model, scored.scored.waveform
        if model is None or waveform is None:
            return tree, ()
        assert isinstance(config.compiled, CompiledDictation)
        others = model.decode(waveform.encoded_by(model))
        sentences = tree.nbest[: max(_PROPOSING, config.options.alternatives)]
        decoder_config = config.for_decoder(scored.scored.streams, live=False)
        decoder = config.compiled.combine(decoder_config, sentences, others, model.description.trust)
        if (combined := scored.result_of(finished(decoder, scored.block), scored.block)) is None:
            return tree, ()
        for hypothesis, features in zip(combined.nbest, combined.word_features, strict=False):
            for word, support in zip(
                features, _support(hypothesis.words, others[0].tokens, tree), strict=True
            ):
                word |= support
        return replace(combined, features=tree.features), others[0].tokens

    def _result(self, turn: Turn, decoded: DecodeResult, speech: float, tokens: Sequence[Token]) -> Result:
        """Words in frames of the prompt are left out."""
        config, time = self.config, turn.utterance.time
        result = replace(
            turn.result, confidence=round(speech, 3), audio_weight=round(decoded.audio_weight, 3)
        )
        coefficients, found = config.tuning.correctness or GENERAL_CORRECTNESS, []
        for hypothesis, posterior, features in zip(
            decoded.nbest, decoded.posteriors, decoded.word_features, strict=False
        ):
            words = tuple(
                Word(word, time(start), time(end), round(logistic(coefficients, known), 3))
                for (word, start, end), known in zip(hypothesis.spans, features, strict=True)
                if not turn.prompt[(start + end) // 2]
            )
            found.append(
                Alternative(" ".join(word.word for word in words), round(float(posterior), 3), words)
            )
        best = found[0]
        if speech < config.options.reject_below or not best.words:
            return replace(result, no_match="no_speech")
        shown = _displayed(best.words, tokens) if config.model.english else ()
        listed = tuple(alternative for alternative in found if alternative.words)[
            : config.options.alternatives
        ]
        return replace(result, text=best.text, words=best.words, alternatives=listed, display_words=shown)


def _displayed(words: Sequence[Word], tokens: Sequence[Token]) -> tuple[Word, ...]:
    return tuple(
        Word(
            text,
            words[start].start,
            words[end - 1].end,
            min(word.confidence or 0 for word in words[start:end]),
        )
        for text, start, end in display([word.word for word in words], [token.text for token in tokens])
    )


def _support(words: Sequence[str], tokens: Sequence[Token], tree: DecodeResult) -> list[dict[str, float]]:
    """For each word, confidence features of what the two recognisers said by themselves."""
    support = [{"proposed": 0.0, "decoder": 0.0, "agreed": 0.0, "own_odds": 0.0} for _ in words]
    spoken = [
        (word, token.log_probability)
        for token in tokens
        for form in spoken_forms(token.text)[:1]
        for word in form
    ]
    for at, other in _matches(words, [word for word, _ in spoken]):
        probability = min(math.exp(spoken[other][1]), 0.999)
        support[at] |= {"proposed": 1.0, "decoder": math.log((probability + 1e-3) / (1 - probability)) / 2}
    for at, other in _matches(words, tree.best.words):
        support[at] |= {"agreed": 1.0, "own_odds": tree.word_features[0][other]["odds"] / 4}
    return support


def _matches(words: Sequence[str], others: Sequence[str]) -> list[tuple[int, int]]:
    matcher = SequenceMatcher(None, [*map(fold, words)], [*map(fold, others)], autojunk=False)
    return [(i + n, j + n) for i, j, size in matcher.get_matching_blocks() for n in range(size)]
