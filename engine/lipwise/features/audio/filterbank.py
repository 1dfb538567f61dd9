"""Log filterbank energies, and their normalisation over an utterance."""

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.features.audio.enhancement import Filterbank, Mask
from lipwise.features.audio.spectrum import TINY_POWER
from lipwise.units import Doubles, Floats, Frames

_kernel = kernel_from("features/audio/spectrum.py")

_NEPERS = np.log(10) / 10  # in a decibel of power
# These four are set by hand.
_DEPTH = 60 * _NEPERS  # the floor, below the loudest frame
_SPEECH_RANGE = 30 * _NEPERS  # frames this close to the loudest count as speech
_LEAST_RANGE = 15 * _NEPERS  # an utterance with less dynamic range is taken for steady noise
_MARGIN = 15  # frames of silence either side of speech that count towards the mean


class LogFilterbank:
    def __init__(self, filters: Floats, track_floor: bool) -> None:
        self._filterbank = Filterbank(filters)
        self._envelopes = np.zeros((4, filters.shape[1])) if track_floor else None

    def push(self, spectra: Frames, mask: Mask | None) -> tuple[Frames, Frames | None]:
        powers, variances = self._filterbank.apply(spectra, mask)
        if self._envelopes is not None:
            powers *= _floor_gains(powers, self._envelopes)
        return np.log(powers), variances


@numba.njit(inline="always")
def _follow_low(envelope: float, value: float) -> float:
    return envelope + (0.005 if value >= envelope else 0.5) * (value - envelope)


@_kernel
def _floor_gains(powers: Frames, envelopes: Doubles) -> Frames:
    """Minimum tracking with temporal masking, with the constants of CMU Sphinx's fe_noise.c."""
    smooth, noise, floor, peak = envelopes[0], envelopes[1], envelopes[2], envelopes[3]
    bands = powers.shape[1]
    gains, raw = np.empty_like(powers), np.empty(bands)
    for t in range(len(powers)):
        for b in range(bands):
            if smooth[b] == 0:
                smooth[b] = powers[t, b]
                noise[b] = floor[b] = powers[t, b] / 20
            smooth[b] += 0.3 * (powers[t, b] - smooth[b])
            noise[b] = _follow_low(noise[b], smooth[b])
            excess = max(smooth[b] - noise[b], TINY_POWER)
            floor[b] = _follow_low(floor[b], excess)
            peak[b] *= 0.85
            masked = excess if excess >= 0.85 * peak[b] else 0.2 * peak[b]
            peak[b] = max(peak[b], excess)
            raw[b] = min(max(max(masked, floor[b]) / smooth[b], 1 / 20), 20)
        for b in range(bands):
            gains[t, b] = raw[max(b - 4, 0) : b + 5].mean()
    return gains


def subtract_speech_mean(frames: Frames) -> Frames:
    """Subtract the mean over the speech, however much silence surrounds it and however deep that is."""
    loudness = frames.mean(axis=1)
    peak = loudness.max()
    loud = loudness >= peak - _SPEECH_RANGE
    floor = (frames[loud].mean(axis=0) - loudness[loud].mean() + peak - _DEPTH).astype(np.float32)
    floored = np.maximum(frames, floor) + np.log1p(np.exp(-np.abs(frames - floor)))  # logaddexp, vectorised
    near = np.convolve(loud, np.ones(2 * _MARGIN + 1))[_MARGIN:-_MARGIN] > 0
    # Steady noise with no speech in it would otherwise be raised to the level of speech.
    lift = max(0.0, _LEAST_RANGE - float(peak - np.sort(loudness)[len(loudness) // 10]))
    return (floored - floored[near].mean(axis=0) - lift).astype(np.float32)
