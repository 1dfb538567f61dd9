"""CPU time of whole processes, start included: beside PocketSphinx, and beside another version of Lipwise.

python -m benchmarks.processes DATA WORK [--only NAME...]

The variable PEER_PYTHON names the Python of that version. It needs the extra `bench`.
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from benchmarks.tables import Table, run
from scipy.io import wavfile

from lipwise.media.recording import read_audio
from lipwise.training.manifest import read_manifest
from lipwise.units import SAMPLE_RATE, Seconds

_ORDERS, _FILMED, _ROUNDS = 120, 60, 2
_POCKETSPHINX = """
import sys, wave, pocketsphinx
decoder = pocketsphinx.Decoder(jsgf=sys.argv[1], bestpath=False, loglevel="FATAL")
for path in sys.argv[2:]:
    with wave.open(path) as file:
        decoder.start_utt()
        decoder.process_raw(file.readframes(file.getnframes()), full_utt=True)
        decoder.end_utt()
    print(getattr(decoder.hyp(), "hypstr", ""))
"""

Command = Sequence[str | Path]


def _transcribe(python: str, *arguments: str | Path) -> Command:
    return [python, "-P", "-m", "lipwise_service", "transcribe", *arguments]


def _cpu_times(commands: Mapping[str, Command]) -> dict[str, Seconds]:
    """They take turns, and the best round counts, so a first run may fill the caches."""
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    best = dict.fromkeys(commands, np.inf)
    for name, command in [*commands.items()] * _ROUNDS:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True, env=variables)
        best[name] = min(best[name], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return best


def orders(data: Path) -> Table:
    """As 16 kHz WAV files, which both can read."""
    table = Table(f"{_ORDERS} coffee orders", ("Recogniser", "CPU seconds", "Ratio"))
    grammar, most = data / "coffee/coffee.jsgf", {"en-us": 0.75, "en-us-light": 0.35}
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{number}.wav" for number in range(_ORDERS)]
        for file, clip in zip(
            files, read_manifest(data / "coffee/unfitted-dev.jsonl")[:_ORDERS], strict=True
        ):
            wavfile.write(file, SAMPLE_RATE, (read_audio(clip.media).clip(-1, 1) * 32767).astype("<i2"))
        commands: dict[str, Command] = {
            "PocketSphinx": [sys.executable, "-c", _POCKETSPHINX, grammar, *files]
        }
        for model in most:
            commands[model] = _transcribe(sys.executable, "--model", model, "--grammar", grammar, *files)
        times = _cpu_times(commands)
    for who, seconds in times.items():
        table.rows.append((who, f"{seconds:.1f}", f"{(ratio := seconds / times['PocketSphinx']):.2f}"))
        table.expect(ratio <= most.get(who, 1), f"{most.get(who)} of its time with {who}")
    return table


def filmed(data: Path) -> Table:
    table = Table(f"{_FILMED} audiovisual files under `grid`", ("Version", "CPU seconds", "Ratio"))
    files = [clip.media for clip in read_manifest(data / "grid/s1-dev.jsonl")[:_FILMED]]
    pythons = {"The peer": os.environ.get("PEER_PYTHON"), "This one": sys.executable}
    times = _cpu_times(
        {who: _transcribe(python, "--grammar", "grid", *files) for who, python in pythons.items() if python}
    )
    first = next(iter(times.values()))
    table.rows += [(who, f"{seconds:.1f}", f"{seconds / first:.2f}") for who, seconds in times.items()]
    table.expect(len(times) < 2 or times["This one"] <= 0.65 * first, "0.65 of the peer's time")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, orders, filmed)
