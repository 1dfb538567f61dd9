"""Check and time every CUDA kernel on a real card. It needs only NumPy and CuPy, and takes about a minute.

PYTHONPATH=engine python -m benchmarks.gpu

Parameters are synthetic. Times are wall times, copies included. If Lipwise is installed, a core is timed too.
The exit status is 1 if a kernel is wrong.
"""

import importlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from benchmarks import synthetic

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.model.front_end import Layer
from lipwise.scoring.cuda.batching import Gpu
from lipwise.scoring.cuda.scorer import CudaScorer
from lipwise.scoring.cuda.time_delay import CudaTimeDelay
from lipwise.scoring.reference import ReferenceScorer
from lipwise.scoring.scorer import Scorer
from lipwise.units import BLOCK, Frames, Robust

_TOLERANCE = 1e-4  # relative to a score, or to one
_DIMENSIONS = 39
_BATCH = 8  # blocks in one call


class Sizes(NamedTuple):
    states: int = 500
    width: int = 256  # of a network
    components: Sequence[int] = (1, 2, 4, 8, 16)  # as in the table of Kolossa et al.
    connections: Sequence[int] = (1, 2, 4, 8, 16, 32, 64, 128, 256)
    seconds: float = 0.5  # for each timing


Work: TypeAlias = Callable[[int], Callable[[], object]]
"""Given a number of blocks, it makes the call that works on them."""


class Case(NamedTuple):
    name: str
    error: float
    on_gpu: Work
    on_cpu: Work  # needs the rest of Lipwise's dependencies


def _error(found: Frames | None, expected: Frames) -> float:
    return np.inf if found is None else float((abs(found - expected) / np.maximum(abs(expected), 1)).max())


def scoring(gpu: Gpu, name: str, emissions: Emissions, rule: Robust) -> Case:
    """It is checked on two blocks and a bit, so that a batch and a last block are too."""
    oracle = ReferenceScorer(emissions, None, rule)
    scorer = CudaScorer(gpu, emissions, None, rule, oracle)
    given = synthetic.frames(2 * BLOCK + 5, emissions.dimensions)
    error = _error(scorer.score(*given), oracle.score(*given))

    def work(chosen: Scorer, blocks: int) -> Callable[[], object]:
        return partial(chosen.score, *synthetic.frames(blocks * BLOCK, emissions.dimensions))

    def on_cpu(blocks: int) -> Callable[[], object]:
        from lipwise.scoring.cpu import CpuScorer

        return work(CpuScorer(emissions, None, rule), blocks)

    return Case(f"{name}, {rule}", error, partial(work, scorer), on_cpu)


def network(gpu: Gpu, width: int) -> Case:
    rng, layers = np.random.default_rng(0), []
    for offsets, inputs, kind in (((-2, 0, 2), 40, "relu"), *[((-3, 0, 1), width, "residual")] * 5):
        weight = rng.normal(0, (2 * len(offsets) * inputs) ** -0.5, (len(offsets) * inputs, width))
        layers.append(Layer(offsets, weight.astype("f"), rng.normal(0, 0.1, width).astype("f"), kind))
    expected = frames = synthetic.frames(2 * BLOCK + 5, 40)[0]
    for layer in layers:
        taps = np.add.outer(np.arange(len(frames)), layer.offsets).clip(0, len(frames) - 1)
        sums = expected[taps].reshape(len(frames), -1).astype(float) @ layer.weight + layer.bias
        expected = np.maximum(sums, 0) + (expected if layer.activation == "residual" else 0)
    run = CudaTimeDelay(gpu, layers, 1)

    def on_gpu(blocks: int) -> Callable[[], object]:
        return partial(run, synthetic.frames(blocks * BLOCK, 40)[0], range(blocks * BLOCK))

    def on_cpu(blocks: int) -> Callable[[], object]:
        from lipwise.features.layers import LayerStack

        return partial(LayerStack(layers).push, synthetic.frames(blocks * BLOCK, 40)[0])

    error = _error(run(frames, range(len(frames))), expected)
    return Case(f"Time-delay network, 6 x {width}", error, on_gpu, on_cpu)


