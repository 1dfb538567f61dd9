"""Two voices from one recording, by a mask for each. Which of them is wanted is for the lips to say."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.features.dense import packed
from lipwise.fourier import rfft
from lipwise.model.front_end import Layer
from lipwise.model.separator import Separator
from lipwise.probabilities import expit
from lipwise.units import Floats, Frames, Samples

SHIFT = 320  # samples; a window is two of them, which resolves the harmonics of a low voice
TAPER = np.sin(np.pi * np.arange(2 * SHIFT) / (2 * SHIFT)).astype(np.float32)
# A band is one bin up to 3.2 kHz, then two, then eight.
BAND_STARTS = np.concatenate([np.arange(128), np.arange(128, 192, 2), np.arange(192, SHIFT, 8)])
BANDS = len(BAND_STARTS)
_BAND_OF_BIN = np.searchsorted(BAND_STARTS, np.arange(SHIFT + 1), "right") - 1
_NEARNESS = np.exp(-0.5 * (np.subtract.outer(np.arange(BANDS), np.arange(BANDS)) / 4) ** 2).round(6)
_ENVELOPE = (_NEARNESS / _NEARNESS.sum(axis=0)).astype(np.float32)


def short_time_spectra(samples: Samples) -> np.ndarray:
    """Frames x bins, along the last axis."""
    return rfft(sliding_window_view(samples, 2 * SHIFT, axis=-1)[..., ::SHIFT, :] * TAPER)


def in_bands(values: Floats) -> Floats:
    wide = values[..., 128:192:2] + values[..., 129:192:2]
    return np.concatenate([values[..., :128], wide, np.add.reduceat(values, BAND_STARTS[160:], -1)], -1)


def separator_inputs(powers: Floats) -> Floats:
    """Log band powers without the gain and most of the channel, and with the harmonics brought out."""
    logs = np.log(powers / (powers.mean(axis=(-2, -1), keepdims=True) + 1e-30) + 1e-5)
    mean = logs.mean(axis=-2, keepdims=True)
    logs -= (0.7 * mean + 0.3 * mean.mean(axis=-1, keepdims=True)) @ _ENVELOPE
    return 0.8 * logs - 0.55 * (logs @ _ENVELOPE)


class Separation:
    """Of one utterance. With one voice in it, the other mask is near zero."""

    def __init__(self, separator: Separator, samples: Samples) -> None:
        self._length = len(samples)
        self._spectra = short_time_spectra(np.pad(samples, (SHIFT, SHIFT + -len(samples) % SHIFT)))
        self.powers = in_bands(np.abs(self._spectra) ** 2)  # frames x bands; frame n is centred on n * SHIFT
        self.masks = masks(separator, separator_inputs(self.powers))

    def masked(self, mask: Frames) -> Samples:
        windows = np.fft.irfft(self._spectra * mask[:, _BAND_OF_BIN]) * TAPER
        return (windows[:-1, SHIFT:] + windows[1:, :SHIFT]).ravel()[: self._length].astype(np.float32)


def masks(separator: Separator, inputs: Frames) -> Floats:
    """Voices x frames x bands: the share of each band's amplitude that is the voice's."""
    hidden = _applied(separator.first, inputs)
    for block in separator.blocks:
        inner = _applied(block.inner, _standardised(hidden))
        hidden += _applied(block.outer, inner if block.recurrent is None else _lstm(inner, block.recurrent))
    outputs = _applied(separator.last, _standardised(hidden)).reshape(len(inputs), 4, BANDS).swapaxes(0, 1)
    return expit(outputs[:2] + outputs[2:] * inputs)


def _applied(layer: Layer, frames: Frames) -> Frames:
    return packed(layer).apply(frames, 0, 1, len(frames))


def _standardised(frames: Frames) -> Frames:
    return (frames - frames.mean(axis=1, keepdims=True)) / np.sqrt(frames.var(axis=1, keepdims=True) + 1e-5)


def _lstm(gates: Frames, recurrent: Floats) -> Frames:
    """Both directions advance together."""
    forwards, backwards = np.split(gates, 2, axis=1)
    steps, cells = np.stack([forwards, backwards[::-1]], axis=1), recurrent.shape[1]
    outputs = np.zeros((len(steps) + 1, 2, 1, cells), np.float32)
    memory = np.zeros((2, cells), np.float32)
    for at, step in enumerate(steps):
        sums = (step + (outputs[at] @ recurrent)[:, 0]).reshape(2, 4, cells)
        opened = 0.5 + 0.5 * np.tanh(0.5 * sums)
        memory = opened[:, 1] * memory + opened[:, 0] * np.tanh(sums[:, 2])
        outputs[at + 1, :, 0] = opened[:, 3] * np.tanh(memory)
    return np.hstack([outputs[1:, 0, 0], outputs[:0:-1, 1, 0]])
