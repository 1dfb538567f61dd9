"""The emission densities of a stream's states, as plain parameters. `lipwise.scoring` evaluates them.

Shapes use S states, M components and D dimensions. A state with fewer than M components gives the
spare ones a weight of zero.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lipwise.units import Floats, Ints


def require(condition: bool | np.bool_, problem: str) -> None:
    """Check an invariant of a model's parameters."""
    if not condition:
        raise ValueError(problem)


@dataclass(frozen=True, eq=False)
class _Mixtures:
    weights: Floats  # S x M, rows sum to one
    means: Floats  # S x M x D

    def __post_init__(self) -> None:
        require(
            self.means.ndim == 3 and self.means.size > 0, "means are not states x components x dimensions"
        )
        require(self.weights.shape == self.means.shape[:2], "mixture weights and means differ in shape")
        require((self.weights >= 0).all(), "a mixture weight is negative")
        require(np.allclose(self.weights.sum(axis=1), 1, atol=1e-2), "mixture weights do not sum to one")

    @property
    def states(self) -> int:
        return self.means.shape[0]

    @property
    def dimensions(self) -> int:
        return self.means.shape[2]


@dataclass(frozen=True, eq=False)
class DiagonalMixtures(_Mixtures):
    variances: Floats  # S x M x D

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.variances.shape == self.means.shape, "variances and means differ in shape")
        require((self.variances > 0).all(), "a variance is not positive")

    @staticmethod
    def of_classifier(weight: Floats, bias: Floats) -> "DiagonalMixtures":
        """Gaussians of unit variance, whose scores differ from the logits only by a constant in each frame.

        A class's weights are its mean. One more feature, which must always be zero, makes up its bias.
        """
        surplus = bias + (weight**2).sum(axis=0) / 2
        means = np.column_stack([weight.T, np.sqrt(2 * (surplus.max() - surplus))])[:, None].astype(
            np.float32
        )
        return DiagonalMixtures(np.ones((len(means), 1), np.float32), means, np.ones_like(means))


@dataclass(frozen=True, eq=False)
class FullMixtures(_Mixtures):
    covariances: Floats  # S x M x D x D

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.covariances.shape == (*self.means.shape, self.dimensions), "covariances are misshapen")
        require((np.linalg.eigvalsh(self.covariances) > 0).all(), "a covariance is not positive definite")


@dataclass(frozen=True, eq=False)
class BlockMixtures(FullMixtures):
    """Covariances that are zero between dimensions of different blocks."""

    blocks: Ints  # S x D, the block of each dimension; all rows are equal when clustered globally

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.blocks.shape == (self.states, self.dimensions), "blocks are not states x dimensions")
        apart = self.blocks[:, None, :, None] != self.blocks[:, None, None, :]
        require(not (self.covariances * apart).any(), "a covariance joins two blocks")


@dataclass(frozen=True, eq=False)
class TiedMixtures:
    """States that share C codebooks of K Gaussians for each of P equal parts of the vector.

    A state's likelihood is the product over parts of its own mixture of its codebook's Gaussians.
    """

    means: Floats  # C x P x K x D/P
    variances: Floats  # C x P x K x D/P
    codebooks: Ints  # S
    weights: Floats  # S x P x K

    def __post_init__(self) -> None:
        require(self.means.ndim == 4 and self.means.size > 0, "codebook means are misshapen")
        require(self.variances.shape == self.means.shape, "variances and means differ in shape")
        require((self.variances > 0).all(), "a variance is not positive")
        require(
            self.weights.shape == (*self.codebooks.shape, *self.means.shape[1:3]), "weights are misshapen"
        )
        require((self.weights >= 0).all(), "a mixture weight is negative")
        require(((self.codebooks >= 0) & (self.codebooks < len(self.means))).all(), "a codebook is missing")

    @property
    def states(self) -> int:
        return len(self.codebooks)

    @property
    def dimensions(self) -> int:
        return self.means.shape[1] * self.means.shape[3]


@dataclass(frozen=True, eq=False)
class Softmax:
    """A hybrid network's last layer: a state scores its log posterior less its log prior.

    States 0 to C-1 are the classes. State C + g is the union of the classes of group g, which is how
    a network trained on phones in context also scores a phone in any context.
    """

    weight: Floats  # D x C
    bias: Floats  # C
    priors: Floats  # C, positive, summing to one
    groups: Ints  # C, numbered from 0 without gaps

    def __post_init__(self) -> None:
        require(self.weight.ndim == 2 and self.weight.size > 0, "softmax weights are misshapen")
        classes = self.weight.shape[1:]
        require(
            self.bias.shape == self.priors.shape == self.groups.shape == classes, "softmax arrays disagree"
        )
        require((self.priors > 0).all(), "a prior is not positive")
        numbers = np.unique(self.groups)
        require(np.array_equal(numbers, np.arange(len(numbers))), "softmax groups have gaps")

    @property
    def states(self) -> int:
        return len(self.groups) + int(self.groups.max()) + 1

    @property
    def dimensions(self) -> int:
        return self.weight.shape[0]


Emissions: TypeAlias = DiagonalMixtures | FullMixtures | BlockMixtures | TiedMixtures | Softmax
