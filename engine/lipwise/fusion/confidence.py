"""Confidences: logistic regressions on how well a sentence explains an utterance.

The names of the features are keys in a bundle's tuning, so they are part of its format. A key such as "a*b"
stands for the product of two features. Each feature is scaled to be about one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.units import Decibels, Floats, Ints

Table: TypeAlias = Mapping[str, float]

# For a model that has no fitted coefficients. They are set by hand: they rank well, but are not calibrated.
GENERAL_ACCEPTANCE = {"bias": -2.6, "fit": 1.8, "worst": 0.25, "margin": 2.0, "lead": 0.9}
GENERAL_CORRECTNESS = {"bias": 0.0, "odds": 0.7}
_FAINT = 0.88  # a margin below that of nearly all speech in babble at 0 dB, and above that of clatter
_WINDOW = 30  # frames: about a word
_FRAMES_A_STATE = 2.8  # of ordinary speech: 84 ms a phone


@dataclass(frozen=True)
class Alignment:
    """The best path through a network, frame by frame."""

    ci_states: Ints  # on the first chain
    senones: Ints
    scores: Floats  # weighted log-likelihoods
    speech: np.ndarray  # whether the frame is in a word
    garbage: np.ndarray  # whether it is speech that no word stands for, or a wildcard's


def log_odds(coefficients: Table, features: Table) -> float:
    terms = (
        weight * math.prod(features.get(name, 0.0) for name in key.split("*"))
        for key, weight in coefficients.items()
    )
    return min(max(sum(terms), -30.0), 30.0)


def logistic(coefficients: Table, features: Table) -> float:
    return 1 / (1 + math.exp(-log_odds(coefficients, features)))


def noisiness(snr: Decibels) -> float:
    """0 from 20 dB up, and 1 at 0 dB."""
    return min(max((20 - snr) / 20, 0.0), 1.5)


def utterance_features(
    sentence: Alignment, phone_loop: Alignment, silence: Floats, snr: Decibels | None, audio_share: float
) -> dict[str, float]:
    """`silence` is the best silent state's score in each frame. Frames of garbage are judged elsewhere."""
    judged = ~sentence.garbage
    words, any_speech = sentence.speech & judged, phone_loop.speech & judged
    gain, lead = (sentence.scores - phone_loop.scores) * judged, (sentence.scores - silence) * judged
    if not words.any():  # nothing but a wildcard
        words, lead = sentence.speech, (phone_loop.scores - silence) * sentence.speech
    spoken = max(int(words.sum()), 1)
    fit = float(np.clip(gain.sum() / max((words | any_speech).sum(), 1), -4, 2))
    noisy = 0.0 if snr is None else noisiness(snr)
    moves = int((np.diff(sentence.ci_states[words]) != 0).sum()) if (words & judged).any() else spoken // 3
    margin = float(np.tanh(lead[words].sum() / spoken / 2))
    return {
        "bias": 1.0,
        "fit": fit,  # the sentence's score less the phone loop's, a frame of speech
        "worst": float(max(np.convolve(gain, np.ones(_WINDOW)).min() / _WINDOW, -8)),  # in the worst window
        "margin": margin,  # over silence, a frame of speech
        "faint": max(_FAINT - margin, 0) * (audio_share > 0.95),  # and no lips to vouch for it
        "lead": float(np.arcsinh(lead.sum() / 20)),  # over silence, in all
        "stray": float(np.log1p((any_speech & ~sentence.speech).sum() / spoken * 4)),  # unexplained speech
        "length": float(np.log(spoken / 100)),
        "pace": abs(float(np.log(spoken / (moves + 1) / _FRAMES_A_STATE))),
        "noisy": noisy,
        "fit_in_noise": fit * noisy,
        "seen": 1 - audio_share,
        "fit_when_seen": fit * (1 - audio_share),
        "seen_in_noise": (1 - audio_share) * (1.5 if snr is None else noisy),
    }


def word_features(
    odds: float, frames: slice, sentence: Alignment, gain: Floats, evidence: FrameEvidence, utterance: Table
) -> dict[str, float]:
    """`odds` are the word's in the lattice. `gain` is each frame's score less the phone loop's.

    The goodness of pronunciation (gop) is that of Witt and Young (2000): a phone's mean log posterior.
    """
    phones = evidence.units.phones[sentence.ci_states[frames]]
    starts = np.concatenate([[0], (phones[1:] != phones[:-1]).nonzero()[0] + 1])
    lengths, word_gains = np.concatenate([starts[1:], [len(phones)]]) - starts, gain[frames]
    logs = evidence.log_posteriors[frames][np.arange(len(phones)), phones]
    totals = np.add.reduceat(logs, starts)
    rest = sentence.speech & ~sentence.garbage
    rest[frames] = False
    return {
        "bias": 1.0,
        "odds": odds,
        "word_fit": min(max(float(word_gains.mean()), -4.0), 2.0),
        "word_gain": float(np.arcsinh(word_gains.sum() / 30)),
        "worst_fit": float(
            np.arcsinh(np.add.reduceat(word_gains, starts).min() / 20)
        ),  # of one phone, in all
        "gop": -float(np.sqrt(-(totals / lengths).mean())),
        "frame_gop": -float(np.sqrt(-logs.mean())),
        "worst_gop": -float(np.sqrt(-(totals / lengths).min())),
        "phones": float(np.log(len(starts) / 3)),
        "tempo": float(np.log(lengths.mean() / 9)),
        "rushed": float((lengths <= 3).mean()),
        "drawn_out": float(max(np.log(lengths.max() / 20), 0)),
        "voiced": float(evidence.speech_posteriors[frames].mean()),
        "cut": float(frames.stop >= len(gain)),  # off by the end of the input, perhaps
        "last": float(not rest[frames.stop :].any() and rest.any()),  # where a voice fades
        "alone": float(not rest.any()),
        "rest_fit": min(
            max(float(gain[rest].sum() / (rest.sum() + 30)), -4.0), 3.0
        ),  # as an accent lowers it
        **{name: utterance.get(name, 0.0) for name in ("fit", "noisy", "seen", "narrow")},
    }


def with_verification(verification: Table, word: Table) -> dict[str, float]:
    """A word's features, with the log odds that it fits its sound whatever else the grammar offers."""
    return {**word, "verified": min(max(log_odds(verification, word), -7.0), 7.0) / 3}


def with_weakest(utterance: Table, words: Sequence[Table], meaningful: Sequence[int]) -> dict[str, float]:
    """An utterance's features, with how well its words fit: on average, and the worst that matters."""
    verified = [word["verified"] for word in words] or [1.0]
    weakest = min((words[at]["verified"] for at in meaningful), default=min(verified))
    return {
        **utterance,
        "weakest": weakest,
        "average": float(np.mean(verified)),
        "words": math.log(len(verified)),
    }
