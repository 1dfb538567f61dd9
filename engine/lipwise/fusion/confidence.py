"""Confidences: logistic regressions on how well a sentence explains an utterance.

The names of the features are keys in a bundle's tuning, so they are part of its format.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lipwise.units import Decibels, Floats, Ints

# For a model that has no fitted coefficients. They are set by hand: they rank well, but are not calibrated.
GENERAL_ACCEPTANCE = {"bias": -2.6, "fit": 1.8, "worst": 0.25, "margin": 2.0, "lead": 0.9}
GENERAL_CORRECTNESS = {"bias": 0.0, "odds": 0.7}
_WINDOW = 30  # frames: about a word
_FRAMES_A_STATE = 2.8  # of ordinary speech: 84 ms a phone


@dataclass(frozen=True)
class Alignment:
    """The best path through a network, frame by frame."""

    ci_states: Ints  # on the first chain
    senones: Ints
    scores: Floats  # weighted log-likelihoods
    speech: np.ndarray  # whether the frame is in a word


def logistic(coefficients: Mapping[str, float], features: Mapping[str, float]) -> float:
    logit = sum(coefficient * features.get(name, 0.0) for name, coefficient in coefficients.items())
    return 1 / (1 + math.exp(-min(max(logit, -30), 30)))


def utterance_features(
    sentence: Alignment, phone_loop: Alignment, silence: Floats, snr: Decibels | None, audio_share: float
) -> dict[str, float]:
    """`silence` is the best silent state's score in each frame. Each feature is scaled to be about one."""
    gain = sentence.scores - phone_loop.scores
    spoken = max(int(sentence.speech.sum()), 1)
    worst = np.convolve(gain, np.ones(_WINDOW)).min() / _WINDOW
    fit = float(np.clip(gain.sum() / max((sentence.speech | phone_loop.speech).sum(), 1), -4, 2))
    margin = float((sentence.scores - silence)[sentence.speech].sum() / spoken)
    noisy = 0.0 if snr is None else float(np.clip((20 - snr) / 20, 0, 1.5))
    moves = int((np.diff(sentence.ci_states[sentence.speech]) != 0).sum())
    return {
        "bias": 1.0,
        "fit": fit,  # the sentence's score less the phone loop's, a frame of speech
        "worst": float(max(worst, -8)),  # the same over the worst window
        "margin": float(np.tanh(margin / 2)),  # over silence, a frame of speech
        "lead": float(np.arcsinh((sentence.scores - silence).sum() / 20)),  # over silence, in all
        "stray": float(
            np.log1p((phone_loop.speech & ~sentence.speech).sum() / spoken * 4)
        ),  # left unexplained
        "length": float(np.log(spoken / 100)),
        "pace": abs(float(np.log(spoken / (moves + 1) / _FRAMES_A_STATE))),
        "noisy": noisy,
        "fit_in_noise": fit * noisy,
        "seen": 1 - audio_share,
        "fit_when_seen": fit * (1 - audio_share),
        "seen_in_noise": (1 - audio_share) * (1.5 if snr is None else noisy),
    }


def word_features(log_odds: float, gain: Floats, utterance: Mapping[str, float]) -> dict[str, float]:
    """`gain` is the best sentence's score less the phone loop's, in each of the word's frames."""
    return {
        "bias": 1.0,
        "odds": log_odds,
        "word_fit": float(np.clip(gain.mean(), -4, 2)),
        **{name: utterance[name] for name in ("fit", "noisy", "seen")},
    }
