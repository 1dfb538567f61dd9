"""Moonshine tiny's encoder (Jeffries et al., 2024): a whole waveform to a vector every 24 ms."""

import threading
import weakref
from typing import Any

import numpy as np

from lipwise.pretrained.moonshine_graphs import DIMENSIONS as DIMENSIONS
from lipwise.pretrained.moonshine_graphs import POSITIONS, encoder_graph, encoder_inputs
from lipwise.pretrained.runtime import loaded_once, open_session, run
from lipwise.units import Frames, Samples

STRIDE, SPAN = 384, 895  # frame j covers SPAN samples from STRIDE * j on

# In frames: 30 s, the most that it was trained on; then 18 s and 2 s.
_LONGEST, _WINDOW, _MARGIN = POSITIONS, 750, 84


_last = threading.local()


def session() -> Any:
    return loaded_once(_open)


def _open() -> Any:
    return open_session(encoder_graph())


def conditioned(samples: Samples) -> Samples:
    """Without an offset, at a peak of one half whatever the gain was, and long enough for two frames."""
    centred = np.pad(samples - samples.mean(), (0, max(SPAN + STRIDE - len(samples), 0)))
    return (centred * (0.5 / max(float(np.abs(centred).max()), 1e-12))).astype(np.float32)


def encode(samples: Samples) -> Frames:
    """A final pass needs this for both a stream and the decoder, so each thread keeps its last result."""
    if getattr(_last, "samples", lambda: None)() is not samples:
        _last.encoded, _last.samples = _encode(conditioned(samples)), weakref.ref(samples)
    return _last.encoded


def _encode(waveform: Samples) -> Frames:
    """Attention costs the square of the length, so a long input goes in overlapping windows."""
    frames = (len(waveform) - SPAN) // STRIDE + 1
    if frames <= _LONGEST:
        return run(session(), encoder_inputs(waveform), frames)[0][0]
    windows = []
    for start in range(0, frames, _WINDOW):
        first = max(start - _MARGIN, 0)
        encoded = _encode(waveform[STRIDE * first : STRIDE * (start + _WINDOW + _MARGIN - 1) + SPAN])
        windows.append(encoded[start - first :][:_WINDOW])
    return np.concatenate(windows)
