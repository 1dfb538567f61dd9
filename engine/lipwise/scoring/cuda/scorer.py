"""A scorer on the GPU, which falls back to the CPU."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.scoring.cuda.batching import Gpu, Job
from lipwise.scoring.cuda.runtime import SHARED_ROWS, WARPS, DeviceArray, Launch, Runtime, Sizes
from lipwise.scoring.packing import (
    DEPTH,
    LIFT,
    PLAIN,
    RULES,
    Packed,
    PackedDiagonal,
    PackedFull,
    PackedSoftmax,
    PackedTied,
    pack,
)
from lipwise.scoring.scorer import Scorer, checked_input, chosen_states, rule_for
from lipwise.scoring.selection import Selection, select
from lipwise.units import BLOCK, Floats, Frames, Ints, Robust, Scores

_TIED_ROWS = 2 * WARPS  # for a thread block. A codebook's densities are made again for each so many.


@dataclass(frozen=True, eq=False)
class ScoringProgram:
    """For one set of states and one rule. A job is up to 32 frames: features, then any variances."""

    launches: tuple[Launch, ...]
    gather: Launch
    sizes: Sizes

    def stage(self, given: Floats, target: Floats) -> None:
        rows = target.reshape(-1, BLOCK)
        rows[:, : len(given)], rows[:, len(given) :] = given.T, 0

    def launch(
        self, runtime: Runtime, batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None:
        for step in self.launches:
            runtime.launch(step, batch, given, space)
        runtime.launch(self.gather, batch, space, out)


class CudaScorer:
    def __init__(
        self, gpu: Gpu, emissions: Emissions, states: Ints | None, robust: Robust, fallback: Scorer
    ) -> None:
        self._gpu = gpu
        self._dimensions = emissions.dimensions
        self._robust = rule_for(emissions, robust)
        self._fallback = fallback
        packed = pack(emissions)
        selection = select(packed, chosen_states(emissions, states))
        self._ceilings = (
            packed.gaussians.ceilings if isinstance(packed, PackedDiagonal | PackedTied) else np.inf
        )
        self._programs = {
            rule: _program(gpu, packed, selection, self._dimensions, rule)
            for rule in {PLAIN, RULES[self._robust]}
        }

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        frames, variances = checked_input(frames, variances, self._dimensions, self._robust)
        program, inputs = self._programs[PLAIN], frames
        if variances is not None:
            program = self._programs[RULES[self._robust]]
            inputs = np.hstack([frames, np.minimum(variances, self._ceilings)])
        scores = np.empty((len(frames), program.sizes.output // BLOCK), np.float32)
        if not scores.size:
            return scores
        jobs = [Job(program, inputs[t : t + BLOCK], scores[t : t + BLOCK]) for t in block_starts(len(frames))]
        return scores if self._gpu.run(jobs) else self._fallback.score(frames, variances)


def block_starts(frames: int) -> list[int]:
    """Each block's first frame. The last block is moved back to end with the input, so that it is full."""
    return [max(0, min(start, frames - BLOCK)) for start in range(0, frames, BLOCK)]


def _program(gpu: Gpu, packed: Packed, selection: Selection, dimensions: int, rule: int) -> ScoringProgram:
    def resident(owner: object, *names: str) -> list[DeviceArray]:
        return [gpu.resident(owner, name, getattr(owner, name)) for name in names]

    upload, states = gpu.runtime.upload, selection.states
    staged, warp_each = dimensions * (1 if rule == PLAIN else 2), -(-len(states) // WARPS)
    common = len(states), dimensions, rule
    arguments: tuple[Any, ...]
    if isinstance(packed, PackedSoftmax):
        classes = len(packed.bias)
        launches = [
            Launch("logits", -(-classes // WARPS), 0, *common, *resident(packed, "weights", "bias"), classes),
            Launch("normalise", 1, WARPS, *common, *resident(packed, "log_priors", "bounds"), classes),
        ]
    elif isinstance(packed, PackedFull):
        arguments = *resident(packed, "table"), upload(packed.offsets[states]), upload(packed.layouts[states])
        arguments += *resident(packed, "orders", "starts"), packed.components, packed.orders.shape[1]
        launches = [Launch("full", warp_each, staged, *common, *arguments)]
    else:
        tables = resident(packed.gaussians, "table", "table" if rule == PLAIN else "precisions")
        arguments = *common, *tables, upload(states)
        if isinstance(packed, PackedDiagonal):
            launches = [Launch("diagonal", warp_each, staged, *arguments, packed.components)]
        else:
            (_, parts, size), (books, bounds) = packed.weights.shape, _tied_runs(selection)
            arguments += *resident(packed, "weights"), upload(books), upload(bounds)
            launches = [Launch("tied", len(books), staged + size, *arguments, parts, size, LIFT, DEPTH)]
    if launches[0].shared_rows > SHARED_ROWS:
        raise DeviceError("a block of its features does not fit in the GPU's shared memory")
    columns = len(selection.columns)
    gather = Launch(
        "gather", -(-columns // BLOCK), BLOCK + 1, len(states), upload(selection.columns), columns
    )
    return ScoringProgram(
        tuple(launches), gather, Sizes(BLOCK * staged, BLOCK * len(states), BLOCK * columns)
    )


def _tied_runs(selection: Selection) -> tuple[Ints, Ints]:
    """The selection's `books` and `bounds`, cut up so that a much used codebook does not hold up the rest."""
    starts = [row for first, end in pairwise(selection.bounds) for row in range(first, end, _TIED_ROWS)]
    books = selection.books[np.searchsorted(selection.bounds, starts, side="right") - 1]
    return books, np.array([*starts, len(selection.states)], np.int32)
