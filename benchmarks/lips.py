"""The lip tracker on GRID: speed, coverage, telling people apart, and synthetic covers.

python -m benchmarks.lips DATA/grid
"""

import itertools
import json
import sys
import time
from collections import defaultdict
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from tests.lips.scenes import COVERS, cover, images, track

from lipwise.features.video import face_track
from lipwise.features.video.lips import GEOMETRY

SETS = {"s1-dev": 20, "s4-dev": 19, "others": 37}  # clips of each


def timed(frames):
    start = time.process_time()
    results = track(frames)
    return results, 1000 * (time.process_time() - start) * 75 / len(frames)


def heights(results):
    return np.array([found[0].features[GEOMETRY][0] for found in results if found])


def main(folder: Path) -> None:
    cv2.setNumThreads(1)
    stills, rows = [], defaultdict(list)
    for name, count in SETS.items():
        for entry in map(json.loads, (folder / f"{name}.jsonl").read_text().splitlines()[:count]):
            frames = images(folder / entry["media"])
            results, cost = timed(frames)
            with mock.patch.object(face_track, "_LONGEST_SKIP", 0):
                always, full_cost = timed(frames)
            rows[f"{name}: ms a clip"].append(cost)
            rows[f"{name}: ms with the mesh on every frame"].append(full_cost)
            rows["correlation of lip opening with that"].append(
                np.corrcoef(heights(results), heights(always))[0, 1]
            )
            rows["frames with one face of quality above 0.9"] += [
                len(found) == 1 and found[0].quality > 0.9 for found in results
            ]
            stills.append((entry["talker"], frames[35]))
            if name != "others":  # the visibility network was trained on those
                for kind in COVERS:
                    covered = cover(frames[35], results[35][0].mouth, kind, len(stills))
                    rows[f"{kind}: quality 0"].append(all(not lips.quality for lips in track([covered])[0]))
    for (first, before), (second, after) in itertools.combinations(stills[::2], 2):
        (old, *_), _, (new, *_) = track([before, np.zeros_like(before), after])
        rows[f"number kept, {first if first == second else 'another talker'}"].append(old.face == new.face)
    for label, values in sorted(rows.items()):
        print(f"{label:50} {np.mean(values):8.3f}  of {len(values)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
