"""Whether two stretches of an utterance are one voice: their levels, pitches and average spectra."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.features.audio.log_mel import MEL_BANDS, MEL_FILTERS
from lipwise.features.audio.spectrum import Spectrum
from lipwise.model.cepstral import cosine_transform
from lipwise.units import HOP, SAMPLE_RATE, Decibels, Doubles, Floats, Samples

_PITCH_WINDOW = 640  # samples: 40 ms, or more than two periods of the lowest voice
_PERIODS = np.arange(SAMPLE_RATE // 450, SAMPLE_RATE // 65)
_VOICED = 0.55  # normalised autocorrelation; Praat's threshold is 0.45, and noise needs more
_OCTAVE_COST = 0.06  # against multiples of the period, for each octave
_CEPSTRA = cosine_transform(MEL_BANDS, 25, lifter=0)[:, 1:]


def loudness(powers: Floats) -> Decibels:
    """Of the louder third of some frames, so that pauses do not count."""
    return float(10 * np.log10(np.sort(powers)[2 * len(powers) // 3 :].mean(dtype=np.float64) + 1e-20))


class Voice:
    """The voice in some frames of an utterance."""

    def __init__(self, samples: Samples, speech_powers: Floats, frames: np.ndarray) -> None:
        self._samples, self.level = samples, loudness(speech_powers[frames])
        self._frames = frames[speech_powers[frames] >= 10 ** ((self.level - 15) / 10)]

    @cached_property
    def pitch(self) -> float | None:
        """The median, in octaves, by autocorrelation (Boersma, 1993). None if hardly any frame is voiced."""
        padded = np.pad(self._samples, (0, _PITCH_WINDOW))
        taper = np.hanning(_PITCH_WINDOW)
        windows = sliding_window_view(padded, _PITCH_WINDOW)[HOP * self._frames[::2]]
        tapered = np.vstack([(windows - windows.mean(axis=1, keepdims=True)) * taper, taper])
        correlations = np.fft.irfft(np.abs(np.fft.rfft(tapered, 1024)) ** 2)
        normalised = correlations[:, _PERIODS] / (correlations[:, :1] + 1e-20)
        strengths = normalised[:-1] / normalised[-1]
        best = (strengths - _OCTAVE_COST * np.log2(_PERIODS)).argmax(axis=1)
        voiced = (strengths[np.arange(len(best)), best] > _VOICED) & (best > 0)
        return float(-np.log2(np.median(_PERIODS[best[voiced]]))) if voiced.sum() > 2 else None

    @cached_property
    def cepstra(self) -> Doubles:
        """The mean over its frames, without the level."""
        first = int(self._frames[0]) if len(self._frames) else 0
        last = int(self._frames[-1]) if len(self._frames) else 0
        mel = Spectrum().push(self._samples[HOP * first : HOP * (last + 1)], final=True) @ MEL_FILTERS
        mel = mel[self._frames - first] if len(self._frames) else mel
        return np.log(mel + 1e-6 * mel.max() + 1e-30).mean(axis=0) @ _CEPSTRA


def differences(other: Voice, talker: Voice) -> dict[str, float]:
    """Features for a regression, each about one where the voices differ."""
    quieter, apart = (talker.level - other.level) / 10, other.cepstra - talker.cepstra
    higher = None if other.pitch is None or talker.pitch is None else other.pitch - talker.pitch
    return {
        "quieter": float(np.clip(quieter, 0, 2)),
        "far": float(np.clip(2 * quieter - 1.4, 0, 2)),
        "louder": float(np.clip(-quieter, 0, 2)),
        "pitch": 2 * min(0.2 if higher is None else abs(higher), 0.7),
        "higher": 2 * float(np.clip(higher or 0.0, 0, 0.7)),  # a voice falls by itself, as its sentence ends
        "unvoiced": float(other.pitch is None),
        "envelope": float(np.log1p(np.linalg.norm(apart[:5]) / 3)),
        "detail": float(np.log1p(np.linalg.norm(apart[5:]) / 2)),
    }
