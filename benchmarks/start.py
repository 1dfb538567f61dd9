"""How long `lipwise serve` takes to be ready, with empty caches and full ones; an empty room's cost.

python -m benchmarks.start DATA WORK [--only NAME...]

With the variable PEER_PYTHON naming the Python of another installation, that is started too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from benchmarks.tables import Table, run

from lipwise import Recognizer
from lipwise.features.video.drawn_face import drawn_face
from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE


def _seconds_to_ready(python: str, caches: str) -> float:
    variables = os.environ | {"NUMBA_CACHE_DIR": f"{caches}/kernels", "LIPWISE_CACHE_DIR": f"{caches}/models"}
    variables["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    command, began = [python, "-P", "-m", "lipwise_service", "serve", "--port", "0"], time.monotonic()
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
        try:
            next(line for line in server.stdout if b"listening" in line)
            return time.monotonic() - began
        finally:
            server.terminate()


def ready(_: Path) -> Table:
    table, found = (
        Table("Seconds until every worker serves dictation", ("Server", "First start", "Later starts")),
        [],
    )
    for label, python in filter(
        all, {"This one": sys.executable, "The peer": os.environ.get("PEER_PYTHON")}.items()
    ):
        with tempfile.TemporaryDirectory() as caches:
            first, *later = (_seconds_to_ready(python, caches) for _ in range(4))
        found.append(np.array([first, np.median(later)]))
        table.rows.append((label, *(f"{seconds:.1f}" for seconds in found[-1])))
    table.expect(len(found) < 2 or (found[0] <= found[1] / 2).all(), "half of the peer's time")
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
    run(__doc__, lambda data, _: data, ready, empty_room)
