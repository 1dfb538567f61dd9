"""Samples to power spectra, a frame every 10 ms."""

import cv2
import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.units import BINS, FFT_SIZE, HOP, WINDOW, Doubles, Floats, Frames, Samples
from lipwise.units import PRE_EMPHASIS as PRE_EMPHASIS

TINY_POWER = 1e-22  # far below any real signal, so that results do not depend on the gain
_OFFSET_RATE = 0.002  # a sample: a high-pass at 5 Hz; set by hand
_HAMMING = np.hamming(WINDOW).astype(np.float32)


@cached_kernel()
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


@cached_kernel()
def _windows(samples: Samples, taper: Floats, hop: int, size: int) -> Frames:
    """Every whole window, tapered, and padded with zeros to `size`."""
    out = np.zeros(((len(samples) - len(taper)) // hop + 1, size), np.float32)
    for t in range(len(out)):
        window = samples[t * hop :]
        for i in range(len(taper)):
            out[t, i] = window[i] * taper[i]
    return out


@cached_kernel()
def _powers(packed: Frames) -> Frames:
    """Power spectra from OpenCV's real DFT, whose rows leave out the two end bins' imaginary parts."""
    count, size = packed.shape
    out, scale = np.empty((count, size // 2 + 1), np.float32), np.float32(1 / size)
    for t in range(count):
        out[t, 0], out[t, -1] = packed[t, 0] ** 2 * scale, packed[t, -1] ** 2 * scale
        for k in range(1, size // 2):
            out[t, k] = (packed[t, 2 * k - 1] ** 2 + packed[t, 2 * k] ** 2) * scale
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
        windows = _windows(self._pending, _HAMMING, HOP, FFT_SIZE)
        self._pending = self._pending[len(self._pending) if final else len(windows) * HOP :]
        return _powers(cv2.dft(windows, flags=cv2.DFT_ROWS))
