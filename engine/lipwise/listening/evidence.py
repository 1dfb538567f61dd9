"""How well a sentence explains an utterance, as cues for the confidence regressions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.search.network import Network
from lipwise.search.tokens import Hypothesis, Span
from lipwise.search.trellis import best_path
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Decibels, Doubles, Floats, Ints, Scores

_WINDOW = 30  # frames: about a word


@dataclass(frozen=True)
class Alignment:
    slots: Ints  # of each frame, in the first stream
    tied: Ints
    scores: Floats  # each frame's weighted log-likelihood
    speech: np.ndarray  # whether each frame is in a word

    @classmethod
    def of(cls, network: Network, rows: Scores, weights: Floats) -> "Alignment | None":
        """None if the frames are too few for the network."""
        path = best_path(network.arcs, rows, weights)[1]
        if not len(path):
            return None
        columns = network.arcs.columns[path]
        scores = (np.take_along_axis(rows, columns, axis=1) * weights).sum(axis=1)
        return cls(network.slots[path, 0], network.tied[path], scores, network.arcs.word[path] != SILENCE)


def utterance_cues(
    sentence: Alignment, free: Alignment, silence: Floats, snr: Decibels | None, heard: float
) -> dict[str, float]:
    """The sentence against any units in any order, and against `silence`, the best silent state's scores.

    `heard` is the audio's share of the weight. Each cue is scaled to be about one.
    """
    gain = sentence.scores - free.scores
    spoken = max(int(sentence.speech.sum()), 1)
    worst = np.convolve(gain, np.ones(_WINDOW)).min() / _WINDOW
    fit = float(np.clip(gain.sum() / max((sentence.speech | free.speech).sum(), 1), -4, 2))
    margin = float((sentence.scores - silence)[sentence.speech].sum() / spoken)
    noisy = 0.0 if snr is None else float(np.clip((20 - snr) / 20, 0, 1.5))
    moves = int((np.diff(sentence.slots[sentence.speech]) != 0).sum())
    return {
        "bias": 1.0,
        "fit": fit,
        "worst": float(max(worst, -8)),
        "margin": float(np.tanh(margin / 2)),
        "lead": float(np.arcsinh((sentence.scores - silence).sum() / 20)),
        "stray": float(np.log1p((free.speech & ~sentence.speech).sum() / spoken * 4)),
        "length": float(np.log(spoken / 100)),
        "pace": abs(float(np.log(spoken / (moves + 1) / 2.8))),
        "noisy": noisy,
        "fit_in_noise": fit * noisy,
        "seen": 1 - heard,
        "fit_when_seen": fit * (1 - heard),
        "seen_in_noise": (1 - heard) * (1.5 if snr is None else noisy),
    }


def sentence_posteriors(sentences: Sequence[Hypothesis], scale: float) -> Doubles:
    odds = np.exp(scale * np.array([sentence.score - sentences[0].score for sentence in sentences]))
    return odds / odds.sum()


def word_cues(
    span: Span,
    sentences: Sequence[Hypothesis],
    posteriors: Doubles,
    gain: Floats,
    utterance: dict[str, float],
) -> dict[str, float]:
    """`gain` is each frame's score in the best sentence less that in the free loop."""
    agree = [any(_same(span, other) for other in sentence.spans) for sentence in sentences]
    support = float(posteriors[agree].sum())
    odds = np.log((support + 1e-4) / (1 - support + 1e-4))
    return {
        "bias": 1.0,
        "odds": float(odds),
        "word_fit": float(np.clip(gain[span.start : span.end].mean(), -4, 2)),
        **{cue: utterance[cue] for cue in ("fit", "noisy", "seen")},
    }


def _same(one: Span, other: Span) -> bool:
    return one.word == other.word and one.start < other.end and other.start < one.end
