"""A customer at a kiosk in a simulated room, with a crowd behind."""

from collections.abc import Sequence

import numpy as np
import pyroomacoustics
from benchmarks.staging import at_level, speech_of
from scipy.signal import fftconvolve

from lipwise.units import SAMPLE_RATE, Decibels, Samples

_PEOPLE, _HEAD = 8, 1.6  # and its height in metres


def in_a_crowd(
    speech: Samples, voices: Sequence[Samples], snr: Decibels, rng: np.random.Generator
) -> Samples:
    """At one microphone, 0.5 to 0.9 m from the customer. Nobody moves, so a real room is harder."""
    width, depth = rng.uniform(5, 8, 2)
    absorption, order = pyroomacoustics.inverse_sabine(rng.uniform(0.3, 0.5), [width, depth, 3])
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox([width, depth, 3], SAMPLE_RATE, materials=walls, max_order=min(order, 20))
    room.add_microphone([width / 2, 0.6, 1.4])
    room.add_source([width / 2 + rng.uniform(-0.2, 0.2), 0.6 + rng.uniform(0.5, 0.9), _HEAD])
    for _ in range(_PEOPLE):
        room.add_source([rng.uniform(0.4, width - 0.4), rng.uniform(2, depth - 0.4), _HEAD])
    room.compute_rir()
    chosen = rng.choice(len(voices), _PEOPLE, replace=False)
    sources = [speech, *(at_level(np.resize(speech_of(voices[n], before=0), len(speech))) for n in chosen)]
    customer, *others = (fftconvolve(*pair)[: len(speech)] for pair in zip(sources, room.rir[0], strict=True))
    return at_level(at_level(customer) + at_level(np.sum(others, axis=0), below=snr)).astype(np.float32)
