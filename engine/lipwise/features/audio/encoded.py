"""Features from the pretrained encoder, which needs the whole utterance and so runs in the final pass."""

import numpy as np

from lipwise.features.extractor import FeatureExtractor
from lipwise.features.layers import LayerStack
from lipwise.model.front_end import FrontEnd
from lipwise.pretrained.model import Framing, SpeechModel, Waveform, conditioned
from lipwise.pretrained.names import PACKED
from lipwise.units import HOP, WINDOW, Doubles, Features, Frames

LEVELS = 4  # features beside the encoder's
_SMOOTHING = np.hanning(15)[1:-1] / 7  # 300 ms: about a syllable and its pause


class EncoderExtractor(FeatureExtractor):
    online = False

    @classmethod
    def load(cls, front_end: FrontEnd) -> None:
        PACKED[front_end.source].load(decoder=False)

    @classmethod
    def for_utterance(cls, front_end: FrontEnd, base: Features | None, waveform: Waveform) -> Features:
        model = PACKED[front_end.source]
        encoded = encoded_with_levels(model, waveform)
        inputs = interpolated(encoded, encoder_positions(model, len(waveform.samples) // HOP, len(encoded)))
        return LayerStack(front_end.layers, front_end.step).push(inputs, final=True), None


def framing_of(model: SpeechModel) -> Framing:
    assert model.description.framing is not None
    return model.description.framing


def encoded_with_levels(model: SpeechModel, waveform: Waveform) -> Frames:
    """The encoder's frames, and how loud each is beside the loudest speech: what tells a bystander apart."""
    stride, span, _ = framing_of(model)
    encoded, samples = waveform.encoded_by(model).states, conditioned(waveform.samples, span + stride)
    first, frames = (span - stride) // 2, len(encoded)
    bands = np.stack([samples, np.diff(samples, prepend=samples[0])])[:, first : first + frames * stride]
    powers = (bands.reshape(2, frames, stride) ** 2).mean(axis=2, dtype=np.float64).T
    padded = np.pad(powers, ((len(_SMOOTHING) // 2,) * 2, (0, 0)), "edge")
    smooth = np.stack([np.convolve(band, _SMOOTHING, "valid") for band in padded.T], axis=1)
    loud = np.quantile(smooth, 0.95, axis=0) + 1e-12
    levels = np.log10(np.hstack([powers / loud, smooth / loud]) + 1e-4) / 2 + 0.5
    return np.hstack([encoded, levels.astype(np.float32)])


def encoder_positions(model: SpeechModel, frames: int, encoded: int) -> Doubles:
    """Where the centre of each 10 ms frame lies among the encoder's frames."""
    stride, span, _ = framing_of(model)
    return np.clip((HOP * np.arange(frames) + (WINDOW - span) / 2) / stride, 0, encoded - 1)


def interpolated(encoded: np.ndarray, positions: Doubles) -> Frames:
    before = positions.astype(np.int64)
    share = (positions - before).astype(np.float32)[..., None]
    low, high = (
        encoded[rows].astype(np.float32) for rows in (before, np.minimum(before + 1, len(encoded) - 1))
    )
    return low + share * (high - low)
