"""Speed of the scoring kernels, on synthetic parameters, against peers measured in the same run.

    python -m benchmarks.kernels [--device cuda] [--repeats 5]

Prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from benchmarks import synthetic
from benchmarks.sequential import SequentialScorer
from benchmarks.tables import Table
from numba import njit
from threadpoolctl import threadpool_limits

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.scoring.devices import Backend, choose_backend, make_scorer
from lipwise.scoring.pipeline import score_blocks
from lipwise.scoring.scorer import Scorer
from lipwise.scoring.tying import tie_variances
from lipwise.units import BLOCK, Floats, Robust, Scores

STATES, DIMENSIONS, FRAMES = 500, 39, 320

# What `block_diagonal` makes of the 39 MFCCs of AN4's training talkers, by `min_blocks`.
BLOCK_SIZES = {6: (2, 2, 2, 2, 13, 18), 8: (2, 2, 2, 2, 2, 2, 13, 14)}


@dataclass
class Bench:
    backend: Backend
    repeats: int

    def best(self, *tasks: Callable[[], object], wall: bool = False) -> list[float]:
        """Each task's least time in milliseconds. They take turns, so that all meet the same load."""
        clock = time.perf_counter if wall or self.backend == "cuda" else time.thread_time
        times = np.empty((self.repeats + 1, len(tasks)))
        for repeat, index in np.ndindex(times.shape):
            start = clock()
            tasks[index]()
            times[repeat, index] = clock() - start
        return list(1e3 * times[1:].min(axis=0))  # the first round compiles

    def scoring(self, model: Emissions, robust: Robust = "none") -> Callable[[], object]:
        return _in_blocks(make_scorer(model, None, robust, self.backend), model.dimensions)


def _in_blocks(scorer: Scorer, dimensions: int) -> Callable[[], object]:
    x, v = synthetic.frames(FRAMES, dimensions)

    def task() -> None:
        for t in range(0, FRAMES, BLOCK):
            scorer.score(x[t : t + BLOCK], v[t : t + BLOCK])

    return task


def mixtures(bench: Bench) -> Table:
    """The share of sgemm counts only multiply-adds that the formula needs, as two operations each."""
    header = "Covariance", "Rule", "Components", "Sequential, ms", "Lipwise, ms", "Speed-up", "Share of sgemm"
    table = Table(f"{STATES} states, {DIMENSIONS} dimensions, {FRAMES} frames", header)
    square = synthetic.frames(1024, 1024)[0]
    sgemm = partial(np.matmul, square, square, out=np.empty_like(square))
    series: list[tuple[str, Robust]] = [("diagonal", "none"), ("diagonal", "mi"), ("tied variances", "mi")]
    cases = [(form, robust, components) for form, robust in series for components in (1, 2, 4, 8, 16)]
    cases += [("diagonal", "ud", 16), ("full", "none", 4)]
    for form, robust, components in cases:
        model = (synthetic.full if form == "full" else synthetic.diagonal)(STATES, components, DIMENSIONS)
        if form == "tied variances":
            model = tie_variances(model)
        baseline = _in_blocks(SequentialScorer(model, None, robust), DIMENSIONS)
        slow, fast, peer = bench.best(baseline, bench.scoring(model, robust), sgemm)
        terms = 2 * DIMENSIONS if form == "diagonal" else DIMENSIONS * (DIMENSIONS + 3) // 2
        share = (FRAMES * STATES * components * terms / fast) / (len(square) ** 3 / peer)
        shown = f"{share:.0%}" if robust == "none" else ""
        table.rows.append(
            (form, robust, components, f"{slow:.1f}", f"{fast:.2f}", f"{slow / fast:.0f}", shown)
        )
        if robust == "none" and components >= 4:
            table.expect(share >= 0.4, f"40% of the sgemm rate with {components} {form} components")
        if form == "full" or (form, components) == ("tied variances", 16):
            least = 15 if form == "full" else 12
            table.expect(slow / fast >= least, f"{least} times the baseline, {form} with rule {robust}")
    return table


