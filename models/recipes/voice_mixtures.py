"""Endless mixtures of two voices, or of one, with or without noise. For training the separator."""

import numpy as np
from rich.progress import track
from scipy.signal import resample_poly

from lipwise.media.recording import read_audio
from lipwise.training.observations import Arrays
from lipwise.units import HOP, SAMPLE_RATE, Samples
from recipes.backgrounds import Backgrounds, unit_power
from recipes.channels import band_limited, coloured, reverberate
from recipes.corpus import Corpus, join, split
from recipes.speech import waveforms

# How many voices are made of each set's talkers. A voice is one talker at one speed in one room.
_VOICES = {"librispeech/train": 1500, "learners/train": 600, "an4/train": 600, "words/train": 150}
_VOICE_LENGTH = 24 * SAMPLE_RATE
_NOISES = 300


class VoiceMixtures:
    def __init__(self, corpus: Corpus, length: int, rng: np.random.Generator) -> None:
        self._corpus, self._length, self._rng = corpus, length, rng
        self._voices = split(corpus.arrays("voices", self._make_voices))
        self._noises = split(corpus.arrays("voice-noises", self._make_noises))

    def draw(self) -> np.ndarray:
        """3 x samples: a voice, a second voice or silence, and noise."""
        rng, length = self._rng, self._length
        parts = np.zeros((3, length), np.float32)
        for row in range(1 + (rng.random() < 0.88)):
            parts[row] = self._excerpt(self._voices) * 10 ** (-row * abs(rng.normal(0, 4)) / 20)
            if rng.random() < 0.2:  # it starts late or stops early
                cut = int(rng.integers(length // 2))
                parts[row] *= np.clip((np.arange(length) - cut) / 400, 0, 1)[:: rng.choice([-1, 1])]
        below = rng.uniform(2, 20) if rng.random() < 0.3 else rng.uniform(25, 60)
        parts[2] = self._excerpt(self._noises) * 10 ** (-below / 20)
        return parts

    def _excerpt(self, bank: list[Samples]) -> Samples:
        whole = bank[self._rng.integers(len(bank))]
        start = self._rng.integers(len(whole) - self._length)
        return whole[start : start + self._length].astype(np.float32)

    def _make_voices(self) -> Arrays:
        rng, corpus, made = self._rng, self._corpus, []
        rooms = [read_audio(path) for path in corpus.files("rooms")]
        for name, count in _VOICES.items():
            clips, talkers = corpus.by_talker(name), {}  # type: ignore[var-annotated]
            for clip, samples in zip(
                clips, waveforms(corpus, f"{name.split('/')[0]}-training", clips), strict=True
            ):
                talkers.setdefault(clip.talker, []).append(_without_pauses(samples))
            for number in track(range(count), f"Varying the voices of {name}"):
                voices = list(talkers.values())[number % len(talkers)]
                joined = np.concatenate([voices[n] for n in rng.permutation(len(voices))[:40]])
                step = int(rng.integers(32, 51))
                voice = resample_poly(np.resize(joined, _VOICE_LENGTH * step // 40), 40, step).astype(
                    np.float32
                )
                voice = reverberate(voice, rooms, rng) if rng.random() < 0.2 else voice
                voice = coloured(voice, rng.uniform(0.2, 1), rng)
                if rng.random() < 0.15:
                    voice = band_limited(voice, rng.uniform(20, 300), rng.choice([3600, 5300, 7000]))
                made.append(unit_power(voice).astype(np.float16))
        return join(made)

    def _make_noises(self) -> Arrays:
        voices = [voice.astype(np.float32) for voice in self._voices[::12]]
        sources = Backgrounds(self._corpus, voices, self._rng)
        kinds = (sources.noise, sources.noise, sources.babble)
        return join([kinds[n % 3](8 * SAMPLE_RATE).astype(np.float16) for n in range(_NOISES)])


def _without_pauses(samples: Samples) -> Samples:
    """Less the silence at either end, at unit power."""
    powers = (samples[: len(samples) // HOP * HOP].reshape(-1, HOP) ** 2).mean(axis=1)
    loud = np.flatnonzero(powers >= powers.max() / 100)
    return unit_power(samples[max(loud[0] - 5, 0) * HOP : (loud[-1] + 8) * HOP])
