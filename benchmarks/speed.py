"""End-to-end CPU time on real recordings, with Whisper and PocketSphinx in the same run.

PYTHONPATH=models python -m benchmarks.speed DATA WORK [--only NAME...]

It needs the extra `bench`, and Linux. The exit status is 1 on a miss.
"""

import multiprocessing
import re
import tempfile
import threading
import time
import wave
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from benchmarks.peers import pcm, pocketsphinx_under, whisper_tiny
from benchmarks.tables import Table, run
from benchmarks.timing import race

from lipwise import Grammar, Options, Recognizer
from lipwise.acoustic import search
from lipwise.errors import GrammarError
from lipwise.evaluation.accuracy import commands_right, word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.features.dense import PackedLayer
from lipwise.features.video.face_mesh import MeshNetwork
from lipwise.features.video.lips import LipTracker
from lipwise.final import final_pass
from lipwise.interpret.commands.interpreter import CommandInterpreter
from lipwise.media.recording import Recording, read_audio
from lipwise.media.video_track import VideoTrack
from lipwise.model.sphinx import english_folder
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.scoring.cpu import CpuScorer
from lipwise.search.beam_search import BeamSearch
from lipwise.streaming.feature_pipeline import FeaturePipeline
from lipwise.streaming.first_pass import FirstPass
from lipwise.training.workers import use_one_thread
from lipwise.units import SAMPLE_RATE, Samples
from recipes.corpus import Corpus

MODELS = "grid-s1", "en-us"
CLIPS = 20  # of s1-dev, where only time is measured
COFFEE_CLIPS = 100
STAGES = {
    "Decoding video": [(VideoTrack, "decode")],
    "Demuxing, and decoding audio": [(Recording, "_read")],
    "Face mesh": [(MeshNetwork, "run")],
    "Other lip tracking": [(LipTracker, "push")],
    "Spectra and features": [(FeaturePipeline, "blocks"), (final_pass, "score_audio")],
    "Feature networks": [(PackedLayer, "apply")],
    "Pretrained encoder": [(Moonshine, "encode")],
    "Pretrained decoder": [(Moonshine, "decode"), (Moonshine, "score")],
    "Scoring": [(CpuScorer, "score")],
    "Search": [(BeamSearch, "advance"), (BeamSearch, "nbest"), (search, "best_path")],
    "Stream weights and endpoints": [(FirstPass, "accept")],
    "Judging the candidates": [(CommandInterpreter, "interpret")],
    "Faces, voices and learning": [(final_pass, "_stages")],
}


