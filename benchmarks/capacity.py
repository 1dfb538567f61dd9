"""How many live connections one core serves on time, and how many its admission lets in.

python -m benchmarks.capacity DATA WORK [--only NAME...]

One worker has the first core to itself, and the callers have the others. It needs Linux and an idle
machine. The variable PEER_PYTHON may name the Python of another installation to compare with.
"""

import asyncio
import os
import sys
import time
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil
from benchmarks.callers import ON_TIME, Call, Clip, cpu_of, crowd, milliseconds, prompt_finals, server_on
from benchmarks.tables import Table, run

from lipwise.training.manifest import read_manifest
from lipwise.units import SAMPLE_RATE

SECONDS = 12.0
SETTLING, WATCHED = 30.0, 15.0  # seconds in which a server fills up, and in which it is then measured
STEP = 1.15  # between one number of callers and the next


class Case(NamedTuple):
    manifest: str
    grammar: str
    video: bool
    model: str
    least: float  # times the peer's connections
    offered: int  # callers, far more than a core can serve
    prompt: str = "0.1"  # seconds, within which 95% of the finals should follow their last audio


CASES = {
    "Audio and video": Case("grid/s1-dev", "grid", True, "en-us", 2, 25),
    "Audio": Case("grid/s1-dev", "grid", False, "en-us", 1.25, 60),
    "Dictation": Case("dictation/voices-dev", "dictation", False, "en-us", 0.8, 25, "0.3"),
}


def _most_on_time(url: str, process: psutil.Process, clips: list[Clip], video: bool) -> int:
    """It starts from the number that would fill four fifths of the core, and goes up or down from there."""

    def on_time(count: int) -> bool:
        calls = asyncio.run(crowd(url, clips, SECONDS, video, count))
        whole = not any(call.refusal or call.lost_audio or call.lost_video for call in calls)
        return (
            whole and milliseconds([lag for call in calls for lag in call.final_lags], 95) <= 1000 * ON_TIME
        )

    few, cpu, began = 2 if video else 6, cpu_of(process), time.monotonic()
    asyncio.run(crowd(url, clips, SECONDS / 2, video, few))
    count = max(round(0.8 * few * (time.monotonic() - began) / (cpu_of(process) - cpu)), 1)
    if on_time(count):
        while on_time(more := max(round(count * STEP), count + 1)):
            count = more
        return count
    while (count := min(round(count / STEP), count - 1)) and not on_time(count):
        pass
    return count


def clips_of(data: Path, case: Case) -> list[Clip]:
    clips = [Clip.read(clip.media) for clip in read_manifest(data / f"{case.manifest}.jsonl")[:20]]
    pause = bytes(2 * SAMPLE_RATE) * (case.grammar == "dictation")  # a second between sentences
    return [replace(clip, pcm=clip.pcm + pause) for clip in clips]


def _on_one_core(case: Case, python: str, *flags: str) -> AbstractContextManager[tuple[str, psutil.Process]]:
    arguments = ["--workers", "1", "--model", case.model, "--grammar", case.grammar, *flags]
    return server_on([min(os.sched_getaffinity(0))], arguments, python)


def _measured(data: Path, case: Case, python: str, half_load: bool) -> tuple[int, float]:
    """With admission off: the connections, and the share of prompt finals at half as many."""
    clips = clips_of(data, case)
    with _on_one_core(case, python, "--max-load", "1000") as (url, process):
        count = _most_on_time(url, process, clips, case.video)
        if not half_load:
            return count, 0.0
        before = prompt_finals(url, case.prompt)
        asyncio.run(crowd(url, clips, 2 * SECONDS, case.video, max(count // 2, 1)))
        prompt, made = prompt_finals(url, case.prompt) - before
        return count, prompt / made


def connections(data: Path) -> Table:
    header = "Connections", "On time", "The peer", "Ratio", "Prompt finals at half load"
    table, peer, peers = Table("Live connections on one core", header), os.environ.get("PEER_PYTHON"), {}
    for label, case in CASES.items():
        count, prompt = _measured(data, case, sys.executable, half_load=True)
        compared = "", ""
        if peer:
            if (kind := (case.grammar, case.video)) not in peers:
                peers[kind] = _measured(data, case._replace(model="en-us"), peer, half_load=False)[0]
            compared = peers[kind], f"{count / max(peers[kind], 1):.2f}"
            table.expect(count >= case.least * peers[kind], f"{case.least} times the peer's: {label}")
        table.rows.append((label, count, *compared, f"{prompt:.0%} within {case.prompt} s"))
        table.expect(prompt >= 0.95, f"95% of finals within {case.prompt} s: {label}")
    return table


async def _filled(
    url: str, process: psutil.Process, clips: list[Clip], case: Case
) -> tuple[list[Call], float]:
    """The calls, and the share of a core that the server used once it was full."""
    calls = asyncio.create_task(crowd(url, clips, SETTLING + WATCHED, case.video, case.offered))
    await asyncio.sleep(SETTLING)
    cpu, began = cpu_of(process), time.monotonic()
    await asyncio.sleep(WATCHED)
    used = (cpu_of(process) - cpu) / (time.monotonic() - began)
    return await calls, used


def admission(data: Path) -> Table:
    """Far more call than fit, and each who is refused comes back when it is told to."""
    header = "Connections", "Offered", "Admitted", "Core in use", "Finals, ms: median, 95%"
    table = Table("A full server, on one core", header)
    for label, case in CASES.items():
        clips = clips_of(data, case)
        with _on_one_core(case, sys.executable) as (url, process):
            calls, used = asyncio.run(_filled(url, process, clips, case))
        served = [call for call in calls if call.refusal is None]
        median, slow = (
            milliseconds([lag for call in served for lag in call.final_lags], n) for n in (50, 95)
        )
        table.rows.append((label, len(calls), len(served), f"{used:.0%}", f"{median:.0f}, {slow:.0f}"))
        is_whole = not any(call.lost_audio or call.lost_video for call in served)
        table.expect(is_whole and slow <= 1000 * ON_TIME, f"everybody on time: {label}")
        table.expect(used >= 0.65 or len(served) == len(calls), f"65% of the core in use: {label}")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, connections, admission)
