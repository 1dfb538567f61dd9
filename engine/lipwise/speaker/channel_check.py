"""Which channels are microphones in one room. Others are dead, copies, or the two sides of a call."""

import numpy as np

from lipwise.speaker.beamforming import Complex

# Set by hand:
_DEAD = 0.02  # of the loudest channel's power
_COPY = 0.98  # of squared coherence in the upper band; in a room, echoes keep it lower
_APART = 0.3  # of the same at low frequencies, where any sound in a room reaches neighbours alike


def band_covariances(spectra: Complex) -> np.ndarray:
    """From 100 to 800 Hz, and from 1 to 4 kHz. Those of several stretches add up."""
    per_kilohertz = (len(spectra) - 1) // 8
    bands = spectra[per_kilohertz // 10 : per_kilohertz * 8 // 10], spectra[per_kilohertz : 4 * per_kilohertz]
    rows = (band.reshape(-1, spectra.shape[2]) for band in bands)
    return np.array([band.T @ band.conj() for band in rows], np.complex128)


def usable_microphones(covariances: np.ndarray) -> list[int]:
    """None at all, if fewer than two are."""
    powers = np.einsum("bmm->bm", covariances).real + 1e-30
    low, high = np.abs(covariances) ** 2 / (powers[:, :, None] * powers[:, None])
    usable: list[int] = []
    for channel in np.flatnonzero(powers[0] > _DEAD * powers[0].max()).tolist():
        if all(high[channel, other] < _COPY for other in usable):
            usable.append(channel)
    return [channel for channel in usable if any(low[channel, o] > _APART for o in usable if o != channel)]
