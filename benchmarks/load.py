"""The server under load: latency at real-time pace, twice the load, and memory over time.

    python -m benchmarks.load MANIFEST [--only latency|memory]

MANIFEST lists audiovisual clips that the grammar allows. The benchmark starts its own server on loopback,
and its clients share the machine with it. Prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import asyncio
import difflib
import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
from benchmarks.tables import Table
from prometheus_client.parser import text_string_to_metric_families

from lipwise.errors import LipwiseError
from lipwise.media.images import encode_jpeg
from lipwise.media.recording import AudioChunk, Recording
from lipwise.units import SAMPLE_RATE, Doubles, Seconds
from lipwise_client import AsyncStream, ClientError, Result

CHUNK: Seconds = 0.1
STAGGER: Seconds = 3.0  # connections start at random within this, so that their sentences do not end together
CLIPS = 20
FILMED = 5  # the memory runs send video in one minute, or one connection, of this many
WARM_UP = 0.25  # the share of a memory run after which the baseline is taken
THROTTLE_PERIOD: Seconds = 0.05
ON_TIME: Seconds = 1.0  # for 95% of the finals of whoever is admitted, however many more were offered
LONGEST_START: Seconds = 600.0


@dataclass(frozen=True)
class Clip:
    pcm: bytes
    frames: list[tuple[Seconds, bytes]]

    @staticmethod
    def read(path: Path) -> "Clip":
        pcm, frames = [], []
        with Recording(path) as recording:
            for piece in recording:
                if isinstance(piece, AudioChunk):
                    pcm.append((np.clip(piece.samples, -1, 1) * 32767).astype("<i2").tobytes())
                else:
                    frames.append((piece.time, encode_jpeg(piece.image)))
        return Clip(b"".join(pcm), [frame for frame in frames if frame[0] < recording.duration])


def playlist(clips: list[Clip], seconds: Seconds, video: bool) -> Iterator[tuple[Seconds, bytes, bool]]:
    """Whole clips, end to end, for at least `seconds`: when each piece exists, and whether it is a frame."""
    origin, size = 0.0, 2 * round(CHUNK * SAMPLE_RATE)
    for clip in cycle(clips):
        pieces = [(origin + at, jpeg, True) for at, jpeg in clip.frames if video]
        for at in range(0, len(clip.pcm), size):
            chunk = clip.pcm[at : at + size]
            pieces.append((origin + (at + len(chunk)) / 2 / SAMPLE_RATE, chunk, False))
        yield from sorted(pieces, key=lambda piece: piece[0])
        if (origin := origin + len(clip.pcm) / 2 / SAMPLE_RATE) >= seconds:
            return


@dataclass
class Call:
    """One connection. Lags are from when the last sound that a result covers was made."""

    words: list[str] = field(default_factory=list)
    starts: list[Seconds] = field(default_factory=list)  # of the words
    sent: Seconds = 0.0
    partial_lags: list[Seconds] = field(default_factory=list)
    final_lags: list[Seconds] = field(default_factory=list)
    lost_audio: bool = False
    lost_video: bool = False
    refusal: ClientError | None = None


async def call(url: str, pieces: Iterator[tuple[Seconds, bytes, bool]], video: bool, live: bool) -> Call:
    outcome, began, sent, covered = Call(), 0.0, 0.0, 0.0

    def note(result: Result) -> None:
        nonlocal covered
        if result.is_final:
            covered = result.end
            outcome.words += [word.word for word in result.words]
            outcome.starts += [word.start for word in result.words]
            outcome.lost_video |= any("fell behind" in warning for warning in result.warnings)
        if live and result.text:
            lags = outcome.final_lags if result.is_final else outcome.partial_lags
            lags.append(time.monotonic() - began - result.end)

    try:
        async with AsyncStream(url, video=video, live=live, retry_for=0, on_result=note) as stream:
            began = time.monotonic()
            for at, data, is_frame in pieces:
                if live:
                    await asyncio.sleep(began + at - time.monotonic())
                await (stream.add_video(data, at) if is_frame else stream.add_audio(data))
                sent = sent if is_frame else at
            await stream.finish()
    except ClientError as error:
        if error.code != "busy" or not error.retry_after:
            raise
        outcome.refusal = error
    outcome.sent, outcome.lost_audio = sent, abs(covered - sent) > CHUNK / 2
    return outcome


def said_until(whole: Call, end: Seconds) -> list[str]:
    return [word for word, start in zip(whole.words, whole.starts, strict=True) if start < end]


@contextmanager
def server(flags: list[str]) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "lipwise_service", "serve", "--host", "127.0.0.1", "--port", "0"]
    command += ["--grammar", "grid", *flags]  # a later --grammar overrules it
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder) / "log").open("w") as file:
        process = subprocess.Popen(command, stderr=file)
        try:
            end = time.monotonic() + LONGEST_START
            while not (lines := [line for line in log.read_text().splitlines() if '"listening"' in line]):
                if process.poll() is not None or time.monotonic() > end:
                    raise LipwiseError(f"The server did not start: {log.read_text()}")
                time.sleep(0.1)
            yield json.loads(lines[0])["url"], psutil.Process(process.pid)
        finally:
            process.terminate()
            process.wait()


def workers_of(process: psutil.Process) -> list[psutil.Process]:
    return [child for child in process.children() if "--multiprocessing-fork" in child.cmdline()]


@contextmanager
def throttled(process: psutil.Process, share: float) -> Iterator[None]:
    """Lets the workers run for only a `share` of each 50 ms, as a slower machine would."""
    workers, done = workers_of(process), threading.Event()

    def throttle() -> None:
        while share < 1 and not done.wait(THROTTLE_PERIOD * share):
            for worker in workers:
                worker.suspend()
            time.sleep(THROTTLE_PERIOD * (1 - share))
            for worker in workers:
                worker.resume()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(throttle)
        try:
            yield
        finally:
            done.set()


def cpu_of(process: psutil.Process) -> Seconds:
    return sum(sum(member.cpu_times()[:2]) for member in (process, *process.children()))


def prompt_finals(url: str) -> Doubles:
    """By the server's own metric: finals made within 250 ms of their last audio's arrival, and all finals."""
    with build_opener(ProxyHandler({})).open(f"{url}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    samples = [sample for family in families for sample in family.samples]
    buckets = {s.labels.get("le"): s.value for s in samples if s.labels.get("result") == "final"}
    return np.array([buckets.get("0.25", 0), buckets.get("+Inf", 0)], float)


def milliseconds(lags: list[Seconds], percentile: int) -> float:
    return 1000 * float(np.percentile(lags, percentile)) if lags else float("nan")


async def crowd(url: str, clips: list[Clip], seconds: Seconds, video: bool, count: int) -> list[Call]:
    async def one(delay: Seconds) -> Call:
        await asyncio.sleep(delay)
        while True:  # a refused caller comes back when it is told to, and talks until the others end
            outcome = await call(url, playlist(clips, seconds - delay, video), video, live=True)
            if outcome.refusal is None:
                return outcome
            if (delay := delay + (pause := outcome.refusal.retry_after or 0)) > seconds - STAGGER:
                return outcome
            await asyncio.sleep(pause)

    rng = random.Random(0)
    async with asyncio.timeout(3 * seconds + 120):
        return await asyncio.gather(*(one(rng.uniform(0, min(STAGGER, seconds))) for _ in range(count)))


def latency(arguments: argparse.Namespace, clips: list[Clip]) -> Table:
    """A final's lag counts from the frame at which the endpoint rule fires, so it includes the wait for the
    rest of that block and for the features' look-ahead. One connection alone shows how much that is.
    """
    header = [
        "Media",
        "Offered",
        "Served",
        "Never admitted",
        "Partial ms, 50%",
        "95%",
        "Final ms, 50%",
        "95%",
    ]
    header += [
        "Finals within 250 ms of their audio",
        "Lost audio",
        "Lost frames",
        "Words as unhurried",
        "Server cores",
    ]
    seconds = arguments.seconds
    table = Table(f"Connections at real-time pace, {seconds:g} s each", header)
    for name in ("audiovisual", "audio"):
        video, target = name == "audiovisual", getattr(arguments, name)
        with server(arguments.serve.split()) as (url, process), throttled(process, arguments.cpu_share):
            expected = asyncio.run(call(url, playlist(clips, seconds, video), video, live=False))
            table.expect(bool(expected.words), "clips that the grammar allows")
            for count in sorted({1, target, 2 * target}):
                before, cpu, began = prompt_finals(url), cpu_of(process), time.monotonic()
                calls = asyncio.run(crowd(url, clips, seconds, video, count))
                cores = (cpu_of(process) - cpu) / (time.monotonic() - began)
                prompt, made = prompt_finals(url) - before
                served = [one for one in calls if one.refusal is None]
                partials = [lag for one in served for lag in one.partial_lags]
                finals = [lag for one in served for lag in one.final_lags]
                matchers = (
                    difflib.SequenceMatcher(None, one.words, said_until(expected, one.sent), False)
                    for one in served
                )
                same = float(np.mean([matcher.ratio() for matcher in matchers] or [0]))
                deaf, blind = sum(one.lost_audio for one in served), sum(one.lost_video for one in served)
                lags = [
                    f"{milliseconds(kind, share):.0f}" for kind in (partials, finals) for share in (50, 95)
                ]
                counts = count, len(served), count - len(served)
                lags.append(f"{prompt / max(made, 1):.1%}")
                table.rows.append((name, *counts, *lags, deaf, blind, f"{same:.1%}", f"{cores:.2f}"))
                table.expect(not deaf and same >= 0.98, f"{count} {name}: no audio lost, and the same words")
                table.expect(milliseconds(finals, 95) <= 1000 * ON_TIME, f"{count} {name}: all on time")
                if count == target and arguments.cpu_share == 1:
                    table.expect(len(served) == count and not blind, f"{count} {name} connections, in full")
                    table.expect(milliseconds(partials, 95) <= 500, f"{count} {name}: partials within 500 ms")
                    table.expect(milliseconds(finals, 95) <= 250, f"{count} {name}: finals within 250 ms")
                    table.expect(prompt >= 0.95 * made, f"{count} {name}: the server's part within 250 ms")
    return table


async def endless(url: str, process: psutil.Process, clips: list[Clip], hours: float) -> list[int]:
    """Resident bytes at twenty points, all taken while the connection is open."""
    sizes: list[int] = []

    def measured() -> Iterator[tuple[Seconds, bytes, bool]]:
        for piece in playlist(clips, hours * 3600, video=True):
            if piece[0] >= len(sizes) * hours * 3600 / 20:
                sizes.append(process.memory_info().rss)
            if not piece[2] or piece[0] // 60 % FILMED == 0:
                yield piece

    async with asyncio.timeout(hours * 3600 + 120):
        await call(url, measured(), video=True, live=False)
    return sizes


async def churn(url: str, process: psutil.Process, clips: list[Clip], count: int) -> list[int]:
    """Every other connection leaves in mid-sentence."""
    sizes = []
    for number in range(count):
        pieces = list(playlist([clips[number % len(clips)]], 0, video=number % FILMED == 0))
        async with asyncio.timeout(120), AsyncStream(url, video=True, live=False) as stream:
            for at, data, is_frame in pieces[: len(pieces) // (1 + number % 2)]:
                await (stream.add_video(data, at) if is_frame else stream.add_audio(data))
            if not number % 2:
                await stream.finish()
                sizes.append(process.memory_info().rss)
    return sizes


def memory(arguments: argparse.Namespace, clips: list[Clip]) -> Table:
    table = Table("Resident memory of one worker", ("Run", "MB after warm-up", "Most after that", "Growth"))
    for name, run, size in (
        (f"{arguments.hours:g} h of media on one connection", endless, arguments.hours),
        (f"{arguments.connections:,} connections that come and go", churn, arguments.connections),
    ):
        with server([*arguments.serve.split(), "--workers", "1"]) as (url, process):
            sizes = asyncio.run(run(url, workers_of(process)[0], clips, size))
        later = sizes[int(WARM_UP * len(sizes)) :]
        growth = max(later) / later[0] - 1
        table.rows.append((name, f"{later[0] / 1e6:.0f}", f"{max(later) / 1e6:.0f}", f"{growth:.1%}"))
        table.expect(growth <= 0.05, f"flat within 5% over {name}")
    return table


def main() -> int:
    parser = argparse.ArgumentParser(description="Load a server of its own, on loopback.")
    parser.add_argument("manifest", type=Path, help=f"JSON Lines; the first {CLIPS} clips are played in turn")
    parser.add_argument("--only", choices=("latency", "memory"))
    parser.add_argument("--audiovisual", type=int, default=12, help="connections, and then twice as many")
    parser.add_argument("--audio", type=int, default=60, help="connections, and then twice as many")
    parser.add_argument("--seconds", type=float, default=30, help="of each real-time connection")
    parser.add_argument("--hours", type=float, default=4, help="of media on one connection, at full speed")
    parser.add_argument("--connections", type=int, default=2000, help="that come and go")
    parser.add_argument("--serve", default="", help='flags for the server, as in --serve="--model grid-s1"')
    parser.add_argument("--cpu-share", type=float, default=1, help="of the time that the workers may run")
    arguments = parser.parse_args()
    if not 0.05 <= arguments.cpu_share <= 1:
        parser.error("--cpu-share must be from 0.05 to 1")
    for name in ("audiovisual", "audio", "seconds", "hours", "connections"):
        if not 0 < getattr(arguments, name) <= 100_000:
            parser.error(f"--{name} must be above 0, and at most 100,000")
    missed = False
    try:
        lines = [line for line in arguments.manifest.read_text().splitlines() if line.strip()][:CLIPS]
        clips = [Clip.read(arguments.manifest.parent / json.loads(line)["media"]) for line in lines]
        if not clips or not all(clip.frames for clip in clips):
            parser.error("the manifest must list clips with video")
        for measure in (latency, memory):
            if arguments.only in (None, measure.__name__):
                table = measure(arguments, clips)
                print(table, end="\n\n", flush=True)
                missed |= bool(table.missed)
    except (LipwiseError, ClientError, OSError) as error:
        parser.exit(1, f"error: {str(error) or type(error).__name__}\n")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
