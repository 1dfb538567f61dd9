"""The server on a bad day: callers who unmute together, long uploads, a dead link, and hours of dictation.

python -m benchmarks.stress DATA WORK

Each section starts its own server on loopback, with one worker, and its callers share the machine with it.
"""

import asyncio
import random
import time
import wave
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from benchmarks.callers import (
    CHUNK,
    ON_TIME,
    STAGGER,
    Call,
    Clip,
    call,
    milliseconds,
    playlist,
    server,
    workers_of,
)
from benchmarks.tables import Table, run

from lipwise.training.manifest import read_manifest
from lipwise.units import SAMPLE_RATE, Seconds
from lipwise_client import AsyncStream

_DICTATION = ["--workers", "1", "--grammar", "dictation"]
_MUTED_CALLERS = 20
_MUTED: Seconds = 50.0
_TALK: Seconds = 40.0
_UPLOADS = 12
_UPLOAD_LENGTH: Seconds = 600.0
_ENDURANCE: Seconds = 7200.0
_WARM_UP: Seconds = 1200.0


def _sentences(data: Path, manifest: str = "dictation/voices-dev") -> list[Clip]:
    """Each with a second of silence after it."""
    clips = (Clip.read(clip.media) for clip in read_manifest(data / f"{manifest}.jsonl"))
    return [replace(clip, pcm=clip.pcm + bytes(2 * SAMPLE_RATE)) for clip in clips]


def muted(data: Path) -> Table:
    """A muted microphone sends either nothing or zeros."""
    header = "While muted they send", "Served", "Told `busy`", "Finals, ms: median", "95%"
    table, clips = Table(f"{_MUTED_CALLERS} dictation callers who start muted", header), _sentences(data)

    async def caller(url: str, number: int, zeros: bool) -> Call:
        """They come one by one, and all begin to talk within a few seconds."""
        rng, delay = random.Random(number), number * (_MUTED - 10) / _MUTED_CALLERS
        quiet = _MUTED - delay + rng.uniform(0, STAGGER)
        lead = [Clip(bytes(2 * round(quiet * SAMPLE_RATE)), [])] if zeros else []
        pieces = playlist([*lead, *rng.sample(clips, len(clips))], _TALK + quiet * zeros, video=False)
        await asyncio.sleep(delay)
        return await call(url, pieces, video=False, live=True, muted=0 if zeros else quiet)

    async def everybody(url: str, zeros: bool) -> list[Call]:
        async with asyncio.timeout(4 * (_MUTED + _TALK)):
            return await asyncio.gather(*(caller(url, n, zeros) for n in range(_MUTED_CALLERS)))

    for label, zeros in (("Nothing", False), ("Zeros", True)):
        with server(_DICTATION) as (url, _):
            calls = asyncio.run(everybody(url, zeros))
        served = [one for one in calls if one.refusal is None]
        lags = [lag for one in calls for lag in one.final_lags]  # also of those who were later turned away
        median, slow = milliseconds(lags, 50), milliseconds(lags, 95)
        counts = len(served), len(calls) - len(served)
        table.rows.append((label, *counts, f"{median:.0f}", f"{slow:.0f}"))
        table.expect(bool(served) and slow <= 1000 * ON_TIME, f"95% of finals within 1 s: {label}")
    return table


