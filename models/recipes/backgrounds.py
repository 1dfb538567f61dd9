"""Waveforms to mix under speech: babble, one other talker, recorded noise, sudden sounds and music."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import resample_poly

from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE, Samples
from recipes.channels import coloured
from recipes.corpus import Corpus
from recipes.noises import synthetic_noise


class Backgrounds:
    """Every method gives `length` samples of unit power."""

    def __init__(self, corpus: Corpus, voices: Sequence[Samples], rng: np.random.Generator) -> None:
        recorded = {path.stem: read_audio(path) for path in corpus.files("noise/train")}
        self._babble, self._events = recorded.pop("babble"), recorded.pop("events")
        self._recorded = [*recorded.values(), *2 * [recorded["dishes"]], *3 * [self._events]]
        self._voices, self._rng = voices, rng

    def babble(self, length: int) -> Samples:
        rng = self._rng
        if rng.random() < 0.15:
            return self._at_any_speed(self._babble, length, 3)
        # Two crowds, each at a speed of its own, are cheaper than a speed for each voice.
        sizes = np.maximum(rng.choice([1, 2, 2, 3, 3, 4, 4, 6, 10], 2), (2, 1))
        crowds = [
            np.sqrt(size)
            * self._at_any_speed(np.sum([self._voice(2 * length) for _ in range(size)], axis=0), length, 4)
            for size in sizes
        ]
        return unit_power(crowds[0] + crowds[1])

    def talker(self, length: int) -> Samples:
        return self._at_any_speed(self._voice(2 * length), length, 4)

    def noise(self, length: int) -> Samples:
        rng, kind = self._rng, self._rng.random()
        if kind < 0.12:
            return music(length, rng)
        source = synthetic_noise(rng) if kind < 0.3 else self._recorded[rng.integers(len(self._recorded))]
        return unit_power(coloured(self._at_any_speed(source, length, 7), 1.5, rng))

    def event(self, length: int) -> Samples:
        """A bark, a knock, a sneeze or a chime."""
        rng = self._rng
        if rng.random() < 0.35:
            return unit_power(
                _note(10 ** rng.uniform(2.5, 3.5), length, rng.uniform(0, 12), rng.random(4) ** 3)
            )
        loudest = max((self._at_any_speed(self._events, length, 5, False) for _ in range(3)), key=np.std)
        return unit_power(loudest * np.minimum(np.linspace(8, 0, length), 1))

    def _voice(self, length: int) -> Samples:
        voice = self._voices[int(self._rng.integers(len(self._voices)))]
        gain = np.float32(10 ** self._rng.uniform(-0.12, 0.12) / voice.std())
        return gain * np.resize(np.roll(voice, self._rng.integers(len(voice))), length)

    def _at_any_speed(self, source: Samples, length: int, twentieths: int, levelled: bool = True) -> Samples:
        step = 20 + self._rng.integers(-twentieths, twentieths + 1)
        excerpt = source.take(
            self._rng.integers(len(source)) + np.arange(length * step // 20 + 2), mode="wrap"
        )
        changed = resample_poly(excerpt, 20, step)[:length].astype(np.float32)
        return unit_power(changed) if levelled else changed


def unit_power(samples: np.ndarray) -> Samples:
    return (samples / np.sqrt(np.mean(samples**2) + 1e-20)).astype(np.float32)


def music(length: int, rng: np.random.Generator) -> Samples:
    """Synthetic: up to four parts in one scale and tempo, each with a timbre of its own."""
    sound, beat = np.zeros(length, np.float32), int(rng.uniform(0.12, 0.4) * SAMPLE_RATE)
    scale = rng.uniform(55, 110) * 2 ** (np.add.outer(12 * np.arange(5), [0, 2, 4, 5, 7, 9, 11]).ravel() / 12)
    for _ in range(rng.integers(2, 5)):
        timbre, decay = rng.random(8) / np.arange(1, 9) ** rng.uniform(0.3, 1.5), rng.uniform(0, 8)
        lowest, start = rng.integers(len(scale) - 10), 0
        while start < length:
            size = min(beat * int(rng.choice([1, 1, 2, 4])), length - start)
            sound[start : start + size] += _note(scale[lowest + rng.integers(10)], size, decay, timbre)
            start += size
    return unit_power(sound)


def _note(pitch: float, length: int, decay: float, timbre: np.ndarray) -> Samples:
    seconds = np.arange(length, dtype=np.float32) / SAMPLE_RATE
    partials = (pitch * np.arange(1, len(timbre) + 1)).astype(np.float32)
    tone = (timbre * (partials < SAMPLE_RATE / 2)).astype(np.float32) @ np.sin(
        np.float32(2 * np.pi) * np.outer(partials, seconds)
    )
    return tone * np.exp(-decay * seconds) * np.minimum(200 * np.minimum(seconds, seconds[::-1]), 1)
