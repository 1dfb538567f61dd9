"""Live captions as a viewer meets them: what is on the screen, and when.

python -m benchmarks.captions DATA WORK [--only NAME...]

Audio goes to a listener 100 ms at a time, and compute time is left out of the delays.
WORK keeps the tracked lips.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np
from benchmarks.harness import Harness, Lips, Noise
from benchmarks.tables import Table, run
from benchmarks.word_errors import normalised, word_errors
from scipy.io import wavfile

from lipwise import Listener, Recognizer, Result
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio
from lipwise.search.edits import shared_start
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.training.noise import add_noise
from lipwise.units import SAMPLE_RATE, Samples, Seconds
from lipwise_service.threads import limit_library_threads

_CHUNK = SAMPLE_RATE // 10
# How many clips are played without a pause, and the least live accuracy and the most settling wanted.
_SETS = {
    "faces/dev": (4, 84, 1.2, 3),
    "dictation/voices-dev": (1, 78, 1.2, 3),
    "dictation/calls-dev": (1, 77, 1.2, 3),
    "dictation/meeting-dev": (1, 60, 1.5, 4),
}


@dataclass
class Viewed:
    final: list[str] = field(default_factory=list)
    live: list[str] = field(default_factory=list)  # of the last partial before each final
    erased: int = 0
    settling: list[Seconds] = field(default_factory=list)  # of each final word
    stable: int = 0  # words that were so before their final
    broken: int = 0  # results that changed a stable word


def timed_results(listener: Listener, samples: Samples, lips: Lips = ()) -> Iterator[tuple[Seconds, Result]]:
    frames = [(at, list(faces)) for at, faces in groupby(lips, key=attrgetter("time"))]
    for start in range(0, len(samples), _CHUNK):
        results, now = list[Result](), (start + _CHUNK) / SAMPLE_RATE
        while frames and frames[0][0] < now:
            results += results_of(online_of(listener).accept_lips(*frames.pop(0)))
        yield from ((now, result) for result in results + listener.add_audio(samples[start : start + _CHUNK]))
    yield from ((listener.time, result) for result in listener.finish())


def viewed(
    results: Iterable[tuple[Seconds, Result]], words_of: Callable[[str], list[str]] = normalised
) -> Viewed:
    """The screen has the finals so far, and then the latest partial."""
    seen, screens, ends, partial, promised = Viewed(), [(0.0, list[str]())], [], list[str](), list[str]()
    for now, result in results:
        words = [word.word for word in result.words]
        seen.broken += words[: len(promised)] != promised
        if result.is_final:
            seen.final, seen.live = seen.final + words_of(result.text), seen.live + partial
            seen.stable += len(words_of(" ".join(promised)))
            ends += [word.end for word in result.words for _ in words_of(word.word)]
        partial, promised = ([], []) if result.is_final else (words_of(result.text), words[: result.stable])
        screens.append((now, seen.final + partial))
    seen.erased = sum(len(old) - shared_start(old, new) for (_, old), (_, new) in pairwise(screens))
    kept = np.minimum.accumulate([shared_start(words, seen.final) for _, words in screens[::-1]])[::-1]
    seen.settling = [screens[np.searchsorted(kept, n + 1)][0] - end for n, end in enumerate(ends)]
    return seen


def _accuracy(said: Sequence[str], found: Iterable[Sequence[str]]) -> float:
    errors, words = word_errors(zip(said, map(" ".join, found), strict=True))
    return round(100 - 100 * errors / words, 1)


def _uploaded(recognizer: Recognizer, samples: Samples, lips: Lips = ()) -> list[str]:
    return [final.text for final in replay(recognizer.listen(), samples, lips)]


def _talks(bench: Harness, name: str, join: int) -> Iterator[tuple[str, Samples]]:
    """At one level, over a faint hiss, and with silence after them."""
    clips = bench.clips(name)
    for at in range(0, len(clips), join):
        group = clips[at : at + join]
        parts = [0.05 * seen.samples / seen.samples.std() for _, seen in group]
        samples = np.pad(np.concatenate(parts), (0, 2 * SAMPLE_RATE))
        samples += 1e-4 * np.random.default_rng(at).standard_normal(len(samples), np.float32)
        yield " ".join(clip.text for clip, _ in group), samples.clip(-1, 1)


def live(bench: Harness) -> Table:
    header = "Set", "Words", "Live", "Final", "Uploaded", "Erasure", "Settling: median; 90%", "Stable"
    table, recognizer = (
        Table("Live captions", (*header, "CPU time / audio", "Over uploaded")),
        Recognizer(device="cpu"),
    )
    recognizer.warm_up()
    for name, (join, least, median, most) in _SETS.items():
        if not (talks := list(_talks(bench, name, join))):
            continue
        said, runs, uploads, costs = [text for text, _ in talks], [], [], np.zeros(2)
        for _, samples in talks:
            start = time.process_time()
            runs.append(viewed(timed_results(recognizer.listen(), samples)))
            middle = time.process_time()
            uploads.append(_uploaded(recognizer, samples))
            costs += middle - start, time.process_time() - middle
        figures = [
            _accuracy(said, found) for found in ([r.live for r in runs], [r.final for r in runs], uploads)
        ]
        settling = [delay for one in runs for delay in one.settling]
        erasure, delays = sum(one.erased for one in runs) / len(settling), np.percentile(settling, [50, 90])
        seconds = sum(len(samples) for _, samples in talks) / SAMPLE_RATE
        table.rows.append(
            (
                name,
                len(normalised(" ".join(said))),
                *figures,
                f"{erasure:.2f}",
                "{:.1f}; {:.1f} s".format(*delays),
                f"{sum(one.stable for one in runs) / len(settling):.0%}",
                f"{costs[0] / seconds:.3f}",
                f"{costs[0] / costs[1]:.1f}",
            )
        )
        table.expect(figures[0] >= least, f"{least}% of live words right on {name}")
        table.expect(figures[1] >= figures[2] - 1, f"live finals within a point of uploaded ones on {name}")
        table.expect(
            delays[0] <= median and delays[1] <= most, f"settling in {median} and {most} s on {name}"
        )
        table.expect(erasure <= 0.3, f"an erasure of 0.3 on {name}")
        table.expect(not any(one.broken for one in runs), f"stable words that never change on {name}")
    return table


def filmed(bench: Harness) -> Table:
    table, recognizer = (
        Table("With video", ("faces/dev", "Live", "Final", "Uploaded", "Stable")),
        Recognizer(device="cpu"),
    )
    clips, voices = bench.clips("faces/dev"), [clip for clip, _ in bench.clips("librispeech/dev")]
    conditions = {
        "Clean": lambda samples, _: samples,
        "Babble, 5 dB": lambda samples, n: bench.noisy(samples, Noise(5), n),
        "A second voice, 0 dB": lambda samples, n: add_noise(samples, read_audio(voices[n].media), 0, n),
    }
    for label, mixed in conditions.items():
        said, cases = (
            [clip.text for clip, _ in clips],
            [(mixed(s.samples, n), s.lips) for n, (_, s) in enumerate(clips)],
        )
        runs = [viewed(timed_results(recognizer.listen(), *case)) for case in cases]
        uploads = [_uploaded(recognizer, *case) for case in cases]
        figures = [
            _accuracy(said, found) for found in ([r.live for r in runs], [r.final for r in runs], uploads)
        ]
        stable = sum(one.stable for one in runs) / sum(len(one.final) for one in runs)
        table.rows.append((label, *figures, f"{stable:.0%}"))
        table.expect(figures[1] >= figures[2] - 1, f"live finals within a point of uploaded ones: {label}")
        table.expect(not any(one.broken for one in runs), f"stable words that never change: {label}")
    return table


_COST = """
import sys, time, numpy, lipwise
recognizer, talks = lipwise.Recognizer(device="cpu"), numpy.load(sys.argv[1])
recognizer.warm_up()
for is_live in (True, False):
    began = time.process_time()
    for name in talks:
        if is_live:
            listener, samples = recognizer.listen(), talks[name]
            for start in range(0, len(samples), 1600):
                listener.add_audio(samples[start : start + 1600])
            listener.finish()
        else:
            recognizer.transcribe(f"{sys.argv[1]}.{name}.wav")
    print(time.process_time() - began)
