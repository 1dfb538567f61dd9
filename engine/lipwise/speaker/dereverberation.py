"""Taking off a room's late echoes, by weighted prediction error (Nakatani and others, 2010)."""

import numpy as np

from lipwise.speaker.beamforming import Complex

# Chosen on the tuning halves, in simulated rooms:
_TAPS = 3  # earlier frames that each is predicted from
_ROUNDS = 2
_FLOOR = 1e-3  # of a bin's mean power, and of the covariances' diagonal
_FRAMES_A_TAP = 4  # for each coefficient; with fewer, the speech itself would be predicted away


def dereverberated(spectra: Complex) -> Complex:
    """Bins x frames x microphones."""
    _, frames, microphones = spectra.shape
    if not (taps := min(_TAPS, frames // (_FRAMES_A_TAP * microphones))):
        return spectra
    padded = np.pad(spectra, ((0, 0), (taps, 0), (0, 0)))
    past = np.concatenate([padded[:, tap : tap + frames] for tap in range(taps)], axis=2)
    conjugate, direct = past.conj().swapaxes(1, 2), spectra
    for _ in range(_ROUNDS):
        powers = (direct.real**2 + direct.imag**2).sum(axis=2)
        weighted = conjugate / (powers + _FLOOR * powers.mean(axis=1, keepdims=True) + 1e-20)[:, None]
        covariances = weighted @ past
        loading = _FLOOR * np.einsum("fmm->f", covariances).real / past.shape[2] + 1e-6
        covariances += loading[:, None, None] * np.eye(past.shape[2], dtype=np.float32)
        direct = spectra - past @ np.linalg.solve(covariances, weighted @ spectra)
    return direct
