"""Sufficient statistics of Gaussian mixtures, and the mixtures that they make."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lipwise.model.emissions import DiagonalMixtures, FullMixtures, TiedMixtures
from lipwise.units import Doubles, Floats, Frames, Ints

Mixtures: TypeAlias = DiagonalMixtures | FullMixtures | TiedMixtures

# All set by hand.
_FLOOR = 0.02  # of the variance over all frames
_PRIOR_FRAMES = 6.0  # the weight of the state's variance as a prior for each component's
_CORRELATION_FRAMES = 150.0  # with this many frames, a measured correlation is shrunk by half
_FEWEST_FRAMES = 3.0  # a component with fewer is dropped
_SPLIT_FRAMES = 40.0  # a component with fewer is not split


@dataclass(frozen=True)
class Moments:
    counts: Doubles  # states x components
    sums: Doubles  # states x components x dimensions
    squares: Doubles  # the same, or with dimensions twice for full covariances

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.counts + other.counts, self.sums + other.sums, self.squares + other.squares)

    def overall(self) -> tuple[Doubles, Doubles]:
        """The mean and variance of all frames."""
        total = max(self.counts.sum(), 1e-9)
        mean, squares = self.sums.sum(axis=(0, 1)) / total, self.squares.sum(axis=(0, 1)) / total
        return mean, np.maximum((squares.diagonal() if squares.ndim == 2 else squares) - mean**2, 1e-10)


def accumulate(mixtures: Mixtures, frames: Frames, states: Ints, weights: Floats, full: bool) -> Moments:
    """The moments of `frames`. Each one's weight goes to its state's components, by their posteriors."""
    size, width = mixtures.weights.shape[-1], frames.shape[1]
    counts, sums = np.zeros((mixtures.states, size)), np.zeros((mixtures.states, size, width))
    squares = np.zeros((*sums.shape, width) if full else sums.shape)
    order = np.argsort(states, kind="stable")
    present, starts = np.unique(states[order], return_index=True)
    for state, rows in zip(present, np.split(order, starts[1:]), strict=False):
        chosen = frames[rows].astype(np.float64)
        scores = _component_scores(mixtures, state, chosen)
        shares = np.exp(scores - scores.max(axis=0))
        shares *= weights[rows] / shares.sum(axis=0)
        counts[state], sums[state] = shares.sum(axis=1), shares @ chosen
        squares[state] = (shares[:, None] * chosen.T) @ chosen if full else shares @ chosen**2
    return Moments(counts, sums, squares)


def _component_scores(mixtures: Mixtures, state: int, frames: Doubles) -> Doubles:
    """Log-likelihoods, components x frames, up to a constant."""
    log_weights = np.log(mixtures.weights[state].ravel().astype(np.float64) + 1e-300)[:, None]
    if isinstance(mixtures, FullMixtures):
        roots = np.linalg.cholesky(mixtures.covariances[state].astype(np.float64))
        white = np.linalg.inv(roots) @ (frames.T - mixtures.means[state, :, :, None])
        return (
            log_weights
            - np.log(np.einsum("mdd->md", roots)).sum(axis=1)[:, None]
            - (white**2).sum(axis=1) / 2
        )
    at = (mixtures.codebooks[state], 0) if isinstance(mixtures, TiedMixtures) else state
    means, precisions = mixtures.means[at].astype(np.float64), 1 / mixtures.variances[at].astype(np.float64)
    constants = (np.log(precisions) - means**2 * precisions).sum(axis=1)[:, None]
    return log_weights + (constants - precisions @ frames.T**2) / 2 + (means * precisions) @ frames.T


def estimate(moments: Moments) -> DiagonalMixtures | FullMixtures:
    """The M-step. Variances are shrunk towards the state's and floored, and rare components are dropped."""
    full = moments.squares.ndim == 4
    squares = np.einsum("smdd->smd", moments.squares) if full else moments.squares
    overall_mean, overall_variance = moments.overall()
    counts, total = moments.counts[..., None], moments.counts.sum(axis=1)[:, None, None]
    state_mean = (moments.sums.sum(axis=1, keepdims=True) + 0.01 * overall_mean) / (total + 0.01)
    means = (moments.sums + 0.01 * state_mean) / (counts + 0.01)
    scatter = np.maximum(squares - 2 * means * moments.sums + counts * means**2, 0)
    state_variance = (scatter.sum(axis=1, keepdims=True) + overall_variance) / (total + 1)
    variances = (scatter + _PRIOR_FRAMES * state_variance) / (counts + _PRIOR_FRAMES)
    variances = np.maximum(variances, _FLOOR * overall_variance)
    weights = np.where(moments.counts >= _FEWEST_FRAMES, moments.counts, 0)
    weights[np.arange(len(weights)), moments.counts.argmax(axis=1)] += 1e-6
    weights /= weights.sum(axis=1, keepdims=True)
    if not full:
        return DiagonalMixtures(*_narrow(weights, means, variances))
    safe = np.maximum(counts, 1e-9)[..., None]
    measured = moments.squares / safe - moments.sums[..., :, None] * moments.sums[..., None, :] / safe**2
    deviations = np.sqrt(np.maximum(np.einsum("smdd->smd", measured), variances))
    shrinkage = (counts / (counts + _CORRELATION_FRAMES))[..., None] * 0.999
    scaled = np.sqrt(variances) / deviations
    covariances = shrinkage * measured * scaled[..., :, None] * scaled[..., None, :]
    np.einsum("smdd->smd", covariances)[:] = variances
    return FullMixtures(*_narrow(weights, means, covariances))


