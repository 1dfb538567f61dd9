"""Block-diagonal covariances, which keep the strong correlations and are faster to score than full ones.

Dimensions are clustered by the near-neighbour criterion on their correlation distance, and the
covariances between clusters are dropped.
"""

import numpy as np

from lipwise.errors import TrainingError
from lipwise.model.emissions import BlockMixtures, FullMixtures
from lipwise.units import Doubles, Floats, Ints


def block_diagonal(
    full: FullMixtures, occupancy: Floats | Doubles, min_blocks: int = 8, *, shared: bool = True
) -> BlockMixtures:
    """`full` with at least `min_blocks` blocks, or one for each dimension if it has fewer.

    `occupancy` is the training frames of each state, or of each component (S x M). With `shared`, one
    clustering of all the frames serves every state; otherwise each state clusters its own frames.
    Fewer blocks keep more correlations and score more slowly.
    """
    counts = np.asarray(occupancy, np.float64)
    if counts.shape not in (full.weights.shape, full.weights.shape[:1]):
        raise TrainingError(
            f"Occupancy of shape {counts.shape} does not suit mixtures of {full.weights.shape}."
        )
    if not np.isfinite(counts).all() or (counts < 0).any() or not counts.any():
        raise TrainingError("Occupancy must be finite and not negative, and some of it positive.")
    if min_blocks < 1:
        raise TrainingError(f"min_blocks is {min_blocks}. Use 1 or more.")
    if counts.ndim == 1:
        counts = counts[:, None] * full.weights
    blocks = np.empty((full.states, full.dimensions), np.int32)
    blocks[:] = cluster(correlation_distances(_pooled(counts, full.means, full.covariances)), min_blocks)
    if not shared:
        for state in np.flatnonzero(counts.any(axis=1)):  # a state without frames keeps the shared blocks
            covariance = _pooled(counts[state], full.means[state], full.covariances[state])
            blocks[state] = cluster(correlation_distances(covariance), min_blocks)
    together = blocks[:, None, :, None] == blocks[:, None, None, :]
    return BlockMixtures(full.weights, full.means, full.covariances * together, blocks)


def _pooled(counts: Doubles, means: Floats, covariances: Floats) -> Doubles:
    """The covariance of all the frames that these Gaussians were estimated from."""
    size = means.shape[-1]
    shares = counts.ravel() / counts.sum()
    centred = means.reshape(-1, size) - shares @ means.reshape(-1, size)
    return (
        np.einsum("g,gij->ij", shares, covariances.reshape(-1, size, size)) + (shares * centred.T) @ centred
    )


def correlation_distances(covariance: Doubles) -> Doubles:
    """1 - r^2: zero for dimensions that are linearly dependent, one for uncorrelated ones."""
    return 1 - covariance**2 / np.outer(np.diag(covariance), np.diag(covariance))


def neighbour_losses(distances: Doubles) -> Ints:
    """m + n - 2 where j is i's m-th nearest neighbour and i is j's n-th, so zero for mutual nearest."""
    apart = np.where(np.eye(len(distances), dtype=bool), -np.inf, distances)
    ranks = apart.argsort(axis=1, kind="stable").argsort(axis=1)
    return np.maximum(ranks + ranks.T - 2, 0).astype(np.int32)


def cluster(distances: Doubles, min_classes: int) -> Ints:
    """Each dimension's class, numbered from zero.

    Every dimension first joins the one that it has the least loss with. Then a class joins its nearest
    class while the link between them costs no more than the worst loss inside either. Cheaper links go
    first, and all joining stops at `min_classes`.
    """
    size = len(distances)
    losses = neighbour_losses(distances)
    # Distances are at most one, so halved they only break ties between losses.
    costs = np.where(np.eye(size, dtype=bool), np.inf, losses + distances / 2)
    classes = np.arange(size, dtype=np.int32)

    def join(i: int, j: int) -> bool:
        if len(np.unique(classes)) <= min_classes:
            return False
        classes[classes == classes[j]] = classes[i]
        return True

    for i in costs.min(axis=1).argsort(kind="stable"):
        join(i, int(costs[i].argmin()))
    while (link := _next_link(classes, losses, costs)) and join(*link):
        pass
    return np.unique(classes, return_inverse=True)[1].astype(np.int32)


def _next_link(classes: Ints, losses: Ints, costs: Doubles) -> tuple[int, int] | None:
    together = classes[:, None] == classes
    worst_inside = ((losses * together).max(axis=1) * together).max(axis=1)  # for each dimension's class
    across = np.where(together, np.inf, costs)
    nearest = np.where(together, across.min(axis=1), np.inf).min(axis=1)
    allowed = (
        ~together & (across == nearest[:, None]) & (losses <= np.maximum.outer(worst_inside, worst_inside))
    )
    if not allowed.any():
        return None
    i, j = divmod(int(np.where(allowed, across, np.inf).argmin()), len(classes))
    return i, j
