"""A scorer on the GPU, which falls back to the CPU."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.scoring.cuda.batching import Gpu, Job
from lipwise.scoring.cuda.runtime import SHARED_ROWS, WARPS, DeviceArray, Runtime, Sizes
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


@dataclass(frozen=True)
class Launch:
    kernel: str
    thread_blocks: int  # for each block of frames
    shared_rows: int
    arguments: tuple[Any, ...]  # those after input, rows, count, dimensions and rule


@dataclass(frozen=True, eq=False)
class ScoringProgram:
    """For one set of states and one rule. A job is up to 32 frames: features, then any variances."""

    launches: tuple[Launch, ...]
    dimensions: int
    rule: int
    rows: int
    columns: DeviceArray

    @property
    def sizes(self) -> Sizes:
        inputs = self.dimensions * (1 if self.rule == PLAIN else 2)
        return Sizes(BLOCK * inputs, BLOCK * self.rows, BLOCK * self.columns.size)

    def stage(self, given: Floats, target: Floats) -> None:
        rows = target.reshape(-1, BLOCK)
        rows[:, : len(given)], rows[:, len(given) :] = given.T, 0

    def launch(
        self, runtime: Runtime, batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None:
        common, columns = (given, space, self.rows, self.dimensions, self.rule), self.columns.size
        for step in self.launches:
            runtime.launch(
                step.kernel, (step.thread_blocks, batch), step.shared_rows, *common, *step.arguments
            )
        grid = -(-columns // BLOCK), batch
        runtime.launch("gather", grid, BLOCK + 1, space, out, self.rows, self.columns, columns)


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
        scores = np.empty((len(frames), program.columns.size), np.float32)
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
    arguments: tuple[Any, ...]
    if isinstance(packed, PackedSoftmax):
        classes, groups = len(packed.bias), len(packed.bounds) - 1
        launches = [
            Launch("logits", groups, WARPS, (*resident(packed, "weights", "bias", "bounds"), classes)),
            Launch("normalise", 1, 0, (*resident(packed, "log_priors"), classes)),
        ]
    elif isinstance(packed, PackedFull):
        arguments = *resident(packed, "table"), upload(packed.offsets[states]), upload(packed.layouts[states])
        arguments += *resident(packed, "orders", "starts"), packed.components, packed.orders.shape[1]
        launches = [Launch("full", warp_each, staged, arguments)]
    else:
        tables = resident(packed.gaussians, "table", "table" if rule == PLAIN else "precisions")
        arguments = *tables, upload(states)
        if isinstance(packed, PackedDiagonal):
            launches = [Launch("diagonal", warp_each, staged, (*arguments, packed.components))]
        else:
            _, parts, size = packed.weights.shape
            arguments += *resident(packed, "weights"), upload(selection.books), upload(selection.bounds)
            launches = [
                Launch("tied", len(selection.books), staged + size, (*arguments, parts, size, LIFT, DEPTH))
            ]
    if launches[0].shared_rows > SHARED_ROWS:
        raise DeviceError("a block of its features does not fit in the GPU's shared memory")
    return ScoringProgram(tuple(launches), dimensions, rule, len(states), upload(selection.columns))
