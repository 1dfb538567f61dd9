"""Endless labelled utterances as a kiosk would get them, mixed as waveforms for the pretrained encoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from lipwise.media.recording import read_audio
from lipwise.search.word_hmms import SILENCE
from lipwise.units import FRAME_RATE, HOP, Ints, Samples
from recipes.backgrounds import Backgrounds
from recipes.channels import random_channel, reverberate
from recipes.corpus import Corpus
from recipes.english_speech import AlignedClip, silent_classes


@dataclass(frozen=True)
class _Use:
    share: float  # of the excerpts
    speeds: tuple[int, int]  # the slowest and fastest, in twentieths. Fast speech also has a child's formants


_USES = {
    "librispeech": _Use(0.40, (17, 26)),
    "learners": _Use(0.25, (18, 24)),
    "an4": _Use(0.13, (18, 26)),
    "words": _Use(0.15, (17, 25)),
    "s1": _Use(0.07, (17, 24)),
}


class UtteranceAugmenter:
    def __init__(
        self, corpus: Corpus, sets: Mapping[str, Sequence[AlignedClip]], rng: np.random.Generator
    ) -> None:
        self._sets, self._rng, self._silence = sets, rng, silent_classes()[1]
        self._rooms = [read_audio(path) for path in corpus.files("rooms")]
        voices = [clip.samples for clip in sets["librispeech"]]
        voices += [_trimmed(clip) for clip in (*sets["learners"][::8], *sets["an4"][::8])]
        self._backgrounds = Backgrounds(corpus, voices, rng)

    def draw(self) -> tuple[Samples, Ints]:
        """Samples, and each frame's class. A talker far quieter than the main one counts as silence."""
        rng = self._rng
        pieces = [self._pause(0.9), self._excerpt()]
        if rng.random() < 0.15:
            samples, classes = self._excerpt()
            pieces += [self._pause(0.6), (samples * np.float32(10 ** rng.uniform(-0.3, 0.3)), classes)]
        samples, classes = (np.concatenate(part) for part in zip(*pieces, self._pause(0.9), strict=True))
        if rng.random() < 0.3:
            samples = reverberate(samples, self._rooms, rng)
        spoken = rng.random() > 0.03
        if not spoken:
            samples, classes = 0 * samples, np.full_like(classes, self._silence)
        return random_channel(samples + self._background(len(samples), spoken), rng), classes

    def _pause(self, longest: float) -> tuple[Samples, Ints]:
        frames = int(longest * FRAME_RATE * max(self._rng.uniform(-0.7, 1), 0))
        return np.zeros(frames * HOP, np.float32), np.full(frames, self._silence, np.int32)

    def _excerpt(self) -> tuple[Samples, Ints]:
        """Whole words, with some of the silence around them, at unit power while they sound."""
        rng = self._rng
        name = rng.choice(list(_USES), p=[use.share for use in _USES.values()])
        clip = self._sets[name][int(rng.integers(len(self._sets[name])))]
        wanted = FRAME_RATE * (rng.uniform(0.2, 1) if rng.random() < 0.15 else rng.uniform(2, 9))
        start, end = _cut(clip.words, int(wanted), rng)
        step = 20 if rng.random() < 0.3 else rng.integers(_USES[name].speeds[0], _USES[name].speeds[1] + 1)
        samples = resample_poly(clip.samples[start * HOP : end * HOP], 20, step).astype(np.float32)
        frames = len(samples) // HOP
        rows = np.minimum(start + ((np.arange(frames) + 1.28) * step / 20 - 0.78).astype(int), end - 1)
        hops = samples[: frames * HOP].reshape(frames, HOP)
        level = np.sqrt(np.mean(hops[clip.words[rows] != SILENCE] ** 2) + 1e-20)
        ramp = np.minimum(np.minimum(np.arange(hops.size), np.arange(hops.size)[::-1]) / 80, 1)
        return (hops.ravel() * ramp / level).astype(np.float32), clip.classes[rows]

    def _background(self, length: int, spoken: bool) -> Samples:
        """Levels are in decibels below the speech while it sounds."""
        rng, sources = self._rng, self._backgrounds

        def below(low: float, high: float) -> np.float32:
            return np.float32(10 ** (-rng.uniform(low, high) / 20))

        sound = rng.standard_normal(length, np.float32) * below(38, 85)
        kind = rng.random()
        if kind < 0.34:
            sound += sources.babble(length) * (below(-2, 10) if rng.random() < 0.7 else below(10, 25))
        elif kind < 0.46 and spoken:
            talker = sources.talker(length)
            sound += (reverberate(talker, self._rooms, rng) if rng.random() < 0.3 else talker) * below(11, 26)
        if 0.46 <= kind < 0.74 or rng.random() < 0.1:
            sound += sources.noise(length) * (below(-6, 12) if rng.random() < 0.65 else below(12, 30))
        if rng.random() < 0.17:
            size = min(int(rng.uniform(0.1, 0.8) * FRAME_RATE) * HOP, length)
            start = rng.choice([0, length - size, int(rng.integers(length - size + 1))])
            sound[start : start + size] += sources.event(size) * below(-8, 10)
        return sound


def _cut(words: Ints, wanted: int, rng: np.random.Generator) -> tuple[int, int]:
    """A run of whole words of about `wanted` frames. Cuts in pauses are four times as likely as others."""
    numbers, starts, counts = np.unique(words, return_index=True, return_counts=True)
    starts, ends = starts[numbers != SILENCE], (starts + counts)[numbers != SILENCE]
    before, after = starts - np.append(0, ends[:-1]), np.append(starts[1:], len(words)) - ends
    odds = (1.0 + 3 * (before > 0)) * (starts <= max(ends[-1] - wanted, starts[0]))
    first = rng.choice(len(starts), p=odds / odds.sum())
    odds = (1.0 + 3 * (after > 0)) * np.exp(-np.abs(ends - starts[first] - wanted) / (0.15 * wanted)) + 1e-300
    odds[:first] = 0
    last = rng.choice(len(starts), p=odds / odds.sum())
    lead, trail = rng.integers(15, 60, 2)
    return starts[first] - min(before[first], lead), ends[last] + min(after[last], trail)


def _trimmed(clip: AlignedClip) -> Samples:
    spoken = np.flatnonzero(clip.words != SILENCE)
    return clip.samples[spoken[0] * HOP : (spoken[-1] + 10) * HOP]
