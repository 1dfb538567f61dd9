"""The server under load: latency at real-time pace, twice the load, and memory over time.

    python -m benchmarks.load MANIFEST [--only latency|memory]

MANIFEST lists audiovisual clips that the grammar allows. The benchmark starts its own server on loopback,
and its clients share the machine with it. Prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import asyncio
import difflib
import json
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from benchmarks.callers import (
    ON_TIME,
    Call,
    Clip,
    call,
    cpu_of,
    crowd,
    milliseconds,
    playlist,
    prompt_finals,
    server,
    workers_of,
)
from benchmarks.tables import Table

from lipwise.errors import LipwiseError
from lipwise.units import Seconds
from lipwise_client import AsyncStream, ClientError

CLIPS = 20
FILMED = 5  # the memory runs send video in one minute, or one connection, of this many
WARM_UP = 0.25  # the share of a memory run after which the baseline is taken
THROTTLE_PERIOD: Seconds = 0.05


def said_until(whole: Call, end: Seconds) -> list[str]:
    return [word for word, start in zip(whole.words, whole.starts, strict=True) if start < end]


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
                calls = asyncio.run(crowd(url, clips, seconds, video, count, in_unison=True))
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
