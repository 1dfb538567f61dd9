"""Whether audio has come through a telephone, which leaves nothing above 4 kHz."""

import numpy as np

from lipwise.units import SAMPLE_RATE, Samples

_SIZE = 512
_TAPER = np.blackman(_SIZE).astype(np.float32)
_HERTZ = np.fft.rfftfreq(_SIZE, 1 / SAMPLE_RATE)
_BELOW, _ABOVE = (_HERTZ > 2000) & (_HERTZ < 3300), (_HERTZ > 4800) & (_HERTZ < 7000)
_DROPS = 35.0, 45.0  # decibels, from a dull microphone's to a telephone's; chosen on the training sets


def narrowness(samples: Samples) -> float:
    """From 0 for wideband audio to 1 for a telephone's."""
    frames = samples[: len(samples) - len(samples) % _SIZE].reshape(-1, _SIZE)
    powers = (np.abs(np.fft.rfft(frames[:: 1 + len(frames) // 100] * _TAPER)) ** 2).sum(axis=0, dtype=float)
    drop = 10 * np.log10((powers[_BELOW].mean() + 1e-30) / (powers[_ABOVE].mean() + 1e-30))
    return float(np.interp(drop, _DROPS, (0, 1)))
