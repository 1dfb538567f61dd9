"""Units, array aliases, and the one home for converting time, samples and frames."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Box: TypeAlias = tuple[float, float, float, float]  # x, y, width and height, as fractions of an image
Seconds: TypeAlias = float
Decibels: TypeAlias = float
Degrees: TypeAlias = float

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Samples: TypeAlias = Floats  # mono, full scale at 1.0
Channels: TypeAlias = Floats  # samples x microphones
Image: TypeAlias = NDArray[np.uint8]  # height x width x RGB
Frames: TypeAlias = Floats  # frames x dimensions
Scores: TypeAlias = Floats  # frames x states, natural logarithms

Features: TypeAlias = tuple[Frames, Frames | None]  # with their variances, where those are known
StreamIds: TypeAlias = tuple[int, ...]  # places in a model's list of streams

Robust: TypeAlias = Literal["none", "mi", "ud"]
Device: TypeAlias = Literal["auto", "cpu", "cuda"]

SAMPLE_RATE = 16_000
FRAME_RATE = 100
HOP = SAMPLE_RATE // FRAME_RATE
WINDOW = 410  # 25.6 ms, as CMU Sphinx models expect
PRE_EMPHASIS = 0.97  # as in CMU Sphinx
FFT_SIZE = 512
BINS = FFT_SIZE // 2 + 1
BLOCK = 32  # frames scored at once
MAX_MICROPHONES = 8


def frame_to_seconds(frame: int) -> Seconds:
    return frame / FRAME_RATE


def seconds_to_frames(seconds: Seconds) -> int:
    return round(seconds * FRAME_RATE)


def frame_centres(first: int, count: int) -> Doubles:
    """The times at the middle of `count` analysis windows, from frame `first` on."""
    return (np.arange(first, first + count, dtype=np.float64) * HOP + WINDOW / 2) / SAMPLE_RATE
