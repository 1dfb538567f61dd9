"""Emission parameters in the order in which the CPU and CUDA kernels read them.

A Gaussian's log density is the quadratic form s + u'x - |Vx|^2, with V'V half its precision matrix.
The tables hold it with the square completed, as k - |Vx + c|^2 with c = -V mean. That takes the same
multiplications, but never subtracts two large squares, which float32 cannot do for a narrow Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lipwise.model.emissions import (
    BlockMixtures,
    DiagonalMixtures,
    Emissions,
    FullMixtures,
    Softmax,
    TiedMixtures,
)
from lipwise.scoring.scorer import FLOOR, TINY
from lipwise.units import Doubles, Floats, Ints

PLAIN, IMPUTED, UNCERTAIN, LOOKED_UP = range(4)  # the last is imputation with tied variances
RULES = {"none": PLAIN, "mi": IMPUTED, "ud": UNCERTAIN}

# Tied Gaussians are mixed as likelihoods, not logarithms, scaled to between e^-40 and e^80. The lower
# end keeps their products with the smallest weights from being denormal.
LIFT, DEPTH = 80.0, -40.0

TILE = 4
"""How many Gaussians, rows of V or weight vectors share each load of a frame."""

LEVELS = 16
"""The most distinct variances in a dimension for which imputation looks its divisions up.

Tying to 16 costs no accuracy on `s1-dev` (docs/measurements/scoring.md).
"""

_TRIANGLE = np.tril_indices(TILE)
_MOST_UNCERTAIN = 1e6  # times a dimension's mean variance; there a feature has long stopped counting
_BATCH_LIMIT = 1e9  # four factors of this size still multiply within float32


@dataclass(frozen=True, eq=False)
class Levels:
    """Diagonal Gaussians whose D features each have at most `LEVELS` distinct variances."""

    table: Floats  # G x (1 + W): k, then the means
    values: Floats  # D x LEVELS: the variances
    places: NDArray[np.uint16]  # G x W, into the flattened values


class Gaussians:
    """G diagonal Gaussians of W dimensions."""

    def __init__(self, means: Floats, variances: Floats, weights: Floats | None) -> None:
        self.width = means.shape[-1]
        self._means, self._variances = means, variances
        spread = variances.reshape(-1, self.width).astype(np.float64)
        scales = np.sqrt(0.5 / spread)
        table = np.empty((len(spread), 1 + 2 * self.width))
        table[:, 0] = _constants(np.log(spread).sum(axis=1), self.width, weights)
        table[:, 1::2] = scales
        table[:, 2::2] = -scales.astype(np.float32) * means.reshape(spread.shape).astype(np.float64)
        self.table = _single(table)
        """G x (1 + 2W): k, then V and c for each dimension."""
        typical = variances.mean(axis=(0, -2), dtype=np.float64)
        self.ceilings = _single(_MOST_UNCERTAIN * typical.ravel())
        """For each feature, the largest uncertainty that the robust rules take."""

    @cached_property
    def precisions(self) -> Floats:
        """G x (1 + W): how many dimensions may share divisions in fours, then the inverse variances."""
        inverse = 1 / self._variances.astype(np.float64)
        ceilings = self.ceilings.reshape(*inverse.shape[1:-2], 1, self.width)
        safe = (inverse * ceilings).max(axis=-1, keepdims=True) < _BATCH_LIMIT
        table = np.concatenate([safe * (self.width // 4 * 4), inverse], axis=-1)
        return _single(table.reshape(-1, 1 + self.width))

    @cached_property
    def levels(self) -> Levels | None:
        """Imputation's look-up tables. None unless the variances are tied, and many enough to repay them."""
        values = np.ones((len(self.ceilings), LEVELS), np.float32)
        if self._variances.size < 2 * values.size or values.size > 2**16:
            return None
        shape = len(self._variances), len(values) // self.width, -1, self.width
        variances = self._variances.reshape(shape)
        places = np.empty(variances.shape, np.uint16)
        for feature, (part, d) in enumerate(np.ndindex(shape[1], self.width)):
            distinct = np.unique(variances[:, part, :, d])
            if len(distinct) > LEVELS:
                return None
            values[feature, : len(distinct)] = distinct
            places[:, part, :, d] = feature * LEVELS + np.searchsorted(distinct, variances[:, part, :, d])
        table = np.column_stack([self.table[:, 0], self._means.reshape(-1, self.width)])
        return Levels(_single(table), values, places.reshape(-1, self.width))


@dataclass(frozen=True, eq=False)
class PackedDiagonal:
    gaussians: Gaussians  # state by state
    components: int


@dataclass(frozen=True, eq=False)
class PackedTied:
    gaussians: Gaussians  # codebook by codebook, then part by part
    weights: Floats  # S x P x K
    codebooks: Ints  # S


@dataclass(frozen=True, eq=False)
class PackedFull:
    """Lower-triangular factors V, with each block's dimensions made adjacent, in tiles of four rows.

    A Gaussian is its k, then for each tile: four values of c; four of V for each column from the
    tile's `starts` up to its diagonal; and the ten of the triangle on the diagonal, row by row. So
    a full covariance is one block, and the zeros between blocks are neither stored nor multiplied.
    Rows of zeros in front bring the dimensions to a multiple of four.
    """

    table: Floats
    offsets: NDArray[np.int64]  # S, where each state's Gaussians begin in the table
    layouts: Ints  # S, which of the L distinct sets of blocks each state has
    orders: Ints  # L x padded dimensions, the feature that each row reads
    starts: Ints  # L x tiles
    components: int


