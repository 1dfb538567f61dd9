"""Dictation's final: our own search and the speech model combined, and the text as it is displayed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import ClassVar

import numpy as np

from lipwise.acoustic.search import DecodeResult, finished, search
from lipwise.diagnostics.wrong_language import language_warnings
from lipwise.fusion.confidence import GENERAL_CORRECTNESS, Table, log_odds, logistic
from lipwise.interpret.dictation.context import Dictated, Piece, words_of
from lipwise.interpret.dictation.decoding import after, transcriptions
from lipwise.interpret.dictation.digits import as_digits
from lipwise.interpret.dictation.drafting import revised
from lipwise.interpret.dictation.showing import displayed
from lipwise.interpret.interpreter import Context, Draft, Interpretation, Interpreter, Turn, Window
from lipwise.language.display import ends_sentence, spoken_forms
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.text import fold
from lipwise.languages import AUTO
from lipwise.options import Options
from lipwise.pretrained.model import Token
from lipwise.results import Alternative, NoMatch, Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import EndpointPolicy, MaxLength, Pause, VadSilence
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.lextree.compiled import CompiledDictation
from lipwise.units import seconds_to_frames

# That there is speech, once the speech model has been asked too. From recipes/captions.py.
IS_SPEECH = {"bias": -1.398, "tree": 1.2, "decoder": 0.677, "share_agreed": 2.877, "blurred": -9.42}
_LEAST_LOG = -3.0
_PROPOSING = 3  # sentences of our own search, that propose edits; set by hand
_FEWER = 3  # times its tokens, once words are stable; chosen on the tuning halves of the dictation sets
HOPELESS = 0.1  # of the least confidence, below which the speech model is not asked
_LONGEST = 2500  # frames: speech models are trained on 30 s at most
_EARLIER, _LEAST_SILENCE = (
    30,
    10,
)  # frames that VAD silence takes off the pause, and leaves; chosen on the dev sets


class DictationInterpreter(Interpreter):
    rejection: ClassVar[NoMatch] = "no_speech"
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

    @property
    def drafts(self) -> bool:
        return self.speech_model is not None and bool(self.config.live_audio_streams)

    def revise(self, window: Window, context: Context) -> Draft:
        """Words of another model than the final's are never promised."""
        assert self.speech_model is not None
        model = self.speech_model.for_partials
        window = window if model is self.speech_model else replace(window, may_promise=False)
        return revised(self.scorer, model, window, context or Dictated())

    def cut_short(self, context: Context) -> Context:
        return replace(context or Dictated(), cut_short=True)

    def may_join_voices(self, context: Context) -> bool:
        return not (context and context.stable)

    def interpret(self, turn: Turn, context: Context) -> Interpretation:
        """Our own search says whether there is speech, since a speech model makes words of any sound."""
        block, known = turn.search.block, context or Dictated()
        config, options = self.config, self.config.options
        if known.stable:  # then our own search has little left to decide
            config = replace(
                config, options=replace(options, max_tokens=max(options.max_tokens // _FEWER, 1))
            )
        if (decoded := turn.search.result_of(search(config, block), block)) is None:
            return Interpretation(replace(turn.result, no_match="no_speech"))
        speech, tokens = logistic(self.config.tuning.acceptance, decoded.features), tuple[Token, ...]()
        if known.stable or speech >= HOPELESS * self.config.options.reject_below:
            decoded, tokens = self._combined(turn, decoded, known.stable)
            speech = logistic(IS_SPEECH, decoded.features) if "tree" in decoded.features else speech
        result = self._result(turn, decoded, speech, tokens, known)
        if result.text and "tree" in decoded.features and options.language != AUTO:
            assert self.speech_model is not None and turn.search.scored.waveform is not None
            warnings = language_warnings(self.speech_model, turn.search.scored.waveform, decoded.features)
            result = replace(result, warnings=(*result.warnings, *warnings))
        goes_on = known.cut_short and bool(result.text) and not ends_sentence(result.display)
        return Interpretation(result, Dictated(continues=goes_on), decoded, speech)

    def _combined(
        self, turn: Turn, tree: DecodeResult, stable: tuple[Piece, ...]
    ) -> tuple[DecodeResult, tuple[Token, ...]]:
        """With the speech model's best tokens."""
        config, model, scored = self.config, self.speech_model, turn.search
        if model is None or (waveform := scored.scored.waveform) is None:
            return tree, ()
        assert isinstance(config.compiled, CompiledDictation)
        prefix, fixed = [piece.token for piece in stable], words_of(stable)
        frontier = turn.utterance.frame(fixed[-1].end) if fixed else 0
        sentences = [
            after(hypothesis.spans, frontier)
            for hypothesis in tree.nbest[: max(_PROPOSING, config.options.alternatives)]
        ]
        others = transcriptions(model, waveform, prefix, sentences[0])
        decoder_config = config.for_decoder(scored.scored.streams, live=False)
        if not stable and (digits := as_digits(scored, tree, others[0])):
            others, sentences = [digits], sentences[:0]
        decoder = config.compiled.combine(
            decoder_config,
            [[span.word for span in sentence] for sentence in sentences],
            others,
            model.description.trust,
            [word.word for word in fixed],
        )
        if (combined := scored.result_of(finished(decoder, scored.block), scored.block)) is None:
            return tree, ()
        tokens = (*prefix, *others[0].tokens)
        for hypothesis, features in zip(combined.nbest, combined.word_features, strict=False):
            for word, support in zip(features, word_support(hypothesis.words, tokens, tree), strict=True):
                word |= support
        return replace(
            combined, features={**tree.features, **self._agreement(tree, combined, tokens)}
        ), tokens

    def _agreement(self, tree: DecodeResult, combined: DecodeResult, tokens: Sequence[Token]) -> Table:
        """What tells speech from music, in which each recogniser finds words of its own."""
        logs = [token.log_probability for token in tokens] or [_LEAST_LOG]
        return {
            "tree": float(np.arcsinh(log_odds(self.config.tuning.acceptance, tree.features))),
            "decoder": max(float(np.mean(logs)), _LEAST_LOG),
            "share_agreed": float(np.mean([word["agreed"] for word in combined.word_features[0]])),
            "blurred": 5 * (1 - tree.features["margin"]),  # its words hardly stand out from silence
        }

    def _result(
        self, turn: Turn, decoded: DecodeResult, speech: float, tokens: Sequence[Token], known: Dictated
    ) -> Result:
        """Words in frames of the prompt are left out."""
        config, time, stable = self.config, turn.utterance.time, len(words_of(known.stable))
        result = replace(
            turn.result, confidence=round(speech, 3), audio_weight=round(decoded.audio_weight, 3)
        )
        own = self.speech_model.description.correctness if self.speech_model and tokens else None
        coefficients, found = own or config.tuning.correctness or GENERAL_CORRECTNESS, []
        for hypothesis, posterior, features in zip(
            decoded.nbest, decoded.posteriors, decoded.word_features, strict=False
        ):
            words = tuple(
                Word(word, time(start), time(end), round(logistic(coefficients, features[at]), 3))
                for at, (word, start, end) in enumerate(hypothesis.spans)
                if at < stable or not turn.prompt[(start + end) // 2]
            )
            found.append(
                Alternative(" ".join(word.word for word in words), round(float(posterior), 3), words)
            )
        best = found[0]
        if (speech < config.options.reject_below and not stable) or not best.words:
            return replace(result, no_match="no_speech")
        shown = displayed(config, best.words, tokens, continues=known.continues, ends=not known.cut_short)
        listed = tuple(alternative for alternative in found if alternative.words)[
            : config.options.alternatives
        ]
        return replace(result, text=best.text, words=best.words, alternatives=listed, display_words=shown)


def word_support(words: Sequence[str], tokens: Sequence[Token], tree: DecodeResult) -> list[dict[str, float]]:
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
