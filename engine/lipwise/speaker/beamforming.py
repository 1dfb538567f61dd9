"""Telling sounds apart by where they come from, and keeping one.

A mixture of complex angular central Gaussians (Ito, Araki and Nakatani, 2016) gives each point of the
spectrogram to a class of sound. The wanted class's mask then drives Souden's MVDR beamformer.
Spectra are bins x frames x microphones, and covariances bins x classes x microphones x microphones.
"""

import numpy as np
from numpy.typing import NDArray

from lipwise.units import Floats

Complex = NDArray[np.complex64]

# Chosen on the tuning halves, in simulated rooms:
_PRIOR_FRAMES = 8.0  # that a class's prior counts as
_LOADING = 1e-3  # of the noise's mean power, on its diagonal
MASK_FLOOR = 0.4  # the recognisers mind a faint crowd less than holes in the speech


class OuterProducts:
    """Of each point's direction with itself, packed so that the mixture's sums are real matrix products."""

    def __init__(self, spectra: Complex) -> None:
        self.microphones = spectra.shape[2]
        self._rows, self._columns = np.triu_indices(self.microphones)
        self.powers = np.einsum("ftm,ftm->ft", *[np.ascontiguousarray(spectra).view(np.float32)] * 2) + 1e-20
        unit = spectra * self.powers[..., None] ** -0.5
        products = unit[..., self._rows] * unit.conj()[..., self._columns]
        self._packed = np.ascontiguousarray(products).view(np.float32)

    def quadratic_forms(self, matrices: Complex) -> Floats:
        """Bins x classes x frames, of Hermitian matrices."""
        upper = matrices[..., self._rows, self._columns] * np.where(self._rows == self._columns, 1, 2)
        return np.ascontiguousarray(upper, np.complex64).view(np.float32) @ self._packed.swapaxes(1, 2)

    def sums(self, weights: Floats) -> Complex:
        """Over the frames, with weights of bins x classes x frames."""
        upper = (weights @ self._packed).view(np.complex64)
        matrices = np.empty((*upper.shape[:2], self.microphones, self.microphones), np.complex64)
        matrices[..., self._columns, self._rows] = upper.conj()
        matrices[..., self._rows, self._columns] = upper
        return matrices


class SpatialMixture:
    """The classes' weights vary from frame to frame, and are the same in all bins."""

    def __init__(self, priors: Complex, scatter: Complex | None = None) -> None:
        """`scatter` is the M-step's sum over what has been heard."""
        covariances = priors.astype(np.complex128)
        if scatter is not None:
            covariances = _PRIOR_FRAMES * covariances + scatter
        scales = np.abs(np.linalg.det(covariances)) ** (1 / priors.shape[-1])
        # With determinants of one, a density is a power of its quadratic form alone.
        self._precisions = (np.linalg.inv(covariances) * scales[..., None, None]).astype(np.complex64)
        self._spreads = (np.einsum("fkmm->fk", covariances).real / scales).astype(np.float32)

    def expect(
        self, outer: OuterProducts, weights: Floats | None = None, rounds: int = 1
    ) -> tuple[Floats, Floats]:
        """The posteriors, and the same as the M-step weighs them. `weights` are classes x frames."""
        forms = np.maximum(outer.quadratic_forms(self._precisions), np.float32(1e-8))
        densities = (forms.min(axis=1, keepdims=True) / forms) ** np.float32(outer.microphones)
        for _ in range(rounds):
            posteriors = densities * (np.float32(1) if weights is None else weights + np.float32(1e-3))
            posteriors /= posteriors.sum(axis=1, keepdims=True)
            weights = posteriors.mean(axis=0)
        return posteriors, posteriors / forms * (outer.microphones**2 / self._spreads[..., None])


def fitted_masks(outer: OuterProducts, priors: Complex, iterations: int) -> Floats:
    """Bins x classes x frames."""
    posteriors, scaled = SpatialMixture(priors).expect(outer, rounds=2)
    for _ in range(iterations):
        mixture = SpatialMixture(priors, outer.sums(scaled))
        posteriors, scaled = mixture.expect(outer, posteriors.mean(axis=0))
    return posteriors


def speech_and_noise(outer: OuterProducts, mask: Floats) -> Complex:
    """Their covariances, as two classes."""
    return outer.sums(np.stack([mask, 1 - mask], axis=1) * outer.powers[:, None])


def mvdr_weights(covariances: Complex) -> Complex:
    """Bins x microphones. They pass the speech as the middle microphone hears it, and least of the noise."""
    speech, noise = covariances.astype(np.complex128).swapaxes(0, 1)
    count = speech.shape[-1]
    loading = _LOADING * np.einsum("fmm->f", noise).real / count + 1e-7 * np.einsum("fmm->f", speech).real
    ratio = np.linalg.solve(noise + (loading[:, None, None] + 1e-30) * np.eye(count), speech)
    trace = np.einsum("fmm->f", ratio).real[:, None] + 1e-12
    return (ratio[..., count // 2] / trace).conj().astype(np.complex64)


def beamformed(spectra: Complex, weights: Complex, mask: Floats) -> Complex:
    return (spectra @ weights[..., None])[..., 0] * np.maximum(mask, np.float32(MASK_FLOOR))
