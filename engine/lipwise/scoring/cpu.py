"""Scoring on the CPU: builds the kernels' index lists for a set of states, and calls them."""

from typing import Any

import numpy as np

from lipwise.model.emissions import Emissions
from lipwise.scoring import kernels
from lipwise.scoring.packing import (
    LOOKED_UP,
    PLAIN,
    RULES,
    TILE,
    Gaussians,
    PackedDiagonal,
    PackedFull,
    PackedTied,
    pack,
)
from lipwise.scoring.scorer import checked_input, chosen_states, rule_for
from lipwise.scoring.selection import select
from lipwise.simd import WIDTH
from lipwise.units import Floats, Frames, Ints, Robust, Scores

_NO_PLACES = np.zeros((0, 0), np.uint16)


class CpuScorer:
    """Holds only lists of indexes; the parameters are shared with the model's other scorers."""

    def __init__(self, emissions: Emissions, states: Ints | None = None, robust: Robust = "none") -> None:
        self._dimensions = emissions.dimensions
        self._robust = rule_for(emissions, robust)
        self._ceilings: Floats | None = None
        self._arguments: tuple[Any, ...]
        picks: Any
        packed = pack(emissions)
        selection = select(packed, chosen_states(emissions, states))
        states, self._columns = selection.states, selection.columns
        if isinstance(packed, PackedDiagonal):
            size = packed.components
            picks = _padded(states)[:, None] * size + np.arange(size, dtype=np.int32)
            self._kernel, working = kernels.score_diagonal, self._use(packed.gaussians) + 2 * TILE * size
            self._arguments = (picks.ravel(), len(states), size)
        elif isinstance(packed, PackedTied):
            _, parts, size = packed.weights.shape
            firsts = (_padded(selection.books)[:, None] * parts + np.arange(parts, dtype=np.int32)) * size
            picks = firsts[..., None] + np.arange(size + -size % TILE, dtype=np.int32) % size
            self._kernel, working = (
                kernels.score_tied,
                self._use(packed.gaussians) + size + len(_padded(states)),
            )
            self._arguments = (picks, packed.weights, _padded(states), selection.bounds)
        elif isinstance(packed, PackedFull):
            self._kernel, working = kernels.score_full, packed.components
            chosen = packed.offsets[states], packed.layouts[states]
            self._arguments = (packed.table, *chosen, packed.orders, packed.starts, packed.components)
        else:
            picks = _padded(np.arange(len(packed.bias), dtype=np.int32))
            self._kernel, working = kernels.score_softmax, 0
            self._arguments = (packed.weights, packed.bias, packed.bounds, packed.log_priors, picks)
        # Beyond each kernel's own rows: the overhang of partial tiles, and one row for alignment.
        self._scratch = (2 * self._dimensions + working + len(states) + 2 * TILE) * WIDTH

    def _use(self, gaussians: Gaussians) -> int:
        """Choose the tables for frames with variances and without. Returns the scratch rows they need."""
        self._ceilings = gaussians.ceilings
        self._plain = self._uncertain = PLAIN, gaussians.table, gaussians.table, _NO_PLACES
        if self._robust == "mi" and (levels := gaussians.levels):
            self._uncertain = LOOKED_UP, levels.table, levels.values, levels.places
            return levels.values.size
        if self._robust != "none":
            self._uncertain = RULES[self._robust], gaussians.table, gaussians.precisions, _NO_PLACES
        return 0

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        frames, variances = checked_input(frames, variances, self._dimensions, self._robust)
        rule: tuple[Any, ...] = ()
        if self._ceilings is not None:
            if variances is None:
                rule = frames, *self._plain
            else:
                rule = np.minimum(variances, self._ceilings), *self._uncertain
        count = len(frames)
        scores = np.empty((count + -count % WIDTH, len(self._columns)), np.float32)
        self._kernel(
            frames, scores, np.empty(self._scratch, np.float32), self._columns, *rule, *self._arguments
        )
        return scores[:count]


def _padded(indexes: Ints) -> Ints:
    """Kernels work on whole tiles and prefetch two tiles ahead, so they read past a list's end."""
    return np.concatenate([indexes, np.zeros(3 * TILE, np.int32)])
