"""A server of the benchmark's own on loopback, and callers who play it clips."""

import asyncio
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import cycle
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from lipwise.errors import LipwiseError
from lipwise.media.images import decode_image, encode_jpeg
from lipwise.media.recording import AudioChunk, Recording
from lipwise.units import SAMPLE_RATE, Doubles, Seconds
from lipwise_client import AsyncStream, ClientError, Result
from lipwise_client.pixels import as_jpeg
from lipwise_client.regions import Box, Crop, Cropper, Size

CHUNK: Seconds = 0.1
STAGGER: Seconds = 3.0  # connections start at random within this, so that their sentences do not end together
ON_TIME: Seconds = 1.0  # for 95% of the finals of whoever is admitted, however many more were offered
LONGEST_START: Seconds = 600.0
_QUALITY = 85  # of JPEG, as in the clients
_NEAR = 16  # pixels by which each edge of a kept cut may miss the one that is wanted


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
                    frames.append((piece.time, encode_jpeg(piece.image, _QUALITY)))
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


class Regions:
    """Cuts a caller's frames as the clients do. Cuts are kept, so that callers take little of the machine."""

    def __init__(self) -> None:
        self._cropper = Cropper()

    def cut(self, jpeg: bytes, time: Seconds, region: Box | None) -> tuple[bytes, Seconds, Box | None]:
        """The arguments of `add_video`, for the stream's `region`."""
        size, cuts = _size_and_cuts(jpeg)
        if (wanted := self._cropper.crop(size, time, region)) is None:
            return jpeg, time, None
        near = (crop for crop in cuts if all(abs(a - b) <= _NEAR for a, b in zip(crop, wanted, strict=True)))
        if (crop := next(near, wanted)) not in cuts:
            cuts[crop] = as_jpeg(decode_image(jpeg), crop, _QUALITY)
        return cuts[crop], time, crop.box_in(size)


@lru_cache(maxsize=20_000)
def _size_and_cuts(jpeg: bytes) -> tuple[Size, dict[Crop, bytes]]:
    height, width = decode_image(jpeg).shape[:2]
    return (width, height), {}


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


async def call(
    url: str,
    pieces: Iterator[tuple[Seconds, bytes, bool]],
    video: bool,
    live: bool,
    muted: Seconds = 0.0,
    regions: bool = False,
) -> Call:
    """The caller sends nothing for the first `muted` seconds. It sends `regions` if the server asks."""
    outcome, began, sent, covered = Call(), 0.0, 0.0, 0.0
    cutter = Regions()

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
            await asyncio.sleep(muted)
            began = time.monotonic()
            for at, data, is_frame in pieces:
                if live:
                    await asyncio.sleep(began + at - time.monotonic())
                if is_frame and regions:
                    await stream.add_video(*cutter.cut(data, at, stream.region))
                else:
                    await (stream.add_video(data, at) if is_frame else stream.add_audio(data))
                sent = sent if is_frame else at
            await stream.finish()
    except ClientError as error:
        if error.code != "busy" or not error.retry_after:
            raise
        outcome.refusal = error
    outcome.sent, outcome.lost_audio = sent, abs(covered - sent) > CHUNK / 2
    return outcome


@contextmanager
def server(flags: list[str], python: str = sys.executable) -> Iterator[tuple[str, psutil.Process]]:
    command = [python, "-P", "-m", "lipwise_service", "serve", "--host", "127.0.0.1", "--port", "0"]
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


@contextmanager
def server_on(
    cores: list[int], flags: list[str], python: str = sys.executable
) -> Iterator[tuple[str, psutil.Process]]:
    """A server with these cores to itself. Meanwhile this process keeps to the others."""
    everything = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, cores)
        with server(flags, python) as found:
            os.sched_setaffinity(0, everything - {*cores})
            yield found
    finally:
        os.sched_setaffinity(0, everything)


def workers_of(process: psutil.Process) -> list[psutil.Process]:
    return [child for child in process.children() if "--multiprocessing-fork" in child.cmdline()]


def cpu_of(process: psutil.Process) -> Seconds:
    return sum(sum(member.cpu_times()[:2]) for member in (process, *process.children()))


def prompt_finals(url: str, within: str = "0.25") -> Doubles:
    """By the server's own metric: finals made `within` seconds of their last audio's arrival, and all."""
    with build_opener(ProxyHandler({})).open(f"{url}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    samples = [sample for family in families for sample in family.samples]
    buckets = {s.labels.get("le"): s.value for s in samples if s.labels.get("result") == "final"}
    return np.array([buckets.get(within, 0), buckets.get("+Inf", 0)], float)


def milliseconds(lags: list[Seconds], percentile: int) -> float:
    return 1000 * float(np.percentile(lags, percentile)) if lags else float("nan")


async def crowd(
    url: str, clips: list[Clip], seconds: Seconds, video: bool, count: int, *, in_unison: bool = False
) -> list[Call]:
    """Each caller begins with another clip, unless all are to say the same sentences `in_unison`."""

    async def one(number: int, delay: Seconds) -> Call:
        first = 0 if in_unison else number % len(clips)
        await asyncio.sleep(delay)
        while True:  # a refused caller comes back when it is told to, and talks until the others end
            pieces = playlist(clips[first:] + clips[:first], seconds - delay, video)
            outcome = await call(url, pieces, video, live=True, regions=True)
            if outcome.refusal is None:
                return outcome
            if (delay := delay + (pause := outcome.refusal.retry_after or 0)) > seconds - STAGGER:
                return outcome
            await asyncio.sleep(pause)

    rng = random.Random(0)
    async with asyncio.timeout(3 * seconds + 120):
        return await asyncio.gather(*(one(n, rng.uniform(0, min(STAGGER, seconds))) for n in range(count)))
