"""Silence around a clip that another program's VAD cut to the word.

The noise mask and the features' means learn the background from the first frames, so they take such a word
for it.
"""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.utterance import Utterance, with_samples
from lipwise.sliding import moving_mean
from lipwise.units import HOP, Decibels, Samples, frame_to_seconds

LONGEST_TIGHT_CLIP = 250  # frames; a longer one has pauses enough of its own
# Chosen on the tuning half of words/digits-dev, and on training talkers:
_MARGIN = 30  # frames
_FAINT: Decibels = 35.0  # the added noise, below the clip
# Set by hand:
_EDGE = 12  # frames
_LOUD_EDGE: Decibels = 22.0  # an edge this near the peak may be speech
_VARYING: Decibels = 8.0  # between the loudest and the quietest 30 ms; less is a steady noise


def is_cut_tightly(samples: Samples) -> bool:
    """Whether it may be. A short clip in loud babble looks the same."""
    if not 2 * _EDGE // 3 <= len(samples) // HOP <= LONGEST_TIGHT_CLIP:
        return False
    levels = 10 * np.log10(moving_mean(samples.reshape(-1, HOP).var(axis=1), 3).clip(1e-12))
    loudest_edge = max(levels[:_EDGE].max(), levels[-_EDGE // 3 :].max())
    return bool(loudest_edge > levels.max() - _LOUD_EDGE and np.ptp(levels) > _VARYING)


def with_margins(config: DecodeConfig, utterance: Utterance) -> Utterance | None:
    """None unless it is cut tightly. Results' times stay inside the clip."""
    if utterance.samples is None or not is_cut_tightly(utterance.samples):
        return None
    padded, margin = np.pad(utterance.samples, HOP * _MARGIN), frame_to_seconds(_MARGIN)
    # The noise has the clip's bandwidth, so that a telephone call still looks like one.
    envelope = moving_mean(np.abs(np.fft.rfft(padded)) ** 2, len(padded) // 64).clip(1e-20)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(envelope)))
    noise = np.fft.irfft(np.minimum(envelope / np.quantile(envelope, 0.65), 1) ** 0.5 * phases, len(padded))
    padded += noise * (utterance.samples.std() * 10 ** (-_FAINT / 20) / noise.std())
    return replace(
        with_samples(config, utterance, padded),
        faces={face: replace(lips, times=lips.times + margin) for face, lips in utterance.faces.items()},
        prompt_playing=None
        if utterance.prompt_playing is None
        else np.pad(utterance.prompt_playing, _MARGIN, "edge"),
        margin=_MARGIN,
    )
