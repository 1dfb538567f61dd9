"""Scoring and search against the sequential baseline, on s1-dev with models trained on s1-train.

PYTHONPATH=models python -m benchmarks.paper DATA WORK [--only NAME...]

WORK keeps features and trained models, so a second run trains nothing. The exit status is 1 on a miss.
"""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from benchmarks import wfst
from benchmarks.sequential import SequentialScorer
from benchmarks.tables import Table, run
from benchmarks.timing import draw, race
from tests.scoring.emulation import Emulator, build

from lipwise import Options, Recognizer
from lipwise.evaluation.accuracy import word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.recognizer import engine_of
from lipwise.scoring import devices
from lipwise.scoring.cuda import runtime
from lipwise.scoring.devices import Backend, make_scorer
from lipwise.scoring.scorer import Scorer
from lipwise.search.decoder import ScoreBlock
from lipwise.speaker.faces import score_clip
from lipwise.training.noise import add_noise, load_noise
from lipwise.training.plan import Plan
from lipwise.training.trainer import train
from lipwise.training.workers import Workers
from lipwise.units import BLOCK, Robust
from recipes.corpus import Corpus

MIXTURES = 1, 2, 4, 8, 16
TIMED = 10  # clips
PAPER = {"none": (1.5, 2.7, 4.9, 8.5, 16.1), "mi": (2.3, 4.5, 7.5, 13.9, 25.1)}  # its GPU over its CPU
COMPARED = {
    ("grid-s1", "reference"): 50,
    ("en-us", "reference"): 20,
    ("grid-s1", "cuda"): 2,
    ("en-us", "cuda"): 2,
}


class Decoder:
    """One pass over a clip's features: its streams scored a block at a time, and token passing."""

    def __init__(
        self, recognizer: Recognizer, robust: Robust = "none", scorer: Callable[..., Scorer] = make_scorer
    ) -> None:
        self.scorer = engine_of(recognizer).scorer()
        self.config = self.scorer.config
        model = self.config.model
        self._scale = model.tuning.scale_for(robust)
        self._scorers = [
            scorer(stream.emissions, states, robust)
            for stream, states in zip(model.streams, self.config.compiled.states, strict=True)
        ]

    def __call__(self, clip: ScoreBlock) -> str:
        widths = {stream: len(self.config.compiled.states[stream]) for stream in clip.widths}
        decoder = self.config.compiled.decoder(self.config.for_decoder(tuple(widths), live=True))
        for block in (clip.cut(at, at + BLOCK) for at in range(0, len(clip), BLOCK)):
            scores = {
                stream: self._scorers[stream].score(x, None if v is None else self._scale * v)
                for stream, (x, v) in block.features.items()
            }
            for (
                stream_scores
            ) in scores.values():  # the garbage's column: the published systems have no such state
                stream_scores[:, -1] = -1e6
            decoder.advance(replace(block, widths=widths, scores=scores))
        return " ".join(word for sentence in decoder.nbest() for word in sentence.words)

    def prepared(self, samples: np.ndarray, lips: Sequence[Any] = ()) -> ScoreBlock:
        """The features and stream weights, which are the same for any model with these front ends."""
        return replace(score_clip(self.scorer, samples, lips).block(self.scorer), scores={})


class Bench(wfst.Bench):
    def __init__(self, data: Path, work: Path) -> None:
        super().__init__(data, work / "training")
        self.coupled, self._corpus = cache(self._coupled), Corpus(data, work)

    def _coupled(self, mixtures: int, tied: bool = False) -> Recognizer:
        """Whole words, MFCCs and lips, trained as the Gaussians of `grid-s1` are."""
        noises = (*self._corpus.files("noise/train"), *[self.data / "noise/train/babble.flac"] * 5)
        plan = Plan(
            noises=noises, snr=(-3.0, 15.0), mixtures=mixtures, tie_variances=tied, estimate_errors=False
        )
        model = train(self._corpus.s1(), plan, self.work, Workers(), print)
        return Recognizer(model, "grid", device="cpu")

    def prepared(
        self, recognizer: Recognizer, count: int | None = None, babble: float | None = None
    ) -> list[Any]:
        decoder, noise = Decoder(recognizer), load_noise(self.data / "noise/dev/babble.flac")
        return [
            decoder.prepared(
                seen.samples if babble is None else add_noise(seen.samples, noise, babble, n), seen.lips
            )
            for n, (_, seen) in enumerate(self.clips("grid/s1-dev", count))
        ]


def _versus(
    table: Table, recognizer: Recognizer, robust: Robust, clips: Sequence[Any]
) -> tuple[float, float]:
    tasks = {scorer: Decoder(recognizer, robust, scorer) for scorer in (SequentialScorer, make_scorer)}
    slow, fast = race(tasks, clips, rounds=2).values()
    table.expect(slow.results == fast.results, "the same words as the baseline")
    return slow.ms, fast.ms


