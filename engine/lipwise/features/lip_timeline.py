"""Lip measurements at the camera's own uneven times, read off at the audio frame rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.features.layers import LayerStack
from lipwise.features.lips import LipFrame
from lipwise.model.front_end import FrontEnd
from lipwise.units import Doubles, Floats, Frames, Seconds

# Across a gap between frames, trust falls from whole to none.
_SHORT_GAP: Seconds = 0.11
LONGEST_GAP: Seconds = 0.3
_USABLE = 0.05


@dataclass(frozen=True)
class LipTimeline:
    """One face. Times rise, and there is at least one."""

    times: Doubles
    features: Frames
    quality: Floats

    @classmethod
    def of(cls, frames: Sequence[LipFrame]) -> "LipTimeline":
        times, quality = np.array([f.time for f in frames]), np.array([f.quality for f in frames], np.float32)
        return cls(times, np.stack([frame.features for frame in frames]), quality)

    def centred(self) -> "LipTimeline":
        """Less the mean over the good frames, which takes out most of the face and the light."""
        weights = np.where(self.quality > _USABLE, self.quality, np.float32(1e-9))
        centred = self.features - weights @ self.features / weights.sum()
        return LipTimeline(self.times, centred * (self.quality > _USABLE)[:, None], self.quality)

    def at(self, times: Doubles) -> tuple[Frames, Floats]:
        """Features and quality by linear interpolation. Quality falls where frames are missing."""
        after = np.searchsorted(self.times, times)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(self.times) - 1)
        gap = self.times[after] - self.times[before]
        share = np.clip((times - self.times[before]) / np.maximum(gap, 1e-9), 0, 1).astype(np.float32)
        features = self.features[before] + share[:, None] * (self.features[after] - self.features[before])
        nearest = np.minimum(np.abs(times - self.times[before]), np.abs(self.times[after] - times))
        trust = np.interp(2 * nearest, [_SHORT_GAP, LONGEST_GAP], [1, 0])
        return features, (trust * np.minimum(self.quality[before], self.quality[after])).astype(np.float32)


def project_lips(front_end: FrontEnd, centred: Frames, quality: Floats) -> Uncertain:
    """The variance grows with the odds against the frame being good."""
    features = LayerStack(front_end.layers, front_end.step).push(centred, final=True)
    if front_end.spread is None:
        return features, None
    return features, np.outer((1 - quality) / np.maximum(quality, np.float32(0.2)), front_end.spread)
