"""Acoustic landmarks, where the spectrum changes fastest, and the graph of segments between them.

There are more landmarks than phones and far more segments, so that the search chooses the segmentation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.model.front_end import Layer
from lipwise.model.tapes import CEPSTRA, END_WINDOWS, LANDMARK_WINDOWS, SEGMENT_PARTS, START_WINDOWS
from lipwise.units import Doubles, Features, Frames, Ints

WIDEST_GAP = 4  # frames between landmarks; a steady sound gets them at this spacing. Set by hand
LONGEST_SEGMENT = 36  # frames; set by hand
_CONTEXT = LANDMARK_WINDOWS[-1][1]
_CHANGE = ((-2, 0), (0, 2))  # the windows whose difference is the rate of change


@dataclass(frozen=True)
class Spans:
    """Edges of a stream whose nodes are the landmarks, and the end of the input."""

    starts: Ints  # frames
    stops: Ints
    ends: Ints  # which of the new nodes each one stops at
    lengths: Ints  # in nodes


class LandmarkDetector:
    """Finds landmarks online, the same however the frames are cut up. Frame 0 is always one."""

    def __init__(self) -> None:
        self._frames = np.zeros((0, 2 * CEPSTRA))  # cepstra, then their variances
        self._sums = np.zeros((1, 2 * CEPSTRA))
        self._oldest = -_CONTEXT  # the frame in the first row
        self._uncertain = False
        self._recent = np.zeros(1, np.int32)  # the nodes at which a segment may yet start
        self._received = 0
        self.nodes = np.zeros(0, np.int32)  # the frames of those that the last push found
        self.horizon = 1  # the first frame that may yet become a node

    def push(self, features: Features, final: bool = False) -> None:
        """`features` begin with the static cepstra."""
        self._forget()
        self._store(features, final)
        end = self._received if final else max(self._received - _CONTEXT, self.horizon)
        found, last = [], int(self._recent[-1])
        if end > self.horizon:
            before, after = np.split(self._around(np.arange(self.horizon - 1, end + 1), _CHANGE), 2, axis=1)
            change = ((after - before)[:, 0, :CEPSTRA] ** 2).sum(axis=1).round(6)
            peaks = (change[1:-1] > change[:-2]) & (change[1:-1] >= change[2:])
            for frame, peak in enumerate(peaks.tolist(), self.horizon):
                if peak or frame - last >= WIDEST_GAP:
                    found.append(last := frame)
        self.nodes = np.array(found + [end] * (final and end > last), np.int32)
        self._recent, self.horizon = np.append(self._recent, self.nodes), end

    def spans(self, longest: int) -> Spans:
        """The spans that stop at the new nodes, of up to `longest` frames. With zero, only node to node."""
        known, back = len(self._recent) - len(self.nodes), np.arange(1, max(longest, 1) + 1)
        sources = known + np.arange(len(self.nodes))[:, None] - back
        fits = (sources >= 0) & (self.nodes[:, None] - self._recent[np.maximum(sources, 0)] <= longest)
        ends, ways = np.nonzero(fits | (back == 1))
        numbers = ends.astype(np.int32), back[ways].astype(np.int32)
        return Spans(self._recent[sources[ends, ways]], self.nodes[ends], *numbers)

    def landmarks(self, frames: Ints) -> Features:
        """Landmark features: averages of the cepstra on both sides of each frame."""
        return self._split(self._around(frames, LANDMARK_WINDOWS))

    def segments(self, starts: Ints, stops: Ints) -> Features:
        """Segment features: averages over each one's thirds and around its two ends, and its log duration."""
        cuts = starts[:, None] + np.outer(stops - starts, np.arange(SEGMENT_PARTS + 1)) / SEGMENT_PARTS
        parts = self._means(np.floor(cuts[:, :-1]).astype(np.int64), np.ceil(cuts[:, 1:]).astype(np.int64))
        pooled = [self._around(starts, START_WINDOWS), parts, self._around(stops, END_WINDOWS)]
        means, variances = self._split(np.concatenate(pooled, axis=1))
        duration = np.log(stops - starts, dtype=np.float32)[:, None]
        return np.hstack([means, duration]), None if variances is None else np.hstack(
            [variances, 0 * duration]
        )

    def _forget(self) -> None:
        self._recent = self._recent[self._recent >= self._recent[-1] - LONGEST_SEGMENT]
        passed = int(self._recent[0]) - _CONTEXT - self._oldest
        self._frames, self._oldest = self._frames[passed:], self._oldest + passed

    def _store(self, features: Features, final: bool) -> None:
        """The first and last frames stand in for those beyond them."""
        means, variances = features
        self._uncertain |= variances is not None
        rows = np.hstack([means[:, :CEPSTRA], (0 * means if variances is None else variances)[:, :CEPSTRA]])
        frames = np.concatenate([self._frames, *[rows[:1]] * (0 if self._received else _CONTEXT), rows])
        self._frames = np.concatenate([frames, *[frames[-1:]] * (_CONTEXT if final else 0)])
        self._sums = np.concatenate([np.zeros((1, 2 * CEPSTRA)), self._frames.cumsum(axis=0)])
        self._received += len(rows)

    def _around(self, frames: np.ndarray, windows: Sequence[tuple[int, int]]) -> Doubles:
        starts, stops = np.array(windows).T
        return self._means(frames[:, None] + starts, frames[:, None] + stops)

    def _means(self, starts: np.ndarray, stops: np.ndarray) -> Doubles:
        """Averages over frames. Their errors are correlated, so an average's variance is their mean one."""
        sums = self._sums[stops - self._oldest] - self._sums[starts - self._oldest]
        return sums / (stops - starts)[..., None]

    def _split(self, pooled: Doubles) -> Features:
        means, variances = (
            half.astype(np.float32).reshape(len(pooled), pooled.shape[1] * CEPSTRA)
            for half in np.split(pooled, 2, axis=2)
        )
        return means, variances if self._uncertain else None


def projected(projection: Layer, measured: Features) -> tuple[Frames, Frames | None]:
    means, variances = measured
    return (
        means @ projection.weight + projection.bias,
        None if variances is None else variances @ np.square(projection.weight),
    )