def mixtures(bench: Bench) -> Table:
    header = "Rule", "Components", "Sequential, ms", "Lipwise, ms", "Speed-up", "The paper's GPU"
    table = Table(f"Scoring and search of a 3 s audiovisual clip, over {TIMED} clips", header)
    series = {"plain": ("none", False), "imputed": ("mi", False), "imputed, tied variances": ("mi", True)}
    clips, gains = bench.prepared(bench.coupled(1), TIMED), {name: [] for name in series}
    for name, (robust, tied) in series.items():
        for size, published in zip(MIXTURES, PAPER[robust], strict=True):
            slow, fast = _versus(table, bench.coupled(size, tied), robust, clips)
            gains[name].append(slow / fast)
            table.rows.append((name, size, f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.1f}", published))
    table.expect(gains["imputed, tied variances"][-1] >= 25, "25 times the baseline, imputed, 16 components")

    def paint(axes: Any) -> None:
        for name, speed_ups in gains.items():
            axes.plot(MIXTURES, speed_ups, "o-", label=name)
        axes.set(xlabel="Mixture components", ylabel="Speed-up on one core", xticks=MIXTURES, ylim=0)
        axes.legend(frameon=False)

    draw("mixtures", paint)
    return table


def tying(bench: Bench) -> Table:
    noises = {"Clean": None, "Babble 0 dB": 0, "Babble -5 dB": -5}
    table = Table("Word accuracy on s1-dev, with 16 components", ("Rule", "Variances", *noises))
    said = [clip for clip, _ in bench.clips("grid/s1-dev")]
    sets = [bench.prepared(bench.coupled(1), None, babble) for babble in noises.values()]
    for robust in ("mi", "ud"):
        for tied in (False, True):
            decode = Decoder(bench.coupled(16, tied), robust)
            scores = (word_accuracy(list(zip(said, map(decode, clips), strict=True))) for clips in sets)
            table.rows.append((robust, "tied" if tied else "free", *scores))
    return table


def full(bench: Bench) -> Table:
    header = "Decoder", "Sequential, ms", "Lipwise, ms", "Speed-up"
    table = Table(f"Full-covariance MFCCs and diagonal RASTA-PLP, {wfst.MIXTURES} components", header)
    for decoder in wfst.DECODERS:
        recognizer = Recognizer(
            bench.trained(*wfst.PAIR), "grid", device="cpu", options=Options(decoder=decoder)
        )
        slow, fast = _versus(table, recognizer, "none", bench.prepared(recognizer, TIMED))
        table.rows.append((decoder, f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.1f}"))
        table.expect(slow / fast >= 15, f"15 times the baseline with the {decoder} decoder")
    return table


@contextmanager
def _scoring_on(backend: Backend) -> Iterator[list[float]]:
    """New scorers use `backend`. The list gets each call's greatest relative distance from the CPU's."""
    errors: list[float] = []

    def checked(emissions: Any, states: Any, robust: Robust, _: Backend) -> Any:
        scorer, cpu = make_scorer(emissions, states, robust, backend), make_scorer(emissions, states, robust)
        if type(scorer) is type(cpu):
            raise RuntimeError(f"The back end {backend} fell back to the CPU.")

        def score(*frames: Any) -> np.ndarray:
            scores = scorer.score(*frames)
            errors.append((np.abs(scores - cpu.score(*frames)) / np.maximum(np.abs(scores), 1)).max())
            return scores

        return mock.Mock(score=score)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("lipwise.scoring.stream_scorers.make_scorer", checked),
    ):
        modules = Emulator(partial(build, folder=Path(folder))).modules
        devices.open_gpu.cache_clear()
        with mock.patch.object(runtime, "import_cupy", lambda: (modules.cupy, modules.cupyx)):
            yield errors
            if backend == "cuda":
                devices.choose_backend("cuda")  # raises if a fault sent blocks to the CPU
        devices.open_gpu.cache_clear()


def _transcripts(bench: Bench, model: str, count: int) -> list[list[str]]:
    recognizer = Recognizer(model, "grid", device="cpu")
    heard = (
        replay(recognizer.listen(), seen.samples, seen.lips) for _, seen in bench.clips("grid/s1-dev", count)
    )
    return [[final.text for final in finals] for finals in heard]


def backends(bench: Bench) -> Table:
    table = Table("Back ends against `cpu`, on s1-dev", ("Model", "Back end", "Same words", "Largest error"))
    for (model, backend), count in COMPARED.items():
        expected = _transcripts(bench, model, count)
        with _scoring_on(backend) as errors:
            same = sum(a == b for a, b in zip(expected, _transcripts(bench, model, count), strict=True))
        name = "cuda, emulated" if backend == "cuda" else backend
        table.rows.append((model, name, f"{same} of {count}", f"{max(errors):.0e}"))
        table.expect(same == count and max(errors) <= 1e-3, f"{name} agrees, with {model}")
    return table


if __name__ == "__main__":
    run(__doc__, Bench, mixtures, tying, full, backends)
