"""A customer's speech, whose words and times are known, put among other sounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from lipwise.search.word_hmms import SILENCE
from lipwise.units import HOP, SAMPLE_RATE, Decibels, Samples, Seconds, seconds_to_frames
from recipes.backgrounds import unit_power
from recipes.channels import coloured
from recipes.english_speech import AlignedClip


class Said(NamedTuple):
    word: str
    start: int
    end: int
    matters: bool = True  # False for a filler, a false start or a repeat


@dataclass(frozen=True)
class Speech:
    samples: Samples  # whole frames
    said: tuple[Said, ...] = ()  # by the customer
    talker: str = ""

    @classmethod
    def of(cls, clip: AlignedClip, talker: str) -> "Speech":
        """At unit power over its words."""
        frames = [np.flatnonzero(clip.words == place) for place in range(len(clip.text))]
        said = tuple(
            Said(word, int(at[0]), int(at[-1]) + 1) for word, at in zip(clip.text, frames, strict=True)
        )
        hops = np.pad(clip.samples, (0, HOP))[: HOP * len(clip.words)].reshape(-1, HOP)
        return cls(hops.ravel() / hops[clip.words != SILENCE].std(), said, talker)

    @property
    def frames(self) -> int:
        return len(self.samples) // HOP

    @property
    def words(self) -> list[str]:
        return [said.word for said in self.said if said.matters]

    def cut(self, start: int, end: int) -> "Speech":
        start, end = max(start, 0), min(end, self.frames)
        inside = (said for said in self.said if start <= (said.start + said.end) // 2 < end)
        moved = (s._replace(start=max(s.start - start, 0), end=min(s.end, end) - start) for s in inside)
        return Speech(self.samples[HOP * start : HOP * end], tuple(moved), self.talker)

    def part(self, first: int, last: int, margin: int = 12) -> "Speech":
        """These words, with up to so many frames of the silence around them."""
        start = max(self.said[first].start - margin, self.said[first - 1].end if first else 0)
        end = min(
            self.said[last - 1].end + margin, self.said[last].start if last < len(self.said) else self.frames
        )
        return self.cut(start, end)

    def trimmed(self, margin: int) -> "Speech":
        return self.part(0, len(self.said), margin)

    def down(self, decibels: Decibels) -> "Speech":
        return replace(self, samples=self.samples * np.float32(10 ** (-decibels / 20)))

    def harmless(self) -> "Speech":
        return replace(self, said=tuple(said._replace(matters=False) for said in self.said))


def sound(samples: Samples) -> Speech:
    """Anything but the customer."""
    return Speech(samples[: len(samples) // HOP * HOP])


def pause(seconds: Seconds) -> Speech:
    return Speech(np.zeros(HOP * seconds_to_frames(seconds), np.float32))


def in_a_row(*pieces: Speech) -> Speech:
    starts = np.cumsum([0, *(piece.frames for piece in pieces)]).tolist()
    said = (
        s._replace(start=s.start + at, end=s.end + at)
        for piece, at in zip(pieces, starts, strict=False)
        for s in piece.said
    )
    talker = next((piece.talker for piece in pieces if piece.talker), "")
    return Speech(np.concatenate([piece.samples for piece in pieces]), tuple(said), talker)


def in_a_room(
    samples: Samples, reverberation: Seconds, direct: Decibels, rng: np.random.Generator
) -> Samples:
    """A simulated one: a few early reflections, and a decaying tail that the direct sound is so far above."""
    times = np.arange(round(reverberation * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
    tail = rng.standard_normal(len(times), np.float32) * (rng.random(len(times)) < 0.02 + (times / 0.04) ** 2)
    decaying = (tail * 10 ** (-3 * times / reverberation) * (times > 0.002)).astype(np.float32)
    echoes = coloured(decaying, 0.4, rng)
    response = echoes * np.float32(10 ** (-direct / 20) / np.linalg.norm(echoes))
    response[0] = 1
    return (fftconvolve(samples, response)[: len(samples)] / np.linalg.norm(response)).astype(np.float32)


def crowd(
    voices: Sequence[Samples], length: int, reverberation: Seconds, rng: np.random.Generator
) -> Samples:
    """At unit power, and further away than the customer."""
    count = rng.choice([1, 3, 5, 8, 8, 12])
    picked = (voices[number] for number in rng.choice(len(voices), count, replace=False))
    longer = (
        np.resize(np.roll(v, rng.integers(len(v))), length + SAMPLE_RATE) * rng.uniform(0.6, 1.4)
        for v in picked
    )
    mixed = np.asarray(np.sum(list(longer), axis=0), np.float32)
    return unit_power(in_a_room(mixed, reverberation, rng.uniform(-12, -2), rng)[SAMPLE_RATE:])
