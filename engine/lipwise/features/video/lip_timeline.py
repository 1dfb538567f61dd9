"""Lip measurements at the camera's own uneven times, read off at the audio frame rate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lipwise.features.estimation import estimated
from lipwise.features.layers import excerpt
from lipwise.features.video.lips import LipFrame
from lipwise.model.front_end import FrontEnd
from lipwise.units import Doubles, Features, Floats, Frames, Seconds

# As a gap between frames grows from the first of these to the second, quality falls to zero. Set by hand.
_SHORT_GAP: Seconds = 0.11
LONGEST_GAP: Seconds = 0.3
_USABLE = 0.05  # the least quality of a frame that counts; set by hand
_ESTIMATOR_TERMS = 60  # the geometry and the lowest appearance terms; set by hand
_CLEAR, _FEWEST_CLEAR = 0.3, 3  # a face counts once so many frames have had this quality; set by hand
_ALL = slice(None)


@dataclass(frozen=True)
class LipTimeline:
    """One face's lip features over time. Times rise, and there is at least one."""

    times: Doubles
    features: Frames
    quality: Floats
    interpolate: bool = True  # False: only what the camera saw is read, from the nearest frame
    uncentred: Frames | None = None  # once it is centred, which also blanks the unusable frames

    @classmethod
    def of(cls, frames: Sequence[LipFrame]) -> "LipTimeline":
        times, quality = np.array([f.time for f in frames]), np.array([f.quality for f in frames], np.float32)
        return cls(times, np.array([frame.features for frame in frames]), quality)

    def centred(self) -> "LipTimeline":
        """The timeline less its mean over the good frames, which takes out most of the face and the light."""
        weights = np.where(self.quality > _USABLE, self.quality, np.float32(1e-9))
        centred = self.features - weights @ self.features / weights.sum()
        return replace(self, features=centred * (self.quality > _USABLE)[:, None], uncentred=self.features)

    def during(self, start: Seconds, end: Seconds) -> "LipTimeline":
        """It may have no frames."""
        return self.only((start <= self.times) & (self.times < end))

    def only(self, kept: np.ndarray) -> "LipTimeline":
        uncentred = None if self.uncentred is None else self.uncentred[kept]
        return LipTimeline(
            self.times[kept], self.features[kept], self.quality[kept], self.interpolate, uncentred
        )

    def at(self, times: Doubles) -> tuple[Frames, Floats]:
        """Features, and their quality."""
        before, after = self._neighbours(times)
        gap = np.maximum(self.times[after] - self.times[before], 1e-9)
        share = ((times - self.times[before]) / gap).clip(0, 1).astype(np.float32)[:, None]
        share = share if self.interpolate else share.round()
        earlier, features = self.features[before], self.features[after]
        features -= earlier
        features *= share
        features += earlier
        return features, self._trust(times, before, after)

    def trust(self, times: Doubles) -> Floats:
        """The quality of the frames either side, less where frames are missing."""
        return self._trust(times, *self._neighbours(times))

    def presence(self, times: Doubles) -> Floats:
        """One near a frame, whatever its quality, and zero in a gap."""
        return self._presence(times, *self._neighbours(times))

    def _trust(self, times: Doubles, before: np.ndarray, after: np.ndarray) -> Floats:
        return self._presence(times, before, after) * np.minimum(self.quality[before], self.quality[after])

    def _presence(self, times: Doubles, before: np.ndarray, after: np.ndarray) -> Floats:
        nearest = np.minimum(np.abs(times - self.times[before]), np.abs(self.times[after] - times))
        return np.interp(2 * nearest, [_SHORT_GAP, LONGEST_GAP], [1, 0]).astype(np.float32)

    def _neighbours(self, times: Doubles) -> tuple[np.ndarray, np.ndarray]:
        after = np.searchsorted(self.times, times)
        return np.maximum(after - 1, 0), np.minimum(after, len(self.times) - 1)


def timelines(
    frames: Sequence[LipFrame], origin: Seconds = 0.0, *, interpolate: bool
) -> dict[int, LipTimeline]:
    """The faces that can be read, each centred on its own mean, with times that count from `origin`."""
    by_face = defaultdict(list)
    for frame in frames:
        by_face[frame.face].append(frame)
    readable = {
        face: LipTimeline.of(seen).centred()
        for face, seen in by_face.items()
        if sum(frame.quality > _CLEAR for frame in seen) >= _FEWEST_CLEAR
    }
    return {
        n: replace(lips, times=lips.times - origin, interpolate=interpolate) for n, lips in readable.items()
    }


def evened(lips: LipTimeline, typical: Floats) -> LipTimeline:
    """Variance normalisation of centred features, by this face's deviations shrunk towards `typical`.

    People differ in how far they move their lips. The typical share, set by hand, keeps a still face's
    jitter small.
    """
    variances = lips.quality @ lips.features**2 / (lips.quality.sum() + np.float32(1e-6))
    return replace(lips, features=lips.features / np.sqrt(0.8 * variances + 0.2 * typical**2))


def lip_inputs(front_end: FrontEnd, lips: LipTimeline, times: Doubles) -> tuple[Frames, Floats]:
    """What the first layer gets from centred lips, and their quality."""
    return (lips if front_end.typical is None else evened(lips, front_end.typical)).at(times)


def lip_evidence(inputs: Frames, quality: Floats) -> Frames:
    """What the lips' estimator gets."""
    return np.column_stack([inputs[:, :_ESTIMATOR_TERMS], quality])


def project_lips(front_end: FrontEnd, lips: LipTimeline, times: Doubles, cut: slice = _ALL) -> Features:
    """Features for that `cut` of `times`; the rest is context. Variances grow as quality falls."""
    inputs, quality = lip_inputs(front_end, lips, times)
    features = excerpt(front_end.layers, front_end.step, inputs, cut)
    if (estimator := front_end.estimator) is not None:
        return estimated(
            estimator, excerpt(estimator.layers, estimator.step, lip_evidence(inputs, quality), cut), features
        )
    quality = quality[cut]
    if front_end.spread is None:
        return features, None
    odds = (1 - quality) / np.maximum(quality, np.float32(0.2))
    return features, np.outer(odds, front_end.spread).astype(np.float32, copy=False)
