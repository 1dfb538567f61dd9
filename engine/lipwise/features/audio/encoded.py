"""Features from the pretrained encoder, which needs the whole utterance and so runs in the final pass."""

import numpy as np

from lipwise.features.extractor import FeatureExtractor
from lipwise.features.layers import LayerStack
from lipwise.model.front_end import FrontEnd
from lipwise.pretrained import encoder
from lipwise.pretrained.encoder import SPAN, STRIDE
from lipwise.units import HOP, WINDOW, Doubles, Features, Frames, Samples

ENCODED_DIMENSIONS = encoder.DIMENSIONS + 4
_SMOOTHING = np.hanning(15)[1:-1] / 7  # 300 ms: about a syllable and its pause


class EncoderExtractor(FeatureExtractor):
    online = False

    @classmethod
    def load(cls) -> None:
        encoder.session()

    @classmethod
    def for_utterance(cls, front_end: FrontEnd, base: Features | None, samples: Samples) -> Features:
        encoded = encoded_with_levels(samples)
        inputs = interpolated(encoded, encoder_positions(len(samples) // HOP, len(encoded)))
        return LayerStack(front_end.layers, front_end.step).push(inputs, final=True), None


def encoded_with_levels(samples: Samples) -> Frames:
    """The encoder's frames, and how loud each is beside the loudest speech: what tells a bystander apart."""
    encoded, waveform = encoder.encode(samples), encoder.conditioned(samples)
    first, frames = (SPAN - STRIDE) // 2, len(encoded)
    bands = np.stack([waveform, np.diff(waveform, prepend=waveform[0])])[:, first : first + frames * STRIDE]
    powers = (bands.reshape(2, frames, STRIDE) ** 2).mean(axis=2, dtype=np.float64).T
    padded = np.pad(powers, ((len(_SMOOTHING) // 2,) * 2, (0, 0)), "edge")
    smooth = np.stack([np.convolve(band, _SMOOTHING, "valid") for band in padded.T], axis=1)
    loud = np.quantile(smooth, 0.95, axis=0) + 1e-12
    levels = np.log10(np.hstack([powers / loud, smooth / loud]) + 1e-4) / 2 + 0.5
    return np.hstack([encoded, levels.astype(np.float32)])


def encoder_positions(frames: int, encoded: int) -> Doubles:
    """Where the centre of each 10 ms frame lies among the encoder's frames."""
    return np.clip((HOP * np.arange(frames) + (WINDOW - SPAN) / 2) / STRIDE, 0, encoded - 1)


def interpolated(encoded: np.ndarray, positions: Doubles) -> Frames:
    before = positions.astype(np.int64)
    share = (positions - before).astype(np.float32)[..., None]
    low, high = (
        encoded[rows].astype(np.float32) for rows in (before, np.minimum(before + 1, len(encoded) - 1))
    )
    return low + share * (high - low)
