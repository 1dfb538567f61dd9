"""A customer at a kiosk in a simulated room, among others. Nobody moves, so a real room is harder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics
from benchmarks.staging import at_level, speech_of
from scipy.signal import fftconvolve

from lipwise.training.observations import cached
from lipwise.units import SAMPLE_RATE, Decibels, Floats, Samples

PLACES = (-0.06, -0.04, -0.02, 0.02, 0.04, 0.06)  # of the microphones, in metres
ARRAYS = {1: (-0.02,), 2: (-0.04, 0.04), 4: (-0.06, -0.02, 0.02, 0.06)}
SCENES = {"alone": range(0), "a second voice": range(1, 2), "a crowd": range(2, 10)}  # their other sources
_ROOMS, _HEAD, _HISS = 12, 1.55, 5e-4


@dataclass(frozen=True)
class Room:
    responses: Floats  # sources x microphones x taps: the customer, a neighbour, then eight people behind
    bearing: float  # the customer's, in degrees

    @classmethod
    def numbered(cls, number: int, folder: Path) -> "Room":
        """They repeat after a dozen, since each takes seconds to simulate."""
        arrays = cached(folder / f"{number % _ROOMS}.npz", lambda: _simulated(number % _ROOMS))
        return cls(arrays["responses"], float(arrays["bearing"]))

    def heard(
        self,
        speech: Samples,
        voices: Sequence[Samples],
        scene: str,
        microphones: int,
        rng: np.random.Generator,
        snr: Decibels = 0,
    ) -> Floats:
        """Samples x microphones, whose gains differ by up to 2 dB."""
        rows, length = [PLACES.index(place) for place in ARRAYS[microphones]], len(speech) + 1600

        def image(source: int, samples: Samples) -> Floats:
            return fftconvolve(samples[None], self.responses[source, rows], axes=1)[:, :length].T

        mixed, chosen = at_level(image(0, speech)), rng.choice(len(voices), len(SCENES[scene]), replace=False)
        if len(chosen):
            others = (at_level(np.resize(speech_of(voices[n], before=0), len(speech))) for n in chosen)
            mixed += at_level(sum(map(image, SCENES[scene], others)), below=snr)
        mixed = at_level(mixed) * 10 ** (rng.uniform(-1, 1, microphones) / 20)
        return (mixed + _HISS * rng.standard_normal(mixed.shape)).astype(np.float32)


def _simulated(seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    (width, depth), bearing = rng.uniform(5, 8, 2), rng.uniform(-20, 20)
    absorption, order = pyroomacoustics.inverse_sabine(rng.uniform(0.3, 0.5), [width, depth, 3])
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox([width, depth, 3], SAMPLE_RATE, materials=walls, max_order=min(order, 24))
    room.add_microphone_array(np.array([[width / 2 + place, 0.6, 1.4] for place in PLACES]).T)
    beside = bearing + rng.choice([-1, 1]) * rng.uniform(30, 65)
    for angle, metres in ((bearing, rng.uniform(0.5, 0.9)), (beside, rng.uniform(1, 2))):
        across, out = metres * np.sin(np.radians(angle)), metres * np.cos(np.radians(angle))
        room.add_source([width / 2 + across, 0.6 + out, _HEAD])
    for _ in SCENES["a crowd"]:
        room.add_source([rng.uniform(0.4, width - 0.4), rng.uniform(2, depth - 0.4), _HEAD])
    room.compute_rir()
    taps = max(len(response) for row in room.rir for response in row)
    responses = np.array(
        [[np.pad(response, (0, taps - len(response))) for response in row] for row in room.rir]
    )
    return {"responses": responses.swapaxes(0, 1).astype(np.float32), "bearing": np.array(bearing)}
