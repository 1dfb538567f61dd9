"""Scoring on the CPU: lists what the kernels are to visit for a set of states, and calls them."""

from typing import Any

import numpy as np

from lipwise.model.emissions import Emissions
from lipwise.scoring import kernels
from lipwise.scoring.lanes import WIDTH
from lipwise.scoring.packing import RULES, TILE, Gaussians, PackedDiagonal, PackedFull, PackedTied, pack
from lipwise.scoring.scorer import checked_input, chosen_states, rule_for
from lipwise.scoring.selection import select
from lipwise.units import Floats, Frames, Ints, Robust, Scores


class CpuScorer:
    """Holds only lists of indexes; the parameters are shared with the model's other scorers."""

    def __init__(self, emissions: Emissions, states: Ints | None = None, robust: Robust = "none") -> None:
        self._dimensions = emissions.dimensions
        self._robust = rule_for(emissions, robust)
        self._ceilings: Floats | None = None
        self._arguments: tuple[Any, ...]
        packed = pack(emissions)
        selection = select(packed, chosen_states(emissions, states))
        states, self._columns = selection.states, selection.columns
        if isinstance(packed, PackedDiagonal):
            size = packed.components
            picks = _padded(states)[:, None] * size + np.arange(size, dtype=np.int32)
            self._kernel, working = kernels.score_diagonal, TILE * size
            self._arguments = (*self._tables(packed.gaussians), picks.ravel(), len(states), size)
        elif isinstance(packed, PackedTied):
            _, parts, size = packed.weights.shape
            firsts = (_padded(selection.books)[:, None] * parts + np.arange(parts, dtype=np.int32)) * size
            picks = firsts[..., None] + np.arange(size + -size % TILE, dtype=np.int32) % size
            self._kernel, working = kernels.score_tied, size + len(_padded(states))
            tables = self._tables(packed.gaussians)
            self._arguments = (*tables, picks, packed.weights, _padded(states), selection.bounds)
        elif isinstance(packed, PackedFull):
            self._kernel, working = kernels.score_full, packed.components
            chosen = packed.offsets[states], packed.layouts[states]
            self._arguments = (packed.table, *chosen, packed.orders, packed.starts, packed.components)
        else:
            picks = _padded(np.arange(len(packed.bias), dtype=np.int32))
            self._kernel, working = kernels.score_softmax, 0
            self._arguments = (packed.weights, packed.bias, packed.bounds, packed.log_priors, picks)
        # Beyond what each kernel states: the overhang of partial tiles, and one row for alignment.
        self._scratch = (2 * self._dimensions + working + len(states) + 2 * TILE) * WIDTH

    def _tables(self, gaussians: Gaussians) -> tuple[Floats, Floats]:
        self._ceilings = gaussians.ceilings
        return gaussians.table, gaussians.table if self._robust == "none" else gaussians.precisions

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        frames, variances = checked_input(frames, variances, self._dimensions, self._robust)
        inputs: tuple[Any, ...]
        if self._ceilings is None:
            inputs = (frames,)
        elif variances is None:
            inputs = frames, frames, RULES["none"]
        else:
            inputs = frames, np.minimum(variances, self._ceilings), RULES[self._robust]
        count = len(frames)
        scores = np.empty((count + -count % WIDTH, len(self._columns)), np.float32)
        self._kernel(*inputs, scores, np.empty(self._scratch, np.float32), self._columns, *self._arguments)
        return scores[:count]


def _padded(indexes: Ints) -> Ints:
    """Kernels work on whole tiles and prefetch two tiles ahead, so they read past a list's end."""
    return np.concatenate([indexes, np.zeros(3 * TILE, np.int32)])