@contextmanager
def _metered() -> Iterator[dict[str, float]]:
    """The CPU seconds of each stage, on whichever thread it ran, less those of the stages that it calls."""
    spent: dict[str, float] = defaultdict(float)
    thread = threading.local()

    @contextmanager
    def within(stage: str) -> Iterator[None]:
        outer, thread.stage, start = getattr(thread, "stage", ""), stage, time.thread_time()
        try:
            yield
        finally:
            seconds, thread.stage = time.thread_time() - start, outer
            spent[stage] += seconds
            spent[outer] -= seconds

    def stepped(stage: str, steps: Iterator[Any]) -> Iterator[Any]:
        while True:
            with within(stage):
                step = next(steps, StopIteration)
            if step is StopIteration:
                return
            yield step

    def meter(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            with within(stage):
                result = function(*arguments, **keywords)
            return stepped(stage, result) if isinstance(result, Iterator) else result

        return call

    with ExitStack() as stack:
        for stage, places in STAGES.items():
            for owner, name in places:
                stack.enter_context(mock.patch.object(owner, name, meter(stage, getattr(owner, name))))
        yield spent
    del spent[""]


def stages(corpus: Corpus) -> Table:
    table = Table(f"CPU ms for a 3 s clip, from file to transcript, over {CLIPS} clips", ("Stage", *MODELS))
    files, costs = [clip.media for clip in corpus.clips("grid/s1-dev")[:CLIPS]], {}
    for model in MODELS:
        recognizer = Recognizer(model, "grid", device="cpu")
        recognizer.transcribe(files[0])
        with _metered() as spent:
            start = time.process_time()
            for file in files:
                recognizer.transcribe(file)
            total = time.process_time() - start
        costs_ms = {stage: spent[stage] for stage in STAGES} | {
            "The rest": total - sum(spent.values()),
            "All": total,
        }
        costs[model] = {stage: 1e3 * seconds / len(files) for stage, seconds in costs_ms.items()}
    grid = costs["grid-s1"]
    table.rows += [(stage, *(f"{costs[model][stage]:.1f}" for model in MODELS)) for stage in grid]
    table.expect(grid["All"] <= 250, "`grid-s1` within 250 ms")
    table.expect(grid["Scoring"] + grid["Search"] <= 15, "its scoring and search within 15 ms")

    return table


def whisper(corpus: Corpus) -> Table:
    """Whisper is handed decoded samples. Lipwise's time includes decoding both tracks."""

    recognizer = Recognizer("en-us", "grid", device="cpu")
    samples = {clip.media: read_audio(clip.media) for clip in corpus.clips("grid/s1-dev")[:CLIPS]}
    tasks = {
        "Whisper tiny.en, audio": lambda file: whisper_tiny()(samples[file]),
        "`en-us`, audio and video": recognizer.transcribe,
    }
    theirs, ours = (timed := race(tasks, list(samples))).values()
    table = Table(f"Against Whisper, over {CLIPS} clips", ("Recogniser", "CPU ms a clip", "Ratio"))
    table.rows += [
        (name, f"{timing.ms:.0f}", f"{timing.ms / theirs.ms:.2f}") for name, timing in timed.items()
    ]
    table.expect(ours.ms <= 0.4 * theirs.ms, "at most 0.4 of Whisper's time")
    return table


def _heard(recognizer: Recognizer, options: Options, samples: Samples) -> str:
    return " ".join(final.text for final in replay(recognizer.listen(options=options), samples) if final.text)


def _slots(grammar: Grammar, text: str) -> dict[str, str]:
    try:
        return grammar.slots(text.split())
    except GrammarError:
        return {}


def sphinx(corpus: Corpus) -> Table:
    """Both are handed decoded samples, and have the same acoustic model, lexicon and grammar."""
    table = Table("Against PocketSphinx", ("Set", "Recogniser", "Accuracy", "CPU ms a clip", "Ratio"))
    sets = {
        "s1-dev": (corpus.clips("grid/s1-dev"), Grammar.builtin("grid")),
        "coffee": (
            corpus.clips("coffee/dev")[:COFFEE_CLIPS],
            Grammar.load(corpus.data / "coffee/coffee.jsgf"),
        ),
    }
    for name, (clips, grammar) in sets.items():
        hear = partial(_heard, Recognizer(english_folder().parent, grammar, device="cpu"))
        tasks = {
            "PocketSphinx": pocketsphinx_under(grammar),
            "Lipwise": partial(hear, Options(reject_below=0)),
            "Lipwise, `robust` none": partial(hear, Options(reject_below=0, robust="none")),
        }
        timed, right = race(tasks, [read_audio(clip.media) for clip in clips]), {}
        for who, (ms, texts) in timed.items():
            pairs = list(zip(clips, texts, strict=True))
            right[who] = word_accuracy(pairs) or commands_right([(c, _slots(grammar, t)) for c, t in pairs])
            table.rows.append((name, who, right[who], f"{ms:.1f}", f"{ms / timed['PocketSphinx'].ms:.2f}"))
        table.expect(timed["Lipwise"].ms <= timed["PocketSphinx"].ms / 2, f"half of its time on {name}")
        table.expect(right["Lipwise"].value >= right["PocketSphinx"].value, f"its accuracy on {name}")
    return table


def _costs_of(files: Sequence[Path]) -> tuple[list[float], float]:
    """In a process of its own: the CPU seconds of each transcription, and the process's peak megabytes."""
    use_one_thread()
    recognizer, marks = Recognizer("en-us", "grid", device="cpu"), []
    recognizer.warm_up()
    for file in files:
        marks.append(time.process_time())
        recognizer.transcribe(file)
    # Unlike getrusage's peak, this one does not start at the parent's size.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return np.diff([*marks, time.process_time()]).tolist(), int(peak) / 1024


def length(corpus: Corpus) -> Table:
    """The short file is heard ten times while the long one is heard once, so that both meet the same load."""
    table = Table("`en-us` on clips end to end in one WAV file", ("Clips", "CPU seconds", "Peak MB"))
    audio = b"".join(pcm(read_audio(clip.media)) for clip in corpus.clips("grid/s1-dev")[:CLIPS])
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        jobs = []
        for copies in (1, 10):
            with wave.open(str(path := Path(folder) / f"{copies}.wav"), "wb") as file:
                file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
                file.writeframes(audio * copies)
            jobs.append([path] * (10 // copies))
        short, long = ((np.mean(seconds), peak) for seconds, peak in pool.map(_costs_of, jobs))
    longer, larger = np.divide(long, short)
    table.rows += [
        (n * CLIPS, f"{seconds:.2f}", round(peak)) for n, (seconds, peak) in ((1, short), (10, long))
    ]
    table.rows.append(("Ratio", f"{longer:.1f}", f"{larger:.2f}"))
    table.expect(longer <= 11, "ten times the audio in eleven times the time")
    table.expect(larger <= 1.05, "ten times the audio in the same memory, to 5%")
    return table


if __name__ == "__main__":
    run(__doc__, Corpus, stages, whisper, sphinx, length)
