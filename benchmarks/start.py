"""How long `lipwise serve` takes to be ready, and `lipwise transcribe` for one clip; an empty room's cost.

python -m benchmarks.start DATA WORK [--only NAME...]

With the variable PEER_PYTHON naming the Python of another installation, that is started too.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks.tables import Table, run

from lipwise import Recognizer
from lipwise.features.video.drawn_face import drawn_face
from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE, Seconds

_PAIRS = 5  # of runs with full caches, back to back, so that both meet the same load on the machine
_FIRST_BOUND, _LATER_BOUND = 0.5, 0.6  # of the peer's time

Timer = Callable[[list[str], dict[str, str]], Seconds]


def _seconds_to_ready(lipwise: list[str], variables: dict[str, str]) -> Seconds:
    command, began = [*lipwise, "serve", "--port", "0"], time.monotonic()
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
        try:
            next(line for line in server.stdout if b"listening" in line)
            return time.monotonic() - began
        finally:
            server.terminate()


def _seconds_to_transcribe(arguments: list[str], lipwise: list[str], variables: dict[str, str]) -> Seconds:
    began = time.monotonic()
    subprocess.run([*lipwise, "transcribe", *arguments], env=variables, capture_output=True, check=True)
    return time.monotonic() - began


def _round(timer: Timer, caches: str | None = None) -> list[Seconds]:
    """This installation's time, and the peer's if there is one. Without `caches`, each uses its own."""
    found = []
    for number, python in enumerate(filter(None, (sys.executable, os.environ.get("PEER_PYTHON")))):
        variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
        if caches:
            variables["NUMBA_CACHE_DIR"] = f"{caches}/{number}/kernels"
            variables["LIPWISE_CACHE_DIR"] = f"{caches}/{number}/models"
        found.append(timer([python, "-P", "-m", "lipwise_service"], variables))
    return found


def _compare(table: Table, label: str, rounds: list[list[Seconds]], bound: float) -> None:
    cells = [f"{seconds:.2f}" for seconds in np.median(rounds, axis=0)]
    if len(cells) == 1:
        table.rows.append((label, *cells, "", ""))
        return
    ratio = np.median([own / peer for own, peer in rounds])
    table.rows.append((label, *cells, f"{ratio:.2f}"))
    table.expect(ratio <= bound, f"{bound} of the peer's time: {label}")


def first_start(_: Path) -> Table:
    table = Table("Seconds with empty caches", ("Until", "This one", "The peer", "Ratio"))
    with tempfile.TemporaryDirectory() as caches:
        _compare(table, "Every worker serves dictation", [_round(_seconds_to_ready, caches)], _FIRST_BOUND)
    return table


def later_starts(data: Path) -> Table:
    def transcribing(manifest: Path, *flags: str) -> Timer:
        clip = manifest.parent / json.loads(manifest.read_text().splitlines()[0])["media"]
        return partial(_seconds_to_transcribe, [str(clip), *flags])

    table = Table("Seconds with full caches", ("Until", "This one", "The peer", "Ratio"))
    timers = {
        "Every worker serves dictation": _seconds_to_ready,
        "A video of a command is transcribed": transcribing(data / "grid/s1-dev.jsonl", "--grammar", "grid"),
        "A dictated sentence is transcribed": transcribing(data / "dictation/voices-dev.jsonl"),
    }
    for label, timer in timers.items():
        _round(timer)  # fills the caches
        _compare(table, label, [_round(timer) for _ in range(_PAIRS)], _LATER_BOUND)
    return table


def empty_room(data: Path) -> Table:
    table = Table(
        "Percent of a core, for a listener that hears a quiet street", ("Grammar", "Audio", "With video")
    )
    street = np.resize(read_audio(data / "noise/dev/street.opus"), 30 * SAMPLE_RATE) / 10
    wall = np.random.default_rng(0).integers(100, 104, (8, *drawn_face(0).shape), np.uint8)
    for grammar in ("tickets", "dictation"):
        recognizer, shares = Recognizer(grammar=grammar), []
        recognizer.warm_up()
        for video in (False, True):
            listener, began = recognizer.listen(), time.process_time()
            for number, chunk in enumerate(street.reshape(-1, SAMPLE_RATE // 25)):
                if video:
                    listener.add_video(wall[number % len(wall)], number / 25)
                listener.add_audio(chunk)
            shares.append(100 * (time.process_time() - began) / listener.time)
        table.rows.append((grammar, *(f"{share:.2f}" for share in shares)))
        table.expect(shares[0] <= 0.5 and shares[1] <= 2, f"0.5% and 2% of a core: {grammar}")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, first_start, later_starts, empty_room)
