"""Dictation: cost against PocketSphinx, noise, lips, boosts, long recordings and composition.

python -m benchmarks.dictation DATA WORK [--only NAME...]

It takes about a quarter of an hour of one core. The exit status is 1 on a miss.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import wave
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import pocketsphinx
from benchmarks.composition import composition
from benchmarks.sealing import report_clips, report_noise
from benchmarks.tables import Table, run

from lipwise import Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance, word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio
from lipwise.training.manifest import Clip, plain_words
from lipwise.training.noise import add_noise, load_noise
from lipwise.training.observations import observe
from lipwise.units import SAMPLE_RATE, Samples

SUBSET = slice(2, None, 10)  # of librispeech/dev
RARE = math.log(1e-5)
MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3 / 1.024  # in the units of ru_maxrss


class Bench:
    def __init__(self, data: Path, _work: Path) -> None:
        self.data, self.model, self.clips = data, "en-us", report_clips(data, "librispeech/dev")
        self.recognizer = Recognizer(self.model, "dictation", device="cpu")
        self.recognizer.warm_up()

    def hear(self, samples: Samples, lips: Sequence = (), **options: object) -> str:
        listener = self.recognizer.listen(options=Options(**options))
        return " ".join(final.text for final in replay(listener, samples, lips) if final.text)

    def command(self, file: Path, **variables: str) -> tuple[dict, float, float]:
        """What `lipwise transcribe` prints, its CPU time, and its peak memory in megabytes."""
        # A small process starts it, because a child's peak is never below its parent's size.
        starter = (
            "import os,sys;u=os.wait4(os.posix_spawn(sys.argv[1],sys.argv[1:],os.environ),0)[2];print(*u[:3])"
        )
        flags = ["--json", "--model", self.model, "--grammar", "dictation", "--device", "cpu"]
        command = [sys.executable, "-c", starter, sys.executable, "-m", "lipwise_service", "transcribe", file]
        done = subprocess.run([*command, *flags], capture_output=True, text=True, env=os.environ | variables)
        line, usage = done.stdout.splitlines()
        user, system, peak = map(float, usage.split())
        return json.loads(line), user + system, peak / MEGABYTE


def peer(bench: Bench) -> Table:
    clips = bench.clips[SUBSET]
    table = Table(
        f"Against PocketSphinx, on {len(clips)} clips", ("Recogniser", "Accuracy", "CPU time / audio")
    )
    decoder = pocketsphinx.Decoder(samprate=SAMPLE_RATE, loglevel="FATAL")

    def sphinx(samples: Samples) -> str:
        decoder.start_utt()
        decoder.process_raw(_pcm(samples), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    listeners = {"Lipwise": bench.hear, "PocketSphinx": sphinx}
    costs, pairs, seconds = dict.fromkeys(listeners, 0.0), {name: [] for name in listeners}, 0.0
    for clip in clips:
        seconds += len(samples := read_audio(clip.media)) / SAMPLE_RATE
        for name, hear in listeners.items():
            start = time.process_time()
            pairs[name].append((clip, hear(samples)))
            costs[name] += time.process_time() - start
    table.rows += [(name, word_accuracy(pairs[name]), f"{costs[name] / seconds:.3f}") for name in listeners]
    table.expect(costs["Lipwise"] <= costs["PocketSphinx"], "no more CPU time than PocketSphinx")
    return table


def noise(bench: Bench) -> Table:
    table = Table("Noise", ("Noise", "Accuracy at 10 dB", "Words from the noise alone", "Seconds of it"))
    for path in sorted((bench.data / "noise/dev").iterdir()):
        sound, clips = load_noise(path), bench.clips[SUBSET]
        pairs = [(c, bench.hear(add_noise(read_audio(c.media), sound, 10, n))) for n, c in enumerate(clips)]
        alone = sound[: 30 * SAMPLE_RATE]
        words = len(bench.hear(alone).split())
        table.rows.append((path.stem, word_accuracy(pairs), words, len(alone) // SAMPLE_RATE))
        table.expect(words == 0, f"no words from {path.stem} alone")
    return table


def lips(bench: Bench) -> Table:
    table = Table("GRID's unseen talker s4, without its grammar", ("Audio", "Voice", "Voice and lips"))
    clips, babble = (
        report_clips(bench.data, "grid/s4-dev"),
        report_noise(bench.data, "babble.flac"),
    )
    filmed = [(clip, observe(clip.media, True)) for clip in clips]
    for name, snr in (("Clean", None), ("Babble 10 dB", 10)):
        sounds = [
            s.samples if snr is None else add_noise(s.samples, babble, snr, n)
            for n, (_, s) in enumerate(filmed)
        ]
        cases = list(zip(filmed, sounds, strict=True))
        scores = (
            [(c, bench.hear(x, s.lips, streams=use)) for (c, s), x in cases] for use in ("audio", "both")
        )
        table.rows.append((name, *map(word_accuracy, scores)))
    start = time.process_time()
    seconds = sum(bench.recognizer.transcribe(clip.media).duration for clip in clips)
    share = (time.process_time() - start) / seconds
    table.rows.append(("CPU time / video, from the file", "", f"{share:.3f}"))
    table.expect(share < 0.5, "under half of real time with video")
    return table


def boosts(bench: Bench) -> Table:
    """One list for all clips, so that most of its terms are distractions in any one."""
    ngrams, clips = bench.recognizer.grammar.model.read(), bench.clips[SUBSET]
    chances = dict(zip(ngrams.words, ngrams.tables[0].weights, strict=True))
    terms = sorted({word for clip in bench.clips for word in clip.words if chances.get(word, -99) < RARE})
    table = Table(
        f"Boosting all {len(terms)} rare words of the set", ("", "Found", "False alarms", "Accuracy")
    )
    for name, boost in (("Plain", ()), ("Boosted", terms)):
        pairs = [(clip, bench.hear(read_audio(clip.media), boost=boost)) for clip in clips]
        counts = np.array(
            [(c.words.count(t), plain_words(text).count(t)) for c, text in pairs for t in terms]
        )
        (said, heard), found = counts.sum(axis=0), counts.min(axis=1).sum()
        table.rows.append((name, f"{found} of {said}", heard - found, word_accuracy(pairs)))
    return table


def start(bench: Bench) -> Table:
    table = Table("`lipwise transcribe` on a second of silence", ("Cache", "CPU seconds", "Peak MB"))
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder) / "silence.wav", [np.zeros(SAMPLE_RATE, np.float32)])
        for name in ("Empty", "Filled"):
            _, cost, peak = bench.command(path, LIPWISE_CACHE_DIR=folder)
            table.rows.append((name, f"{cost:.1f}", round(peak)))
            table.expect(peak < 1000, "under 1 GB")
    table.expect(cost < 5, "ready within 5 s once cached")
    return table


def hour(bench: Bench) -> Table:
    header = ("Minutes", "Utterances", "Accuracy", "CPU time / audio", "Peak MB")
    table, peaks = Table("The clips end to end, over and over, in one file", header), []
    for minutes in (1, 60):
        said: list[str] = []
        with tempfile.TemporaryDirectory() as folder:
            _write(path := Path(folder) / "long.wav", _joined(bench.clips, 60 * minutes, said))
            result, cost, peak = bench.command(path)
        right = 100 - 100 * edit_distance(said, plain_words(result["text"])) / len(said)
        figures = f"{right:.1f}", f"{cost / result['duration']:.3f}", round(peak)
        table.rows.append((minutes, len(result["utterances"]), *figures))
        peaks.append(peak)
    table.expect(peaks[1] <= 1.1 * peaks[0], "an hour within a tenth of a minute's memory")
    return table


def _joined(clips: Sequence[Clip], seconds: float, said: list[str]) -> Iterable[Samples]:
    for clip in cycle(clips):
        yield (samples := read_audio(clip.media))
        said += clip.words
        if (seconds := seconds - len(samples) / SAMPLE_RATE) <= 0:
            return


def _pcm(samples: Samples) -> bytes:
    return (samples.clip(-1, 1) * 32767).astype("<i2").tobytes()


def _write(path: Path, pieces: Iterable[Samples]) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        for piece in pieces:
            file.writeframes(_pcm(piece))


if __name__ == "__main__":
    run(__doc__, Bench, peer, noise, lips, boosts, start, hour, composition)