def estimate_tied(moments: Moments, codebooks: Ints) -> TiedMixtures:
    pooling = np.eye(codebooks.max() + 1)[codebooks].T
    pooled = estimate(Moments(*(np.tensordot(pooling, part, 1) for part in vars(moments).values())))
    assert isinstance(pooled, DiagonalMixtures)
    weights = moments.counts + pooled.weights[codebooks] + 1e-6
    (shares,) = _narrow(weights / weights.sum(axis=1, keepdims=True))
    return TiedMixtures(pooled.means[:, None], pooled.variances[:, None], codebooks, shares[:, None])


def tie(mixtures: DiagonalMixtures, codebooks: Ints) -> TiedMixtures:
    """Initial tied mixtures: each codebook takes three states' worth of its heaviest components."""
    size, picks = 3 * mixtures.weights.shape[1], []
    for codebook in range(codebooks.max() + 1):
        owners = np.flatnonzero(codebooks == codebook)
        ranked = np.resize(np.argsort(-mixtures.weights[owners].ravel(), kind="stable"), size)
        picks.append((owners[ranked // (size // 3)], ranked % (size // 3)))
    states, components = np.array(picks).transpose(1, 0, 2)
    weights = np.where(states[codebooks] == np.arange(len(codebooks))[:, None], 1, 0.1)
    (weights,) = _narrow(weights / weights.sum(axis=1, keepdims=True))
    means, variances = mixtures.means[states, components], mixtures.variances[states, components]
    return TiedMixtures(means[:, None], variances[:, None], codebooks, weights[:, None])


def split(mixtures: DiagonalMixtures, size: int, state_frames: Doubles) -> DiagonalMixtures:
    """Grow to `size` components by halving the heaviest, as far as each state's frames allow."""
    spare = ((0, 0), (0, size - mixtures.weights.shape[1]))
    weights = np.pad(mixtures.weights, spare)
    means, variances = (
        np.pad(part, (*spare, (0, 0)), "edge") for part in (mixtures.means, mixtures.variances)
    )
    signs = np.random.default_rng(size).choice([-0.2, 0.2], (size, mixtures.dimensions))
    for state, frames in enumerate(state_frames):
        for free in np.flatnonzero(weights[state] == 0):
            heaviest = weights[state].argmax()
            if weights[state, heaviest] * frames < _SPLIT_FRAMES:
                break
            nudge = signs[free] * np.sqrt(variances[state, heaviest])
            weights[state, [heaviest, free]] = weights[state, heaviest] / 2
            means[state, [heaviest, free]] = means[state, heaviest] + [nudge, -nudge]
            variances[state, free] = variances[state, heaviest]
    return DiagonalMixtures(weights, means, variances)


def discriminants(counts: Doubles, sums: Doubles, scatter: Doubles, dimensions: int) -> Doubles:
    """LDA from each class's count and sum, and the sum of all outer products: inputs x `dimensions`.

    The projected classes have unit variance within them.
    """
    total, means = counts.sum(), sums / np.maximum(counts, 1e-9)[:, None]
    within = (scatter - sums.T @ means) / total
    within += np.diag(0.003 * within.diagonal() + 1e-10 * within.trace() + 1e-30)
    weights = np.sqrt(counts) / np.sqrt(counts).sum()  # so that silence does not dominate
    centred = means - weights @ means
    whiten = np.linalg.inv(np.linalg.cholesky(within))
    _, directions = np.linalg.eigh(whiten @ (centred.T * weights) @ centred @ whiten.T)
    return whiten.T @ directions[:, ::-1][:, :dimensions]


def _narrow(*arrays: np.ndarray) -> list[Floats]:
    return [np.ascontiguousarray(array, np.float32) for array in arrays]
