"""Endless four-second scenes: a stretch of speech in another voice, tempo, room, microphone and noise.

Scenes are mixed as mel powers, with a random term for the phase between speech and noise. That is
several times cheaper than mixing samples, and never gives the same scene twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.signal import fftconvolve

from lipwise.features.audio.log_mel import (
    MEL_BANDS,
    MEL_EDGES,
    MEL_FILTERS,
    new_running_means,
    normalised_log_mel,
)
from lipwise.features.audio.spectrum import PRE_EMPHASIS, Spectrum
from lipwise.media.recording import read_audio
from lipwise.model.cepstral import triangles
from lipwise.units import SAMPLE_RATE, Floats, Frames, Ints, Samples
from recipes.corpus import Corpus
from recipes.noises import noise_banks
from recipes.speech import Speech

FRAMES = 400
_CENTRES = MEL_EDGES[1:-1]
_POWER = (np.abs(1 - PRE_EMPHASIS * np.exp(2j * np.pi * _CENTRES / SAMPLE_RATE)) ** -2).astype(np.float32)
_RIPPLES = np.cos(np.pi * np.outer(np.arange(1, 9), np.linspace(0, 1, MEL_BANDS))) / np.arange(1, 9)[:, None]
_PHASE_SPREAD = np.sqrt(0.5 / (1 + MEL_FILTERS.sum(axis=0) / 2.5)).astype(np.float32)


@dataclass(frozen=True)
class Mixture:
    clean: Frames  # mel powers
    noisy: Frames
    inputs: Frames
    labels: Ints


class MelAugmenter:
    def __init__(
        self,
        corpus: Corpus,
        sets: Sequence[Speech],
        silent: np.ndarray,
        snr: tuple[float, float],
        rng: np.random.Generator,
    ) -> None:
        """`silent` marks the labels of silence. `snr` is in decibels, over the frames of speech."""
        self._rng, self._silent, self._snr = rng, silent, snr
        self._babbles, self._sounds = noise_banks(corpus)
        rooms = [read_audio(path) for path in corpus.files("rooms")]
        self._clips, odds = [], []
        for speech in sets:
            total = sum(map(len, speech.labels))
            for samples, labels in zip(speech.samples, speech.labels, strict=True):
                if len(labels):
                    versions = [samples] + [self._in_room(samples, rooms)] * (rng.random() < 0.5)
                    self._clips.append(([_spectra(version) for version in versions], labels, speech))
                    odds.append(speech.share * len(labels) / total)
        self._odds = np.cumsum(odds) / sum(odds)
        self._warps = [triangles(_warp(MEL_EDGES, stretch)) for stretch in np.linspace(-0.2, 0.2, 41)]
        self._phases = np.clip(
            rng.standard_normal((20_000, MEL_BANDS), np.float32) * _PHASE_SPREAD, -0.95, 0.95
        )

    def draw(self) -> Mixture:
        rng = self._rng
        clean, labels, level = self._speech()
        noise = self._noise()
        snr = rng.uniform(*self._snr) if rng.random() < 0.72 else rng.uniform(self._snr[1], 70)
        noise *= np.float32(level / max((noise @ _POWER).mean(), 1e-12) / 10 ** (snr / 10))
        phases = self._phases[rng.integers(len(self._phases) - FRAMES) :][:FRAMES]
        channel = self._colour(0.6)
        if rng.random() < 0.12:  # a telephone, or a low sample rate
            channel *= 1e-7 + 1 / (1 + (_CENTRES / rng.choice([3500, 3800, 3900, 5300, 7000])) ** 60)
        if rng.random() < 0.15:
            channel /= 1 + (rng.uniform(100, 350) / _CENTRES) ** 6
        noisy = (clean + noise + 2 * phases * np.sqrt(clean * noise)) * channel
        clean *= channel
        if rng.random() < 0.03:  # the microphone opens late
            late = rng.integers(1 + np.argmax(~self._silent[labels]))
            noisy[:late] = clean[:late] = 0
        return Mixture(clean, noisy, normalised_log_mel(noisy, new_running_means()), labels)

    def _speech(self) -> tuple[Frames, Ints, float]:
        rng = self._rng
        versions, labels, speech = self._clips[np.searchsorted(self._odds, rng.random())]
        spectra = versions[rng.random() < 0.5 and len(versions) > 1]
        tempo = np.exp(rng.uniform(*np.log(speech.tempo)))
        start = 0 if rng.random() < 0.5 else int(rng.integers(150))
        count = min(int(len(labels) / tempo), FRAMES - start - (rng.random() < 0.25) * int(rng.integers(150)))
        first = rng.uniform(0, len(labels) - count * tempo)
        taken = np.minimum((first + tempo * np.arange(count)).astype(np.int64), len(labels) - 1)
        # Around the stretch lies the clip's own room tone, from its quietest frames.
        pauses = np.flatnonzero(self._silent[labels])
        if len(pauses) < 8:
            pauses = np.arange(len(labels))
        pauses = rng.choice(pauses, 48)
        pauses = pauses[spectra[pauses].sum(1).argsort()[:24].numpy()]
        rows = rng.choice(pauses, FRAMES)
        rows[start : start + count] = taken
        scene_labels = np.full(FRAMES, -1, np.int32)
        scene_labels[start : start + count] = labels[taken]
        scene_labels[scene_labels < 0] = np.median(np.flatnonzero(self._silent))
        filters = self._warps[20 + round(100 * rng.uniform(-speech.voice, speech.voice))]
        clean = spectra[rows].float().numpy() @ filters * self._colour(0.25)
        powers = clean @ _POWER
        voiced = ~self._silent[scene_labels]
        level = float(powers[voiced].mean() if voiced.sum() > 10 else 1000 * powers.mean()) + 1e-18
        if rng.random() < 0.1:  # a noise gate
            clean[~voiced] *= np.float32(10 ** rng.uniform(-4, -1))
        return clean, scene_labels, level

    def _noise(self) -> Frames:
        rng, total = self._rng, np.zeros((FRAMES, MEL_BANDS), np.float32)
        for layer in range(1 + (rng.random() < 0.3)):
            babble = rng.random() < 0.55
            bank = self._babbles if babble else self._sounds
            stretch = bank[rng.integers(len(bank))]
            stretch = stretch[rng.integers(len(stretch) - FRAMES) :][:FRAMES] * self._colour(
                0.35 if babble else 1.0
            )
            total += stretch * np.float32(
                10 ** rng.uniform(-1.5 * layer, 0) / max((stretch @ _POWER).mean(), 1e-12)
            )
        return total

    def _colour(self, strength: float) -> Floats:
        return np.exp(strength * self._rng.standard_normal(8) @ _RIPPLES).astype(np.float32)

    def _in_room(self, samples: Samples, rooms: Sequence[Samples]) -> Samples:
        """The direct sound stays where it was, so the labels still fit."""
        room = rooms[int(self._rng.integers(len(rooms)))]
        tail = room[np.abs(room).argmax() :][: SAMPLE_RATE // 2].copy()
        tail[:40] = 0
        tail *= np.exp(-np.arange(len(tail)) / self._rng.uniform(800, 8000))
        echo = fftconvolve(samples, tail.astype(np.float32))[: len(samples)]
        return samples + echo * np.float32(samples.std() / echo.std() * 10 ** self._rng.uniform(-0.8, 0.1))


def _spectra(samples: Samples) -> torch.Tensor:
    return torch.from_numpy(Spectrum().push(samples, final=True)).bfloat16()


def _warp(hertz: np.ndarray, stretch: float) -> np.ndarray:
    """A longer or shorter vocal tract. The top of the band stays where it is."""
    return np.interp(hertz, [0, 5000, 7600], [0, 5000 * np.exp(stretch), 7600])
