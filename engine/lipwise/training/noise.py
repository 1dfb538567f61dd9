"""Adding recorded noise to speech at a given signal-to-noise ratio."""

from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from lipwise.errors import MediaError
from lipwise.media.recording import read_audio
from lipwise.units import Decibels, Samples

Level: TypeAlias = Literal["mean", "peak"]
_PEAK_FRAME = 2048


@lru_cache(maxsize=16)
def load_noise(path: Path) -> Samples:
    noise = read_audio(path)
    if not noise.any():
        raise MediaError(f"{path}: the noise is silent, so it cannot be set to a level.")
    return noise


def add_noise(speech: Samples, noise: Samples, snr: Decibels, seed: int, by: Level = "mean") -> Samples:
    """`by` is the mean power of the whole clip, or that of its loudest 128 ms."""
    start = np.random.default_rng(seed).integers(len(noise))
    excerpt = noise.take(start + np.arange(len(speech)), mode="wrap")
    gain = np.sqrt(_power(speech, by) / max(_power(excerpt, by), 1e-20) / 10 ** (snr / 10))
    return (speech + gain * excerpt).astype(np.float32)


def _power(samples: Samples, by: Level) -> float:
    squares = samples.astype(np.float64) ** 2
    if by == "mean" or len(squares) < _PEAK_FRAME:
        return float(squares.sum() / max(len(squares), 1))
    return float(
        squares[: len(squares) - len(squares) % _PEAK_FRAME].reshape(-1, _PEAK_FRAME).mean(axis=1).max()
    )
