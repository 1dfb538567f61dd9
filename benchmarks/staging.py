"""Real recordings, put together as a kiosk or a call would meet them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from lipwise.features.video.lips import LipFrame
from lipwise.units import SAMPLE_RATE, Decibels, Samples, Seconds

_LEVEL, _HISS = 0.05, 3e-4  # root mean squares of the talker, and of the microphone
_FRAME: Seconds = 0.04


def silence(seconds: Seconds) -> Samples:
    return np.zeros(round(seconds * SAMPLE_RATE), np.float32)


def at_level(samples: Samples, below: Decibels = 0) -> Samples:
    return samples * np.float32(_LEVEL * 10 ** (-below / 20) / max(float(samples.std()), 1e-9))


def speech_of(samples: Samples, before: Seconds = 0.1, after: Seconds = 0.15) -> Samples:
    """From the first sound to the last: within 25 dB of the loudest, and clear of the background."""
    envelope = _envelope(samples, 0.025)
    background = min(6 * np.quantile(envelope, 0.1), envelope.max() / 9)
    start, end = np.flatnonzero(envelope > max(envelope.max() / 316, background))[[0, -1]]
    return samples[max(start - round(before * SAMPLE_RATE), 0) : end + 1 + round(after * SAMPLE_RATE)]


def looped(lips: Sequence[LipFrame], seconds: Seconds) -> list[LipFrame]:
    """A face played forwards and backwards for so long."""
    if not lips:
        return []
    times, wanted = np.array([frame.time for frame in lips]), np.arange(0, seconds, _FRAME)
    length = max(times[-1], _FRAME)
    folded = length - np.abs(wanted % (2 * length) - length)
    return [replace(lips[np.abs(times - at).argmin()], time=t) for at, t in zip(folded, wanted, strict=True)]


@dataclass(frozen=True)
class Stage:
    voices: Sequence[Samples]  # of other people
    rng: np.random.Generator

    def talk(self, seconds: Seconds, below: Decibels) -> Samples:
        voice = speech_of(self.voices[self.rng.integers(len(self.voices))], before=0)
        return at_level(np.resize(voice, round(seconds * SAMPLE_RATE)), below)

    def beside(self, speech: Samples, below: Decibels) -> Samples:
        return speech + self.talk(len(speech) / SAMPLE_RATE, below)

    def recorded(self, *pieces: Samples) -> Samples:
        samples = np.concatenate(pieces)
        return samples + np.float32(_HISS) * self.rng.standard_normal(len(samples), np.float32)

    def scene(self, situation: str, recording: Samples) -> Samples:
        return self.recorded(
            silence(0.6), *self._pieces(situation, at_level(speech_of(recording))), silence(1.2)
        )

    def _pieces(self, situation: str, speech: Samples) -> Sequence[Samples]:
        match situation:
            case "talk-before":
                return self.talk(2, 6), silence(0.2), speech
            case "talk-after":
                return speech, silence(0.2), self.talk(2, 6)
            case "word-before":
                return self.talk(0.45, 0), silence(0.1), speech
            case "word-after":
                return speech, self.talk(0.45, 0)
            case "television":
                return [self.beside(np.pad(speech, 3 * SAMPLE_RATE), 15)]
            case "chime":
                times = np.arange(round(0.4 * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
                phases = 2 * np.pi * self.rng.uniform(500, 1400) * times
                return (
                    at_level((2 * np.sin(phases) + np.sin(1.5 * phases)) * np.exp(-6 * times)),
                    silence(0.2),
                    speech,
                )
            case "restart":
                return speech[: quietest(speech, 0.2, 0.45)], silence(0.4), speech
            case "pause":
                cut = quietest(speech, 0.4, 0.75)
                return speech[:cut], silence(0.7), speech[cut:]
            case "twice":
                return speech, silence(0.2), speech
        raise ValueError(f"There is no situation {situation!r}.")


def _envelope(samples: Samples, seconds: Seconds) -> np.ndarray:
    return uniform_filter1d(samples.astype(np.float64) ** 2, round(seconds * SAMPLE_RATE), mode="constant")


def quietest(speech: Samples, earliest: float, latest: float) -> int:
    """Between these shares of its length."""
    start = int(earliest * len(speech))
    return start + int(_envelope(speech, 0.06)[start : int(latest * len(speech))].argmin())