def covariance_forms(bench: Bench) -> Table:
    table = Table(f"Covariance forms: {STATES} states, 4 components", ("Form", "ms", "Share of full"))
    full, rng = synthetic.full(STATES, 4, DIMENSIONS), np.random.default_rng(0)
    models: dict[str, Emissions] = {"full": full}
    for count, sizes in BLOCK_SIZES.items():
        blocks = np.repeat(np.arange(count, dtype=np.int32), sizes)
        each = rng.permuted(np.tile(blocks, (STATES, 1)), axis=1)
        models[f"{count} blocks for each state"] = synthetic.blocked(full, each)
        models[f"{count} global blocks"] = synthetic.blocked(full, each[0])
    models["diagonal"] = synthetic.diagonal(STATES, 4, DIMENSIONS)
    times = dict(zip(models, bench.best(*map(bench.scoring, models.values())), strict=True))
    table.rows += [(name, f"{ms:.2f}", f"{ms / times['full']:.0%}") for name, ms in times.items()]
    table.expect(times["8 global blocks"] <= 0.45 * times["full"], "global blocks in 45% of the time of full")
    return table


def shared_parameters(bench: Bench) -> Table:
    table = Table("Tied mixtures and softmax", ("Model", "States", "Rule", "ms"))
    rules: tuple[Robust, ...] = ("none", "mi", "ud")
    for states in 700, 5126:
        tied = synthetic.tied(states, 42, 3, 128, 13)
        for robust, ms in zip(rules, bench.best(*(bench.scoring(tied, r) for r in rules)), strict=True):
            table.rows.append(("tied, 42 x 3 x 128 x 13", states, robust, f"{ms:.1f}"))
        (ms,) = bench.best(bench.scoring(tie_variances(tied), "mi"))
        table.rows.append(("the same with tied variances", states, "mi", f"{ms:.1f}"))
    softmax = synthetic.softmax(256, 1200, 42)
    (ms,) = bench.best(bench.scoring(softmax))
    table.rows.append(("softmax, 256 x 1,200", softmax.states, "none", f"{ms:.1f}"))
    return table


@njit(nogil=True, cache=True)
def _viterbi(paths: Floats, scores: Scores) -> None:
    """Advance left-to-right words, words x states, with even odds of staying and moving on."""
    words, states = paths.shape
    for t in range(len(scores)):
        for word in range(words):
            before = np.float32(-1e30)
            for state in range(states):
                staying = paths[word, state]
                paths[word, state] = (
                    max(staying, before) + np.float32(-0.693) + scores[t, word * states + state]
                )
                before = staying


def isolated_words(bench: Bench) -> Table:
    """Wall time too, since the double buffer spends a second core to shorten the wait."""
    words, states, dimensions, frames = 800, 32, 38, 86
    title = f"{words} isolated words of {states} states, {dimensions} dimensions, {frames} frames"
    table = Table(title, ("Scorer", "Frames a block", "Wall ms", "With the double buffer"))
    model, (x, _) = synthetic.diagonal(words * states, 1, dimensions), synthetic.frames(frames, dimensions)

    def recognise(scorer: Scorer, size: int, overlap: bool) -> int:
        paths = np.full((words, states), -1e30, np.float32)
        paths[:, 0] = 0
        blocks = ([(x[t : t + size], None)] for t in range(0, frames, size))
        for (scores,) in score_blocks([scorer], blocks, overlap):
            _viterbi(paths, scores)
        return int(paths[:, -1].argmax())

    slow, fast = SequentialScorer(model), make_scorer(model, backend=bench.backend)
    for name, scorer, size in [
        ("sequential", slow, 1),
        *(("Lipwise", fast, n) for n in (1, 8, 16, 32, 64, 86)),
    ]:
        times = bench.best(
            *(partial(recognise, scorer, size, overlap) for overlap in (False, True)), wall=True
        )
        table.rows.append((name, size, *(f"{ms:.1f}" for ms in times)))
    table.expect(recognise(fast, BLOCK, True) == recognise(slow, 1, False), "the same word as the baseline")
    return table


def tables(backend: Backend = "cpu", repeats: int = 5) -> Iterator[Table]:
    with threadpool_limits(1):
        for measure in mixtures, covariance_forms, shared_parameters, isolated_words:
            yield measure(Bench(backend, repeats))


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the scoring kernels on synthetic parameters.")
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--repeats", type=int, default=5, help="each time is the best of this many")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    try:
        backend, reason = choose_backend(arguments.device)
    except DeviceError as error:
        parser.error(str(error))
    print(f"Back end: {backend} ({reason}). Synthetic parameters, best of {arguments.repeats}.\n")
    missed = False
    for table in tables(backend, arguments.repeats):
        print(table, end="\n\n", flush=True)
        missed |= bool(table.missed)
    if backend == "cuda" and (outcome := choose_backend("auto"))[0] != "cuda":
        print(f"Some of these times are the CPU's, because {outcome[1]}.")
        return 1
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
