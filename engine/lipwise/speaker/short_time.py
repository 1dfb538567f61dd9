"""Spectra of several channels, in windows that overlap by half, and back to samples."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.fourier import rfft
from lipwise.speaker.beamforming import Complex
from lipwise.units import Channels, Floats, Samples


def spectra_of(channels: Channels, shift: int) -> Complex:
    """Bins x frames x channels, of every whole window."""
    windows = sliding_window_view(channels, 2 * shift, axis=0)[::shift]
    return np.ascontiguousarray(rfft(windows * _taper(shift)).transpose(2, 0, 1))


def overlap_added(spectrum: Complex) -> Samples:
    """From bins x frames. The first and last half windows still lack their neighbours."""
    shift = len(spectrum) - 1
    windows = np.asarray(np.fft.irfft(spectrum.T), np.float32) * _taper(shift)
    return np.pad(windows[:, :shift].ravel(), (0, shift)) + np.pad(windows[:, shift:].ravel(), (shift, 0))


@cache
def _taper(shift: int) -> Floats:
    return np.sin(np.pi * np.arange(2 * shift) / (2 * shift)).astype(np.float32)
