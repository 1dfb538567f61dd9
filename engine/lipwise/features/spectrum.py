"""Samples to power spectra, a frame every 10 ms."""

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.units import BINS, FFT_SIZE, HOP, WINDOW, Doubles, Frames, Samples

PRE_EMPHASIS = 0.97
TINY_POWER = 1e-22  # far below any real signal, so that results do not depend on the gain
_OFFSET_RATE = 0.002  # a sample: a high-pass at 5 Hz
_HAMMING = np.hamming(WINDOW).astype(np.float32)


@numba.njit(nogil=True, cache=True)
def _condition(samples: Samples, state: Doubles, offset_rate: float) -> Samples:
    """Remove the DC offset and pre-emphasise. `state` holds the offset and the last sample."""
    out = np.empty_like(samples)
    offset, last = state[0], state[1]
    for i in range(len(samples)):
        offset += offset_rate * (samples[i] - offset)
        centred = samples[i] - offset
        value = centred - PRE_EMPHASIS * last
        out[i] = value if abs(value) > 1e-12 else 0.0  # a decaying offset would end in denormals
        last = centred
    state[0], state[1] = offset, last
    return out


class Spectrum:
    def __init__(self, remove_offset: bool = True) -> None:
        self._offset_rate = _OFFSET_RATE if remove_offset else 0.0
        self._state: Doubles | None = None
        self._pending = np.zeros(0, np.float32)

    def push(self, samples: Samples, final: bool = False) -> Frames:
        """The frames that are complete. The final push pads, to give a frame for every hop begun."""
        if len(samples):
            if self._state is None:
                self._state = np.array([samples[0] if self._offset_rate else 0.0, 0.0], float)
            conditioned = _condition(np.array(samples, np.float32), self._state, self._offset_rate)
            self._pending = np.concatenate([self._pending, conditioned])
        if final and len(self._pending):
            self._pending = np.pad(self._pending, (0, WINDOW - 1), "symmetric")
        if len(self._pending) < WINDOW:
            return np.zeros((0, BINS), np.float32)
        windows = sliding_window_view(self._pending, WINDOW)[::HOP]
        self._pending = self._pending[len(self._pending) if final else len(windows) * HOP :]
        bins = np.fft.rfft(windows * _HAMMING, FFT_SIZE)
        return (bins.real**2 + bins.imag**2) / np.float32(FFT_SIZE)