def cases(gpu: Gpu, sizes: Sizes) -> Iterator[Case]:
    states, rules = sizes.states, ("none", "mi", "ud")
    for components in sizes.components:
        diagonal = synthetic.diagonal(states, components, _DIMENSIONS)
        yield from (scoring(gpu, f"Diagonal, {components} components", diagonal, rule) for rule in rules)
    full = synthetic.full(states, 4, _DIMENSIONS)
    yield scoring(gpu, "Full, 4 components", full, "none")
    yield scoring(gpu, "Three blocks", synthetic.blocked(full, np.arange(_DIMENSIONS) // 13), "none")
    tied = synthetic.tied(states, states // 12, 3, 128, 13)
    yield from (scoring(gpu, "Tied, 3 x 128 x 13", tied, rule) for rule in rules)
    yield scoring(gpu, "Softmax", synthetic.softmax(sizes.width, 2 * states, states // 4), "none")
    yield network(gpu, sizes.width)


def blocks_a_second(work: Work, seconds: float, connections: int = 1, blocks: int = 1) -> float:
    """Each connection is a thread that sends its next `blocks` when it has the last."""
    run = work(blocks)
    run()

    def keep_going(_: int) -> int:
        count = 0
        while not count or time.perf_counter() < began + seconds:
            run()
            count += blocks
        return count

    began = time.perf_counter()
    with ThreadPoolExecutor(connections) as pool:
        return sum(pool.map(keep_going, range(connections))) / (time.perf_counter() - began)


def _has_cpu_kernels() -> bool:
    try:
        importlib.import_module("lipwise.scoring.cpu")
        importlib.import_module("lipwise.features.layers")
    except ImportError:
        return False
    return True


def report(sizes: Sizes) -> bool:
    """Prints the tables. Returns whether every kernel was right."""
    double, single = Gpu(), Gpu(buffers=1)
    print(f"### Kernels on {double.runtime.name}: {sizes.states} states\n")
    print("Microseconds for a block of 32 frames.\n")
    print(f"| Kernel and rule | Largest error | Alone | Among {_BATCH} | On the CPU |\n|---|---|---|---|---|")
    errors, has_cpu = [], _has_cpu_kernels()
    for case in cases(double, sizes):
        errors.append(case.error)
        timed = [(case.on_gpu, 1), (case.on_gpu, _BATCH), *[(case.on_cpu, 1)] * has_cpu]
        times = (f"{1e6 / blocks_a_second(work, sizes.seconds, blocks=blocks):.0f}" for work, blocks in timed)
        print(f"| {case.name} | {case.error:.0e} | {' | '.join(times)} |", flush=True)
    emissions = synthetic.diagonal(sizes.states, sizes.components[-1], _DIMENSIONS)
    both = [scoring(gpu, "", emissions, "mi") for gpu in (double, single)]
    print(f"\n### Blocks a second, with imputation and {sizes.components[-1]} components\n")
    print("Each cell has the double buffer, then one buffer.\n")
    print("| Blocks at once | From as many connections | In one call |\n|---|---|---|")
    for count in sizes.connections:
        cells = (
            "; ".join(f"{blocks_a_second(case.on_gpu, sizes.seconds, *shape):.0f}" for case in both)
            for shape in ((count, 1), (1, count))
        )
        print(f"| {count} | {' | '.join(cells)} |", flush=True)
    if fault := double.fault or single.fault:  # then the oracle has stood in, and nothing above counts
        print(f"\nFAILED: {fault}")
    return not fault and all(error < _TOLERANCE for error in (*errors, both[1].error))


if __name__ == "__main__":
    try:
        sys.exit(0 if report(Sizes()) else "A kernel is wrong, or the GPU failed.")
    except DeviceError as error:
        sys.exit(f"There is no GPU to check: {error}.")
