"""Moonshine's encoder: a whole waveform to a vector every 24 ms."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.pretrained.moonshine.architecture import (
    CONVOLUTIONS,
    ENCODER,
    LONG,
    POSITIONS,
    SPAN,
    STRIDE,
    WAY_OUT,
)
from lipwise.pretrained.runtime import packed_session, run
from lipwise.units import Frames, Samples

_WINDOW, _MARGIN = 750, 84  # frames: 18 s and 2 s


def encode(waveform: Samples) -> Frames:
    """Attention costs the square of the length, so a long input goes in overlapping windows."""
    frames = (len(waveform) - SPAN) // STRIDE + 1
    if frames <= POSITIONS:
        return run(packed_session(ENCODER, WAY_OUT), _inputs(waveform), release=frames > LONG)[0][0]
    windows = []
    for start in range(0, frames, _WINDOW):
        first = max(start - _MARGIN, 0)
        encoded = encode(waveform[STRIDE * first : STRIDE * (start + _WINDOW + _MARGIN - 1) + SPAN])
        windows.append(encoded[start - first :][:_WINDOW])
    return np.concatenate(windows)


def _inputs(waveform: Samples) -> dict[str, np.ndarray]:
    """The first convolution's windows, and which rows make up those of the others."""
    (taps, stride), *others = CONVOLUTIONS
    inputs: list[np.ndarray] = [np.ascontiguousarray(sliding_window_view(waveform, taps)[::stride])]
    for taps, stride in others:
        starts = np.arange(0, len(inputs[-1]) - taps + 1, stride, dtype=np.int64)
        inputs.append(starts[:, None] + np.arange(taps))
    return {f"conv{number}": array for number, array in enumerate(inputs, 1)}
