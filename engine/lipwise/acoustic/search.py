"""The best sentences of a scored utterance, with the features that their confidences come from."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.fusion.confidence import Alignment, utterance_features, with_verification, word_features
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.search.decoder import POSTERIOR_NBEST, Decoder, ScoreBlock, sentence_posteriors
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.network import SearchNetwork
from lipwise.search.viterbi import best_path
from lipwise.search.word_hmms import SILENCE
from lipwise.sliding import moving_mean
from lipwise.units import Doubles, Floats

_SLACK = 15  # frames by which an alignment may differ from the search; set by hand


@dataclass(frozen=True, eq=False)
class DecodeResult:
    nbest: list[Hypothesis]  # the first has words
    posteriors: Doubles
    alignment: Alignment  # of the first
    features: dict[str, float]
    word_features: list[list[dict[str, float]]]  # for each sentence that is reported
    audio_weight: float

    @property
    def best(self) -> Hypothesis:
        return self.nbest[0]


def fits(found: DecodeResult, *, broken_off: bool = False) -> bool:
    """Whether some words are probably what was said. A model without verification says yes."""
    verified = [word["verified"] for word in found.word_features[0]]
    verified = verified[:-1] if broken_off and len(verified) > 2 else verified
    return bool(np.mean(verified) >= 0 and min(verified) > -1)


def align(network: SearchNetwork, block: ScoreBlock) -> Alignment | None:
    """None if the frames are too few for the network."""
    path = best_path(network.arcs, block.rows, block.weights)[1]
    if not len(path):
        return None
    scores = (np.take_along_axis(block.rows, network.arcs.columns[path], axis=1) * block.weights).sum(axis=1)
    speech = network.arcs.word[path] != SILENCE
    return Alignment(network.ci_states[path, 0], network.senone[path], scores, speech, network.garbage[path])


def search(config: DecodeConfig, block: ScoreBlock) -> Decoder:
    """A decoder that has been through a whole utterance."""
    return finished(config.compiled.decoder(config.for_decoder(tuple(block.widths), live=False)), block)


def finished(decoder: Decoder, block: ScoreBlock) -> Decoder:
    decoder.advance(block)
    decoder.finish()
    return decoder


class UtteranceSearch:
    """Searches of one scored utterance. They share its weights, its phone loop and its frames' evidence."""

    def __init__(self, scorer: AcousticScorer, scored: ScoredUtterance) -> None:
        self.scorer, self.config, self.scored = scorer, scorer.config, scored

    def with_scores(self, scored: ScoredUtterance) -> "UtteranceSearch":
        """If they are the scores that it has, what it has found is kept."""
        known = self.scored.scores
        if scored.scores.keys() != known.keys() or any(scored.scores[n] is not known[n] for n in known):
            return UtteranceSearch(self.scorer, scored)
        same = copy.copy(self)
        same.scored = scored
        return same

    @cached_property
    def evidence(self) -> FrameEvidence:
        return self.scorer.evidence(self._plain)

    @cached_property
    def block(self) -> ScoreBlock:
        return self.scorer.with_garbage(self._plain, self.evidence, self.scored.snr)

    def best(self, allowed: np.ndarray | None = None, *, strict: bool = False) -> DecodeResult | None:
        """The best sentence, if it has words. With `allowed`, only in the frames marked."""
        block = (
            self.scorer.with_garbage(self._plain, self.evidence, self.scored.snr, strict=True)
            if strict
            else self.block
        )
        if allowed is None:
            found = self.result_of(search(self.config, block) if strict else self._decoder, block)
        else:
            block = self.config.compiled.without_words(block, ~allowed)
            found = self.result_of(search(self.config, block), block)
        if found is not None and (strict or self.config.options.strict):
            found = replace(found, alignment=self._with_hidden_speech(found.alignment))
        return (
            None
            if found and allowed is not None and (found.alignment.speech & ~allowed).mean() > 0.02
            else found
        )

    def beginning(self) -> DecodeResult | None:
        """The best run of words that begins a sentence, whether or not it finishes one."""
        return self._measured(self._decoder, [Hypothesis(self._decoder.status().spans, 0.0)], self.block)

    def given(
        self, hypothesis: Hypothesis, nbest: Sequence[Hypothesis] = (), decoder: Decoder | None = None
    ) -> DecodeResult | None:
        """A sentence, measured as if it had come first in that list."""
        others = (other for other in nbest if other.words != hypothesis.words)
        return self._measured(decoder or self._decoder, [hypothesis, *others], self.block)

    def result_of(self, decoder: Decoder, block: ScoreBlock) -> DecodeResult | None:
        return self._measured(
            decoder, decoder.nbest(max(POSTERIOR_NBEST, self.config.options.alternatives + 1)), block
        )

    @cached_property
    def _plain(self) -> ScoreBlock:
        return self.scored.block(self.scorer)

    @cached_property
    def _decoder(self) -> Decoder:
        return search(self.config, self.block)

    @cached_property
    def _phone_loop(self) -> Alignment | None:
        return align(self.config.compiled.phone_loop(self.scored.streams), self.block)

    @cached_property
    def _silence(self) -> Floats:
        units = self.config.model.units
        return self.evidence.scores[:, units.ci_states[units.silence]].max(axis=1)

    def _with_hidden_speech(self, alignment: Alignment) -> Alignment:
        """A search without garbage has to call other speech silence. It is marked all the same."""
        shortfall = moving_mean(self.evidence.scores.max(axis=1) - alignment.scores, _SLACK)
        hidden = ~alignment.speech & (shortfall > self.scorer.garbage_penalty(self.scored.snr))
        return replace(alignment, garbage=alignment.garbage | hidden)

    def _aligned(self, hypothesis: Hypothesis, block: ScoreBlock) -> Alignment | None:
        """Where the search put the words. Words that were said twice fit elsewhere too."""
        compiled = self.config.compiled
        network = compiled.sentence(hypothesis.words, self.scored.streams, self.config.asynchrony)
        apart = np.ones(len(block), bool)
        for span in hypothesis.spans:
            apart[max(span.start - _SLACK, 0) : span.end + _SLACK] = False
        found = align(network, block)
        if found is None or not (found.speech & apart).any():
            return found
        return align(network, compiled.without_words(block, apart))

    def _measured(
        self, decoder: Decoder, nbest: Sequence[Hypothesis], block: ScoreBlock
    ) -> DecodeResult | None:
        config, tuning = self.config, self.config.tuning
        if not nbest or not nbest[0].spans:
            return None
        best = self._aligned(nbest[0], block)
        if best is None or self._phone_loop is None:
            return None
        audio_weight, gain = (
            float(block.audio_share[best.speech].mean()),
            best.scores - self._phone_loop.scores,
        )
        features = utterance_features(best, self._phone_loop, self._silence, self.scored.snr, audio_weight)
        features["narrow"] = float(self.scored.reliability.get("narrow", 0.0))

        def of_word(start: int, end: int, odds: float) -> dict[str, float]:
            frames = slice(min(start, len(gain) - 1), max(end, start + 1))
            known = word_features(odds, frames, best, gain, self.evidence, features)
            if isinstance(local := self.scored.reliability.get("local_snr"), np.ndarray):
                known["masked"] = float(np.maximum(1 - local[frames], 0).mean())  # in bels below 10 dB
            return with_verification(tuning.verification, known)

        all_odds = decoder.word_log_odds(nbest, config.options.alternatives + 1, tuning.posterior_scale)
        of_words = [
            [
                of_word(span.start, span.end, odds)
                for span, odds in zip(hypothesis.spans, word_odds, strict=True)
            ]
            for hypothesis, word_odds in zip(nbest, all_odds, strict=False)
        ]
        posteriors = sentence_posteriors(nbest, tuning.posterior_scale)
        return DecodeResult(list(nbest), posteriors, best, features, of_words, audio_weight)
