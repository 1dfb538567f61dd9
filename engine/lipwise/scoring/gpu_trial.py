"""Before a GPU is taken unasked, it must agree with the CPU on a model's own streams, and clearly beat it."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from lipwise.features.layers import excerpt
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model
from lipwise.scoring.cpu import CpuScorer
from lipwise.scoring.cuda.batching import Gpu
from lipwise.scoring.cuda.scorer import CudaScorer
from lipwise.scoring.cuda.time_delay import CudaTimeDelay
from lipwise.units import BLOCK, Frames

_FRAMES = BLOCK  # as live audio comes, which seldom shares a batch
_STATES = 1000  # of each stream, as a grammar of a hundred words reaches
_TOLERANCE = 1e-3  # relative to a score, or to one; single precision gives about a hundredth of this
_ROUNDS = 3
# Of the CPU's time. A tight loop flatters the GPU: an H100 that took 0.61 here saved a server nothing.
_MOST_TIME = 0.5

Work: TypeAlias = Callable[[], Frames | None]


def trial(gpu: Gpu, model: Model) -> tuple[bool, str]:
    """Whether to take the GPU, and why."""
    name, on_cpu, on_gpu = gpu.runtime.name, 0.0, 0.0
    try:
        for part, by_cpu, by_gpu in _pairs(gpu, model):
            expected, found = by_cpu(), by_gpu()
            if gpu.fault or expected is None or found is None:
                return False, gpu.fault or f"{name} did not run {part}"
            if not np.allclose(found, expected, rtol=_TOLERANCE, atol=_TOLERANCE):
                return False, f"{name} disagrees with the CPU on {part}"
            on_cpu, on_gpu = on_cpu + _best_time(by_cpu), on_gpu + _best_time(by_gpu)
    except Exception as error:  # CuPy's errors share no base class
        return False, f"{name} did not take the model ({error})"
    verdict = f"{name} agrees with the CPU, and took {on_gpu / on_cpu:.2f} of its time"
    if on_gpu > _MOST_TIME * on_cpu:
        return False, f"{verdict}, where only {_MOST_TIME} or less pays"
    return True, verdict


def _pairs(gpu: Gpu, model: Model) -> Iterator[tuple[str, Work, Work]]:
    rng, robust = np.random.default_rng(0), model.tuning.robust
    for stream in model.streams:
        emissions, layers, step = stream.emissions, stream.front_end.layers, stream.front_end.step
        states = np.arange(min(emissions.states, _STATES), dtype=np.int32)
        frames = rng.standard_normal((_FRAMES, emissions.dimensions), np.float32)
        cpu = CpuScorer(emissions, states, robust)
        cuda = CudaScorer(gpu, emissions, states, robust, cpu)
        given = frames, frames**2
        yield f"the scores of {stream.name}", partial(cpu.score, *given), partial(cuda.score, *given)
        if len(layers) > 1:
            frames = rng.standard_normal((_FRAMES, layers[0].inputs), np.float32)
            by_gpu = partial(CudaTimeDelay(gpu, layers, step), frames, range(-(-_FRAMES // step)))
            yield f"the network of {stream.name}", partial(_network, layers, step, frames), by_gpu


def _network(layers: Sequence[Layer], step: int, frames: Frames) -> Frames:
    return excerpt(layers, step, frames, slice(None))[::step]


def _best_time(work: Work) -> float:
    clock = [time.perf_counter()]
    for _ in range(_ROUNDS):
        work()
        clock.append(time.perf_counter())
    return float(np.diff(clock).min())
