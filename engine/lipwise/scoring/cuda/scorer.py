"""A scorer on the GPU, which falls back to the CPU."""

from typing import Any

import numpy as np

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.scoring.cpu import CpuScorer
from lipwise.scoring.cuda.batching import MOST_BLOCKS, Gpu, Job
from lipwise.scoring.cuda.runtime import SHARED_ROWS, WARPS, DeviceArray, Launch, Program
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
from lipwise.scoring.scorer import checked_input, chosen_states, rule_for
from lipwise.scoring.selection import Selection, select
from lipwise.units import BLOCK, Frames, Ints, Robust, Scores


class CudaScorer:
    def __init__(
        self, gpu: Gpu, emissions: Emissions, states: Ints | None = None, robust: Robust = "none"
    ) -> None:
        self._gpu = gpu
        self._dimensions = emissions.dimensions
        self._robust = rule_for(emissions, robust)
        self._fallback = CpuScorer(emissions, states, robust)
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
        # A long input queues two batches at a time: both buffers stay busy, and others get their turn.
        turn = 2 * MOST_BLOCKS
        if all(self._gpu.run(jobs[i : i + turn]) for i in range(0, len(jobs), turn)):
            return scores
        return self._fallback.score(frames, variances)


def block_starts(frames: int) -> list[int]:
    """Each block's first frame. The last block is moved back to end with the input, so that it is full."""
    return [max(0, min(start, frames - BLOCK)) for start in range(0, frames, BLOCK)]


def _program(gpu: Gpu, packed: Packed, selection: Selection, dimensions: int, rule: int) -> Program:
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
    return Program(tuple(launches), dimensions, rule, len(states), upload(selection.columns))
