"""Resemblyzer's speaker encoder (Wan et al., 2018): a second or so of speech to a vector for its voice."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.pretrained.runtime import packed_session, run
from lipwise.units import HOP, SAMPLE_RATE, Floats, Frames, Samples
from lipwise_models import VOICE_ENCODER

# As it was trained:
_WINDOW, _BANDS = 400, 40
_LEVEL = 1.0  # the mean over frames of the sum of the bands, for speech at about -27 dB of full scale
_BATCH = 32  # windows at once, which bounds the memory


def band_powers(samples: Samples, frames: np.ndarray) -> Frames:
    """What the encoder reads of these frames."""
    padded = np.pad(samples, (_WINDOW // 2 - HOP // 2, _WINDOW))
    windows = sliding_window_view(padded, _WINDOW)[HOP * frames] * np.hanning(_WINDOW + 1)[:-1]
    return (np.abs(np.fft.rfft(windows)) ** 2 @ _filters()).astype(np.float32)


def embed(windows: Floats) -> Floats:
    """From windows x frames x bands to a unit vector for each. Their levels do not count."""
    levels = windows.sum(axis=2).mean(axis=1) + np.float32(1e-20)
    levelled = (windows * (_LEVEL / levels)[:, None, None]).swapaxes(0, 1)
    session = packed_session(VOICE_ENCODER, "turn off speakers and the gate")
    batches = (np.ascontiguousarray(levelled[:, at : at + _BATCH]) for at in range(0, len(windows), _BATCH))
    return np.concatenate([run(session, {"mel": batch}, release=True)[0] for batch in batches])


@cache
def _filters() -> Floats:
    """Triangles of equal area on Slaney's scale, which is linear up to 1 kHz and logarithmic above."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(SAMPLE_RATE / 2000) / step, _BANDS + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    triangles = np.array([np.interp(hertz, three, (0, 1, 0)) for three in sliding_window_view(edges, 3)])
    return (triangles.T * 2 / (edges[2:] - edges[:-2])).astype(np.float32)
