"""The two halves of each report set: numbers are chosen on one, and figures are published from the other.

python -m benchmarks.sealing DATA FOLDER

That writes each half as a manifest, for other tools. The benchmarks take the sealed half, unless the
variable BENCHMARK_HALF is "tuning".
"""

import hashlib
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.noise import load_noise
from lipwise.units import Samples

HALVES = "tuning", "sealed"


def chosen_half() -> str:
    if (half := os.environ.get("BENCHMARK_HALF", "sealed")) not in HALVES:
        raise SystemExit(f"BENCHMARK_HALF is {half!r}. Use {' or '.join(HALVES)}.")
    return half


def is_report_set(name: str) -> bool:
    return name.endswith(("dev", "audio-only"))


def halves(talkers: Sequence[str]) -> list[str]:
    """Each clip's half. It goes by the talker's name alone, so a talker is in the same half of every set.

    A set with one talker, or none that is named, is dealt out clip by clip, and a lone clip is sealed.
    """
    if len(set(talkers)) < 2:
        return [HALVES[1 - number % 2] for number in range(len(talkers))]
    return [HALVES[hashlib.sha256(talker.encode()).digest()[0] % 2] for talker in talkers]


def places(clips: Sequence[Clip], half: str | None = None) -> list[int]:
    wanted = half or chosen_half()
    return [at for at, found in enumerate(halves([clip.talker for clip in clips])) if found == wanted]


def report_clips(data: Path, name: str, half: str | None = None) -> list[Clip]:
    """One half of a report set, or all of a training set."""
    clips = read_manifest(data / f"{name}.jsonl")
    return [clips[at] for at in places(clips, half)] if is_report_set(name) else clips


def report_noise(data: Path, file: str) -> Samples:
    """A dev noise's first half in time is for tuning."""
    noise = load_noise(data / "noise" / "dev" / file)
    return noise[len(noise) // 2 :] if chosen_half() == "sealed" else noise[: len(noise) // 2]


def write_manifests(data: Path, folder: Path) -> None:
    for manifest in sorted(path for path in data.glob("*/*.jsonl") if is_report_set(path.stem)):
        entries = [
            json.loads(line) for line in manifest.read_text(encoding="utf-8").splitlines() if line.strip()
        ]
        for half in HALVES:
            kept = (entries[at] for at in places(read_manifest(manifest), half))
            lines = (
                json.dumps(entry | {"media": str(manifest.parent.resolve() / entry["media"])})
                for entry in kept
            )
            (path := folder / half / manifest.relative_to(data)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    write_manifests(*map(Path, sys.argv[1:]))