def uploads(data: Path) -> Table:
    header = "Ten-minute uploads", "The caller's finals, ms: median", "95%", "Uploads' audio a second, s"
    table, clips, medians = Table("A live caller beside uploads", header), _sentences(data), []

    async def beside(url: str, recording: Path, count: int) -> tuple[Call, float]:
        async with httpx.AsyncClient(base_url=url, timeout=None, trust_env=False) as client:

            async def uploaded() -> Seconds:
                lines = (await client.get("/metrics")).text.splitlines()
                name = 'lipwise_audio_seconds_total{route="transcriptions"}'
                return sum(float(line.split()[1]) for line in lines if line.startswith(name))

            file = {"file": recording.read_bytes()}
            posts = [
                asyncio.create_task(client.post("/v1/audio/transcriptions", files=file)) for _ in range(count)
            ]
            await asyncio.sleep(5 * bool(count))
            before, began = await uploaded(), time.monotonic()
            outcome = await call(url, playlist(clips, 1.5 * _TALK, video=False), video=False, live=True)
            pace = (await uploaded() - before) / (time.monotonic() - began)
            table.expect(not any(post.done() for post in posts), "the uploads outlast the caller")
            for post in posts:
                post.cancel()
            await asyncio.gather(*posts, return_exceptions=True)
            return outcome, pace

    with TemporaryDirectory() as folder, server(_DICTATION) as (url, _):
        with wave.open(str(recording := Path(folder, "long.wav")), "wb") as file:
            file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
            file.writeframes(b"".join(pcm for _, pcm, _ in playlist(clips, _UPLOAD_LENGTH, video=False)))
        for count in (0, _UPLOADS):
            outcome, pace = asyncio.run(beside(url, recording, count))
            medians.append(milliseconds(outcome.final_lags, 50))
            slow = milliseconds(outcome.final_lags, 95)
            table.rows.append((count, f"{medians[-1]:.0f}", f"{slow:.0f}", f"{pace:.1f}"))
    table.expect(medians[1] - medians[0] <= 100, "uploads add at most 0.1 s to the median final")
    return table


def dead_link(data: Path) -> Table:
    """The worker is suspended, so the connection stays open and nothing answers."""
    table = Table("A link that goes dead", ("Noticed after, s", "Longest `add_audio`, ms"))
    clips = _sentences(data)

    async def talk(url: str, suspend: Callable[[], None]) -> tuple[Seconds, Seconds]:
        died = noticed = float("inf")
        longest = 0.0
        async with AsyncStream(url) as stream:
            began = time.monotonic()
            for at, pcm, _ in playlist(clips, 20, video=False):
                await asyncio.sleep(began + at - time.monotonic())
                if at > 3 and died == float("inf"):
                    suspend()
                    died = time.monotonic()
                before = time.monotonic()
                await stream.add_audio(pcm)
                longest = max(longest, time.monotonic() - before)
                if stream.state != "open":
                    noticed = min(noticed, time.monotonic())
        return noticed - died, longest

    with server(_DICTATION) as (url, process):
        (worker,) = workers_of(process)
        try:
            noticed, longest = asyncio.run(talk(url, worker.suspend))
        finally:
            worker.resume()
    table.rows.append((f"{noticed:.1f}", f"{1000 * longest:.0f}"))
    table.expect(0 < noticed <= 5, "a dead link is noticed within 5 s")
    table.expect(longest < CHUNK, "add_audio takes less than its chunk lasts")
    return table


def endurance(data: Path) -> Table:
    """Real faces that talk, in a new order each time round, as fast as the worker takes them."""
    table = Table(
        "Dictation with video on one connection", ("Minutes of media", "Worker, MB: median", "Most")
    )
    clips, rng = _sentences(data, "faces/dev"), random.Random(0)
    shuffled = [  # some run into the next, so that the utterances differ in length
        replace(clip, pcm=clip.pcm[: len(clip.pcm) - 2 * SAMPLE_RATE * (rng.random() < 0.3)])
        for _ in range(100)
        for clip in rng.sample(clips, len(clips))
    ]
    sizes: dict[int, list[float]] = {}
    with server(_DICTATION) as (url, process):
        (worker,) = workers_of(process)

        def measured() -> Iterator[tuple[Seconds, bytes, bool]]:
            due = 0.0
            for piece in playlist(shuffled, _ENDURANCE, video=True):
                if due <= piece[0] < _ENDURANCE:
                    due += 10
                    sizes.setdefault(int(piece[0] // (_WARM_UP / 2)), []).append(
                        worker.memory_info().rss / 1e6
                    )
                yield piece

        outcome = asyncio.run(call(url, measured(), video=True, live=False))
    medians = [sorted(stretch)[len(stretch) // 2] for stretch in sizes.values()]
    for (number, stretch), median in zip(sizes.items(), medians, strict=True):
        table.rows.append((f"{10 * number} to {10 * number + 10}", f"{median:.0f}", f"{max(stretch):.0f}"))
    table.expect(len(outcome.words) > _ENDURANCE / 2 and not outcome.lost_audio, "all of it is recognised")
    table.expect(max(medians[2:]) <= 1.02 * medians[1], "memory within 2% of where it was at 20 minutes")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, muted, uploads, dead_link, endurance)
