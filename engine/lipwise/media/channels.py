"""Mixing channels to mono without cancelling the speech."""

import numpy as np

from lipwise.units import Channels, Floats, Samples

MAX_CHANNELS = 32
# The rest are set by hand.
_BLOCK = 512  # samples between decisions on polarity
_MEMORY = 0.98  # a block's share in the next decision: about half a second at 48 kHz
_OPPOSED = -0.5  # correlation with the first channel below which a channel is inverted
_DOMINANT = 10.0  # times the power of all the others, at which a channel has a sound to itself
_FAINT = 1e-3  # of the loudest block's power, below which a block is background
_LEAST_POWER = _BLOCK * 1e-5  # -50 dB from full scale


def as_channels(samples: Samples | Channels, count: int) -> Samples | Channels:
    """With another number of channels, their mean goes into each. One channel is plain samples."""
    if samples.shape[1:] == (count,) and count > 1:
        return samples
    mono = samples if samples.ndim == 1 else samples.mean(axis=1)
    return mono if count == 1 else np.repeat(mono[:, None], count, axis=1)


class Downmix:
    """The mean of the channels, after inverting any that oppose the first.

    A miswired lead puts two channels in opposite phase, and their plain mean is silence. Polarity is
    decided on a fixed grid of blocks, so the output does not depend on how the input is cut.
    If they are to stay `unmixed`, they are only inverted.
    """

    def __init__(self, channels: int, *, unmixed: bool = False) -> None:
        self.channels, self._unmixed = channels, unmixed and channels > 1
        self._held = np.zeros((channels, 0), np.float32)
        self._signs = [1.0] * channels
        self._power = [0.0] * channels
        self._cross = [0.0] * channels
        self._loudest = 0.0
        self._alone = [0] * channels  # samples

    @property
    def apart(self) -> int:
        """For how many samples each of two channels has had a sound to itself, as in a call."""
        return sorted([0, *self._alone])[-2]

    def push(self, planes: Floats) -> Samples:
        """Takes channels x samples, and holds back less than a block."""
        if self.channels == 1:
            return planes[0]
        planes = np.concatenate([self._held, planes], axis=1)
        whole = planes.shape[1] // _BLOCK
        self._held = planes[:, whole * _BLOCK :].copy()
        return self._mix(planes[:, : whole * _BLOCK].reshape(self.channels, whole, _BLOCK))

    def flush(self) -> Samples:
        held, self._held = self._held, self._held[:, :0]
        return self._mix(held[:, None, :])

    def _mix(self, blocks: Floats) -> Samples:
        """Takes channels x blocks x samples."""
        if not blocks.size:
            return np.zeros((0, self.channels) if self._unmixed else 0, np.float32)
        centred = np.ascontiguousarray(blocks).copy()
        centred -= centred.mean(axis=2, keepdims=True)  # a shared DC offset is not agreement
        powers = np.square(centred).sum(axis=2).T.tolist()
        crosses = (centred * centred[0]).sum(axis=2).T.tolist()
        signs = np.array([self._decide(*pair) for pair in zip(powers, crosses, strict=True)], np.float32)
        if self._unmixed:
            return np.ascontiguousarray((blocks * signs.T[..., None]).reshape(self.channels, -1).T)
        mixed = blocks[0].copy()
        for channel in range(1, self.channels):
            mixed += blocks[channel] * signs[:, channel, None]
        return mixed.ravel() / np.float32(self.channels)

    def _decide(self, power: list[float], cross: list[float]) -> list[float]:
        most = max(power)
        self._loudest = max(self._loudest, most)
        if most > max(_DOMINANT * (sum(power) - most), _FAINT * self._loudest, _LEAST_POWER):
            self._alone[power.index(most)] += _BLOCK
        for channel in range(self.channels):
            self._power[channel] = _MEMORY * self._power[channel] + power[channel]
            self._cross[channel] = _MEMORY * self._cross[channel] + cross[channel]
            if self._cross[channel] > 0:
                self._signs[channel] = 1.0
            elif self._cross[channel] < _OPPOSED * (self._power[0] * self._power[channel]) ** 0.5:
                self._signs[channel] = -1.0
        return self._signs.copy()