"""


def cost(bench: Harness) -> Table:
    """Beside the installation whose Python the variable PEER_PYTHON names."""
    table = Table("CPU time / audio", ("Recogniser", "Live", "Uploaded"))
    talks = [*_talks(bench, "faces/dev", 4)][:3] + [*_talks(bench, "dictation/voices-dev", 1)][:8]
    seconds, shares = sum(len(samples) for _, samples in talks) / SAMPLE_RATE, []
    np.savez(path := bench.work / "talks.npz", *(samples for _, samples in talks))
    for number, (_, samples) in enumerate(talks):
        wavfile.write(f"{path}.arr_{number}.wav", SAMPLE_RATE, samples)
    limit_library_threads()  # for the processes below
    for label, python in filter(
        all, {"This one": sys.executable, "The peer": os.environ.get("PEER_PYTHON")}.items()
    ):
        times = subprocess.check_output([python, "-P", "-c", _COST, path])
        shares.append(np.array(times.split(), float) / seconds)
        table.rows.append((label, *(f"{share:.3f}" for share in shares[-1])))
    table.expect(
        (shares[0] <= shares[-1] * (1.5, 1)).all(), "1.5 times the peer's time live, and no more uploaded"
    )
    return table


if __name__ == "__main__":
    run(__doc__, Harness, live, filmed, cost)
