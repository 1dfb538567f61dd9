"""The Fourier transform in single precision, without `scipy.fft`, which is slow to import."""

import numpy as np


def rfft(frames: np.ndarray) -> np.ndarray:
    """Along the last axis. Unless it is asked to scale, numpy widens float32 and is several times slower."""
    spectra = np.fft.rfft(frames, norm="forward")
    spectra *= frames.shape[-1]
    return spectra
