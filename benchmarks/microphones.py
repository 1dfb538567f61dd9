"""Real talkers in simulated rooms, heard by two or four microphones beside the camera.

python -m benchmarks.microphones DATA WORK [--only NAME...]
"""

import time
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from benchmarks.commands import SHARES, cells
from benchmarks.harness import Harness, Lips, Outcomes, accuracy
from benchmarks.rooms import ARRAYS, Room
from benchmarks.tables import Table, run

from lipwise import Options, Transcript
from lipwise.evaluation.accuracy import shares
from lipwise.evaluation.replay import replay
from lipwise.speaker import steering
from lipwise.units import SAMPLE_RATE


class Bench(Harness):
    def hear(self, name: str, scene: str, count: int, way: str, **options: object) -> tuple[Outcomes, float]:
        """With the share of a core that it took."""
        voices, heard, spent, samples = (
            [seen.samples for _, seen in self.clips("dictation/voices-dev")],
            [],
            0.0,
            0,
        )
        grammar = {"coffee": self.coffee, "grid": "grid", "faces": "dictation"}[name.partition("/")[0]]
        recognizer = self.recognizer(self.model("en-us"), grammar)
        for number, (clip, seen) in enumerate(self.clips(name)):
            room = Room.numbered(number, self.work / "rooms")
            channels = room.heard(seen.samples, voices, scene, count, np.random.default_rng(number))
            listener = recognizer.listen(
                options=Options(microphones=ARRAYS[count] if way == "Steered" else (), **options)
            )
            audio, began = channels.mean(axis=1) if way == "Averaged" else channels, time.process_time()
            finals = replay(listener, audio, _seen_at(seen.lips, room.bearing))
            spent, samples = spent + time.process_time() - began, samples + len(channels)
            heard.append((clip, Transcript(tuple(finals), listener.time)))
        return heard, spent * SAMPLE_RATE / samples


def _seen_at(lips: Lips, bearing: float) -> Lips:
    across = 0.5 + 0.5 * np.tan(np.radians(bearing)) / np.tan(np.radians(Options().field_of_view / 2))
    return [replace(frame, mouth=(across - 0.03, 0.6, 0.06, 0.04)) for frame in lips]


def faces(bench: Bench) -> Table:
    ways = "Averaged", "Steered", "Without a geometry"
    table = Table(
        "Words of faces/dev, with the others as loud as the talker", ("Scene", "Microphones", *ways)
    )
    for scene, count, least in (
        ("alone", 4, 87),
        ("a second voice", 2, 65),
        ("a crowd", 2, 42),
        ("a crowd", 4, 60),
    ):
        mixed, steered, blind = (
            accuracy(bench.hear("faces/dev", scene, count, way)[0]).value for way in ways
        )
        table.rows.append((scene, count, *(f"{value:.1f}" for value in (mixed, steered, blind))))
        table.expect(steered >= least, f"{least}% with {count} microphones: {scene}")
        table.expect(
            blind - mixed >= (steered - mixed) * 2 / 3, f"two thirds of that gain without a geometry: {scene}"
        )
    return table


def orders(bench: Bench) -> Table:
    table = Table(
        "Coffee orders in a crowd, with four microphones", ("Channels", *SHARES[:3], "Percent of a core")
    )
    results = {way: bench.hear("coffee/unfitted-dev", "a crowd", 4, way) for way in ("Averaged", "Steered")}
    table.rows += [
        (way, *cells(shares(heard))[:3], f"{100 * cost:.1f}") for way, (heard, cost) in results.items()
    ]
    steered = shares(results["Steered"][0])
    table.expect(steered.right >= 92 and steered.wrong <= 2, "92% right and 2% wrong")
    table.expect(results["Steered"][1] - results["Averaged"][1] <= 0.04, "4% of a core more")
    return table


def imputation(bench: Bench) -> Table:
    header = "Rule", "Without the mask's variances", "With them"
    table = Table("Words of grid/audio-only in a crowd, with four microphones", header)
    for rule in ("mi", "ud"):
        row = []
        for context in (
            patch.object(steering, "with_mask_doubt", lambda _, voice, *__: voice),
            nullcontext(),
        ):
            with context:
                heard, _ = bench.hear("grid/audio-only", "a crowd", 4, "Steered", robust=rule, reject_below=0)
            row.append(f"{accuracy(heard).value:.1f}")
        table.rows.append((rule, *row))
    return table


if __name__ == "__main__":
    run(__doc__, Bench, faces, orders, imputation)
