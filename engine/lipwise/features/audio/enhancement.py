"""Causal noise estimation: what share of each band is speech, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.features.audio.log_mel import MEL_BANDS, MEL_EDGES
from lipwise.features.audio.spectrum import PRE_EMPHASIS, TINY_POWER
from lipwise.features.layers import LayerStack
from lipwise.model.cepstral import BIN_HERTZ
from lipwise.model.front_end import Layer
from lipwise.units import SAMPLE_RATE, Floats, Frames

GAIN_FLOOR = 0.01  # of power: 20 dB; set by hand
_CENTRES = MEL_EDGES[1:-1]
_TO_BINS = np.array([np.interp(BIN_HERTZ, _CENTRES, row) for row in np.eye(MEL_BANDS)], np.float32)
_EMPHASIS = np.abs(1 - PRE_EMPHASIS * np.exp(2j * np.pi * _CENTRES / SAMPLE_RATE)) ** 2
_UNDO_EMPHASIS = (1 / _EMPHASIS).astype(np.float32)


@dataclass(frozen=True)
class Mask:
    gain: Frames  # frames x mel bands: the share of the power that is speech
    variance: Frames  # of the logarithm of the speech's power, about that estimate
    powers: Frames  # frames x 2: speech and noise


class Enhancer:
    """The causal mask network, which gives each band a logit of the gain and a log variance."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._network = LayerStack(layers)

    def push(self, mel: Frames, normalised_log_mel: Frames) -> Mask:
        outputs = self._network.push(normalised_log_mel).clip(-20, 20)
        gain = 1 / (1 + np.exp(-outputs[:, :MEL_BANDS]))
        powers = np.empty((len(mel), 2), np.float32)
        powers[:, 0] = speech = (gain * mel) @ _UNDO_EMPHASIS
        powers[:, 1] = np.maximum(mel @ _UNDO_EMPHASIS - speech, 0)
        return Mask(np.maximum(gain, GAIN_FLOOR), np.exp(np.minimum(outputs[:, MEL_BANDS:], 3)), powers)


class Filterbank:
    """Band powers of a spectrum, masked or not, and the variances of their logarithms."""

    def __init__(self, filters: Floats) -> None:
        self._filters = filters
        # Neighbouring bins' errors are correlated, so a band's variance is their mean, not a share of it.
        self._overlap = _TO_BINS @ (filters / np.maximum(filters.sum(axis=0), 1e-12))

    def apply(self, spectra: Frames, mask: Mask | None) -> tuple[Frames, Frames | None]:
        if mask is None:
            return spectra @ self._filters + TINY_POWER, None
        return (spectra * (mask.gain @ _TO_BINS)) @ self._filters + TINY_POWER, mask.variance @ self._overlap
