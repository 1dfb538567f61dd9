"""Dictation in another language, or in whichever is spoken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.errors import GrammarError
from lipwise.fusion.confidence import Table, logistic
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.interpret.dictation.context import Dictated, Piece, words_of
from lipwise.interpret.dictation.drafting import drafted, first_pass_scores, settled_in
from lipwise.interpret.dictation.interpreter import DictationInterpreter
from lipwise.interpret.dictation.settling import log_odds_of
from lipwise.interpret.interpreter import Context, Draft, Interpretation, Turn, Window
from lipwise.interpret.multilingual.hearing import mean_log, restyled, shown_words, timed_pieces, words_in
from lipwise.interpret.multilingual.interpreter import (
    IS_SPEECH,
    MultilingualInterpreter,
    speech_features,
)
from lipwise.language.grammar.sources import Dictation
from lipwise.language.terms import distinct
from lipwise.language.text import fold, split_words
from lipwise.pretrained.model import Encoding, SpeechModel, Transcription
from lipwise.probabilities import softmax
from lipwise.results import Alternative, Word
from lipwise.search.edits import shared_start
from lipwise.units import Seconds

# Set by hand:
_LIKELY_WORD = 0.55  # nothing is shown until a draft has one
_UNCONFIRMED = 0.8  # times its confidence, the chance of a word that only one draft has; so it cannot settle
_NO_SPEECH = 0.5  # from this probability on a draft has no words


class MultilingualDictation(MultilingualInterpreter):
    def __init__(self, scorer: AcousticScorer, speech_model: SpeechModel, grammar: Dictation) -> None:
        super().__init__(scorer, speech_model, grammar)
        if not grammar.is_general_english:
            raise GrammarError(
                f"{grammar.name}: a language model of your own is only for English. Leave out the language, "
                "or use --grammar dictation and boost its terms."
            )
        self._boost = distinct([*grammar.boost, *self.config.options.boost])
        self._terms = {
            fold(word): word for term in self._boost for word in split_words(term) if word != word.lower()
        }

    @property
    def draft_period(self) -> Seconds:
        return self.speech_model.description.draft_period

    def revise(self, window: Window, context: Context) -> Draft:
        """While the language is being detected nothing is promised, since the final may find another."""
        known, utterance = context or Dictated(), window.utterance
        assert utterance.samples is not None
        (encoding,) = self.speech_model.encode([np.concatenate([utterance.samples, window.ahead])])
        if known.settled:
            encoding = encoding._replace(language=known.drafted_in)
        else:
            encoding = self._identified(encoding, known)
        evidence = UtteranceSearch(self.scorer, first_pass_scores(utterance, 0)).evidence
        texts, pieces = self._decoded(encoding, utterance, evidence, settled_in(utterance, known))
        repeated = shared_start(*([p.words[0].word for p in run] for run in (pieces, known.tentative)))
        tail = tuple(
            piece._replace(
                features={"repeated": float(at < repeated)},
                chance=piece.chance * (1 if at < repeated else _UNCONFIRMED),
            )
            for at, piece in enumerate(pieces if texts[0].no_speech < _NO_SPEECH else ())
        )
        window = replace(window, may_promise=window.may_promise and not self.detects)
        is_speech = known.is_speech or any(piece.chance >= _LIKELY_WORD for piece in tail)
        known = replace(known, drafted_in=encoding.language, is_speech=is_speech)
        return drafted(self.config, window, known, tail, lambda shown, _: _displayed(shown, ends=False))

    def _understood(self, turn: Turn, encoding: Encoding, known: Dictated, voice: Table) -> Interpretation:
        """Detected English goes the English way, unless there are boosts, which that search lacks here."""
        if self.detects and encoding.language == "en" and not self._boost:
            english = DictationInterpreter.interpret(self, turn, known)
            context = replace(english.context or Dictated(), language="en")
            return replace(english, result=replace(english.result, language="en"), context=context)
        utterance = turn.utterance
        texts, pieces = self._decoded(encoding, utterance, turn.search.evidence, known.stable)
        features = speech_features(voice, texts[0]._replace(tokens=texts[0].tokens[len(known.stable) :]))
        speech = 1.0 if known.stable else logistic(IS_SPEECH, features)
        middles = (utterance.frame((p.words[0].start + p.words[-1].end) / 2) for p in pieces)
        said = [
            p for p, at in zip(pieces, middles, strict=True) if not turn.prompt[min(at, len(turn.prompt) - 1)]
        ]
        words, result = words_of([*known.stable, *said]), replace(turn.result, confidence=round(speech, 3))
        if not words or speech < self.config.options.reject_below:
            rejected = replace(result, no_match="no_speech")
            return Interpretation(rejected, Dictated(language=known.language), None, speech)
        result = replace(
            result,
            text=" ".join(word.word for word in words),
            words=words,
            display_words=_displayed([*known.stable, *said], ends=not known.cut_short),
            alternatives=_alternatives(words, texts)[: self.config.options.alternatives],
            language=encoding.language,
        )
        return Interpretation(result, Dictated(language=encoding.language), None, speech)

    def _decoded(
        self, encoding: Encoding, utterance: Utterance, evidence: FrameEvidence, prefix: Sequence[Piece]
    ) -> tuple[list[Transcription], list[Piece]]:
        """The texts, and what follows the `prefix` in the best. A mark that stood alone is not repeated."""
        forced = " ".join(
            max(piece.token.text.split(), key=lambda part: len(words_in(part))) for piece in prefix
        )
        texts = self.speech_model.decode(encoding, prefix=forced, bias=self._boost)
        pieces = timed_pieces(texts[0], utterance, evidence, prefix)
        return texts, [self._calibrated(restyled(piece, self._terms)) for piece in pieces]

    def _calibrated(self, piece: Piece) -> Piece:
        if (coefficients := self.speech_model.description.own_correctness) is None:
            return piece
        chance = round(
            logistic(coefficients, {"bias": 1.0, "decoder": log_odds_of(mean_log([piece.token]))}), 3
        )
        return piece._replace(words=tuple(replace(word, confidence=chance) for word in piece.words))


def _displayed(pieces: Sequence[Piece], *, ends: bool) -> tuple[Word, ...]:
    """The model puts a full stop wherever the audio ends."""
    shown = shown_words(pieces)
    return (
        shown
        if ends or not shown
        else (*shown[:-1], replace(shown[-1], word=shown[-1].word.rstrip(".\u3002")))
    )


def _alternatives(words: tuple[Word, ...], texts: Sequence[Transcription]) -> tuple[Alternative, ...]:
    """Only the first has word times."""
    best, chances = " ".join(word.word for word in words), dict[str, float]()
    for at, chance in enumerate(softmax([text.log_probability for text in texts])):
        plain = " ".join(words_in(texts[at].text)) if at else best
        plain = best if plain == fold(best) else plain
        chances[plain] = chances.get(plain, 0.0) + float(chance)
    return tuple(
        Alternative(text, round(chance, 3), words if text == best else ())
        for text, chance in chances.items()
        if text
    )
