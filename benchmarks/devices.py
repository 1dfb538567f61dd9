"""The whole recogniser on a GPU, beside the same machine's CPU.

python -m benchmarks.devices DATA WORK [--only files servers]

`servers` gives half of the cores to the server and the rest to its callers. It needs an idle Linux machine.
"""

import asyncio
import os
import time
from pathlib import Path

import numpy as np
from benchmarks.callers import cpu_of, crowd, milliseconds, server_on
from benchmarks.capacity import CASES, SECONDS, clips_of
from benchmarks.sealing import report_clips
from benchmarks.tables import Table, run

from lipwise import Options, Recognizer

DEVICES = "cpu", "cuda"
CALLERS_A_CORE = {"Audio and video": 6, "Audio": 12}


def files(data: Path) -> Table:
    """The devices take turns at each clip."""
    header = "Clips", "The same words", "CPU time, ms: `cpu`; `cuda`", "Wall time, ms: `cpu`; `cuda`"
    table = Table("A file", ("Media", *header))
    for label, case in CASES.items():
        clips, options = report_clips(data, case.manifest), Options(streams="both" if case.video else "audio")
        recognizers = [Recognizer(case.model, case.grammar, device=device) for device in DEVICES]
        for recognizer in recognizers:
            recognizer.transcribe(clips[0].media, options=options)
        same, spent = 0, np.zeros((2, len(DEVICES)))
        for clip in clips:
            texts = set()
            for column, recognizer in enumerate(recognizers):
                spent[:, column] -= time.process_time(), time.perf_counter()
                texts.add(recognizer.transcribe(clip.media, options=options).text)
                spent[:, column] += time.process_time(), time.perf_counter()
            same += len(texts) == 1
        means = ("; ".join(f"{mean:.0f}" for mean in row) for row in 1000 * spent / len(clips))
        table.rows.append((label, len(clips), same, *means))
        table.expect(same >= 0.95 * len(clips), f"the same words: {label}")
    return table


def servers(data: Path) -> Table:
    """Admission is off, so that each server has the same callers."""
    everything = sorted(os.sched_getaffinity(0))
    cores = everything[: len(everything) // 2]
    header = "Device", "Workers", "Media", "Callers", "Cores in use", "Finals, ms: median; 95%"
    table = Table(f"A server on {len(cores)} cores", header)
    clips = {label: clips_of(data, CASES[label]) for label in CALLERS_A_CORE}
    for device, workers in ("cpu", len(cores)), ("cuda", len(cores)), ("cuda", max(len(cores) // 2, 1)):
        flags = ["--device", device, "--workers", str(workers), "--max-load", "1000"]
        with server_on(cores, flags) as (url, process):
            for label, load in CALLERS_A_CORE.items():
                count, cpu, began = load * len(cores), cpu_of(process), time.monotonic()
                calls = asyncio.run(crowd(url, clips[label], SECONDS, CASES[label].video, count))
                used = (cpu_of(process) - cpu) / (time.monotonic() - began)
                lags = [lag for call in calls for lag in call.final_lags]
                finals = "; ".join(f"{milliseconds(lags, share):.0f}" for share in (50, 95))
                table.rows.append((f"`{device}`", workers, label, count, f"{used:.1f}", finals))
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, files, servers)
