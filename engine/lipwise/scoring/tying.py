"""Tied variances, which make modified imputation nearly as cheap as plain scoring.

Imputation divides by each variance plus the frame's uncertainty. When a dimension has only a few
distinct variances, the CPU kernels do those divisions once a block and look them up.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from lipwise.model.emissions import DiagonalMixtures, TiedMixtures
from lipwise.scoring.packing import LEVELS
from lipwise.units import Floats

Diagonal = TypeVar("Diagonal", DiagonalMixtures, TiedMixtures)


def tie_variances(model: Diagonal) -> Diagonal:
    """`model` with each dimension's variances moved to at most 16 values.

    They typically move by 6%, which is the sampling error of a variance estimated from 500 frames.
    Do this last: re-estimation and adaptation untie variances again.
    """
    columns = model.variances.swapaxes(1, -2) if isinstance(model, TiedMixtures) else model.variances
    tied = np.apply_along_axis(_quantised, 0, columns.reshape(-1, model.dimensions)).reshape(columns.shape)
    return replace(model, variances=tied.swapaxes(1, -2).copy() if isinstance(model, TiedMixtures) else tied)


def _quantised(variances: Floats) -> Floats:
    """A least-squares quantiser of the logarithms: split the worst cell, and then Lloyd's iteration."""
    distinct, places, counts = np.unique(variances, return_inverse=True, return_counts=True)
    if len(distinct) <= LEVELS:
        return variances
    logs = np.log(distinct, dtype=np.float64)
    sums = np.pad(np.cumsum([counts, counts * logs, counts * logs**2], axis=1), ((0, 0), (1, 0)))
    edges = np.array([0, len(logs)])
    for _ in range(2 * LEVELS):
        count, first, second = np.diff(sums[:, edges])
        centres = first / count
        if len(centres) < LEVELS:
            worst = np.argmax(second - first * centres)
            cuts = np.append(edges, np.searchsorted(logs, centres[worst]))
        else:
            cuts = np.append(edges[[0, -1]], np.searchsorted(logs, (centres[:-1] + centres[1:]) / 2))
        edges = np.unique(cuts)
    count, first, _ = np.diff(sums[:, edges])
    return np.repeat(np.exp(first / count), np.diff(edges)).astype(np.float32)[places]