@dataclass(frozen=True, eq=False)
class PackedSoftmax:
    """Classes sorted by group, so that a group is a run of rows."""

    weights: Floats  # C x D
    bias: Floats  # C
    bounds: Ints  # G + 1, where each group begins
    log_priors: Floats  # C + G
    rows: Ints  # the row of each state


Packed: TypeAlias = PackedDiagonal | PackedTied | PackedFull | PackedSoftmax

_packed: WeakKeyDictionary[Emissions, Packed] = WeakKeyDictionary()


def pack(model: Emissions) -> Packed:
    """The tables of `model`, made once and shared by all its scorers for as long as it lives."""
    if (packed := _packed.get(model)) is None:
        if isinstance(model, DiagonalMixtures):
            gaussians = Gaussians(model.means, model.variances, model.weights)
            packed = PackedDiagonal(gaussians, model.weights.shape[1])
        elif isinstance(model, TiedMixtures):
            gaussians = Gaussians(model.means, model.variances, None)
            packed = PackedTied(gaussians, _shared(model.weights), model.codebooks.astype(np.int32))
        elif isinstance(model, FullMixtures):
            packed = _pack_full(model)
        else:
            packed = _pack_softmax(model)
        packed = _packed.setdefault(model, packed)
    return packed


def _constants(log_determinants: Doubles, dimensions: int, weights: Floats | None) -> Doubles:
    constants = -0.5 * (log_determinants + dimensions * np.log(2 * np.pi))
    if weights is not None:
        with np.errstate(divide="ignore"):
            constants += np.log(weights, dtype=np.float64).reshape(constants.shape)
    return np.maximum(constants, FLOOR)


def _single(values: Doubles | Floats) -> Floats:
    """As float32, without infinities, or values so small that their products would be denormal."""
    values = np.where(np.abs(values) < TINY, 0, np.clip(values, FLOOR, -FLOOR))
    return np.ascontiguousarray(values, dtype=np.float32)


def _shared(weights: Floats) -> Floats:
    """A read-only float32 view. Tied weights are most of a model, so they are copied only if need be."""
    if ((weights > 0) & (weights < TINY)).any():
        weights = _single(weights)
    view = np.require(weights, np.float32, ["C", "A", "E"]).view()
    view.flags.writeable = False  # numba would compile once for writable arrays and once for others
    return view


def _pack_full(model: FullMixtures) -> PackedFull:
    size, padding = model.dimensions, -model.dimensions % TILE
    blocks = model.blocks if isinstance(model, BlockMixtures) else np.zeros((model.states, size), np.int32)
    distinct, layouts = np.unique(blocks, axis=0, return_inverse=True)
    orders = np.argsort(distinct, axis=1, kind="stable")
    starts, picks = zip(*(_tiles(np.sort(row), padding) for row in distinct), strict=True)
    tables = []
    for state, layout in enumerate(layouts.ravel()):
        order = orders[layout]
        covariances = model.covariances[state][:, order[:, None], order].astype(np.float64)
        roots = _cholesky(covariances)
        factors = _single(np.linalg.inv(roots) * np.sqrt(0.5))
        augmented = np.zeros((len(roots), padding + size, padding + size + 1))
        augmented[:, padding:, padding:-1] = factors
        means = model.means[state][:, order].astype(np.float64)
        augmented[:, padding:, -1] = -np.einsum("mij,mj->mi", factors, means)
        volumes = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        constants = _constants(volumes, size, model.weights[state])
        body = augmented.reshape(len(roots), -1)[:, picks[layout]]
        tables.append(_single(np.column_stack([constants, body])).ravel())
    return PackedFull(
        table=np.concatenate(tables),
        offsets=np.cumsum([0, *map(len, tables[:-1])], dtype=np.int64),
        layouts=layouts.ravel().astype(np.int32),
        orders=np.pad(orders, ((0, 0), (padding, 0))).astype(np.int32, order="C"),
        starts=np.array(starts, np.int32),
        components=model.weights.shape[1],
    )


def _cholesky(covariances: Doubles) -> NDArray[np.floating]:
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:  # positive definite only by the luck of float32 rounding
        scales = np.trace(covariances, axis1=1, axis2=2)[:, None, None]
        return np.linalg.cholesky(covariances + 1e-6 * scales * np.eye(covariances.shape[1]))


def _tiles(blocks: Ints, padding: int) -> tuple[list[int], Ints]:
    """Each tile's first column, and where a Gaussian's values lie in the padded matrix [V c]."""
    size = padding + len(blocks)
    index = np.arange(size * (size + 1), dtype=np.int32).reshape(size, size + 1)
    starts, picks = [], []
    for top in range(0, size, TILE):
        start = padding + int(np.searchsorted(blocks, blocks[top - padding])) if top else 0
        tile = index[top : top + TILE]
        picks += [tile[:, -1], tile[:, start:top].T.ravel(), tile[:, top:][_TRIANGLE]]
        starts.append(start)
    return starts, np.concatenate(picks)


def _pack_softmax(model: Softmax) -> PackedSoftmax:
    order = np.argsort(model.groups, kind="stable")
    priors = np.concatenate([model.priors[order], np.bincount(model.groups, model.priors)])
    return PackedSoftmax(
        weights=_shared(_single(model.weight.T[order])),
        bias=_single(model.bias[order]),
        bounds=np.cumsum([0, *np.bincount(model.groups)], dtype=np.int32),
        log_priors=_single(np.log(priors)),
        rows=np.concatenate([np.argsort(order), np.arange(len(order), model.states)]).astype(np.int32),
    )
