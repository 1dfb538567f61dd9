"""The video side of a listener: the recent lips of every face in view."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from lipwise.features.video.lip_timeline import LONGEST_GAP
from lipwise.features.video.lips import LipFrame
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES
from lipwise.units import Doubles, Seconds

MOST_FRAMES = 20_000  # of lips that wait for their audio: over ten minutes of one face
_OPENING = GEOMETRY_NAMES.index("root of the opening's area")
_TIME = attrgetter("time")


class VideoFeatureBuffer:
    def __init__(self) -> None:
        self._frames: list[LipFrame] = []
        self.latest: Seconds = -math.inf  # of the newest image, with or without a face

    def accept(self, time: Seconds, faces: Sequence[LipFrame]) -> bool:
        """False if the oldest lips had to go."""
        self.latest = time
        self._frames += faces
        excess = max(len(self._frames) - MOST_FRAMES, 0)
        del self._frames[:excess]
        return not excess

    def rewind(self, time: Seconds) -> None:
        """Drop what is stamped `time` or later, because those stamps were wrong."""
        del self._frames[bisect_left(self._frames, time, key=_TIME) :]
        self.latest = self._frames[-1].time if self._frames else -math.inf

    def during(self, start: Seconds, end: Seconds) -> list[LipFrame]:
        return self._frames[
            bisect_left(self._frames, start, key=_TIME) : bisect_left(self._frames, end, key=_TIME)
        ]

    def mouth_tracks(self, start: Seconds, end: Seconds) -> dict[int, Doubles]:
        """For each face, rows of a time from `start`, and how far across the picture its mouth is."""
        rows = defaultdict(list)
        for frame in self.during(start, end):
            rows[frame.face].append((frame.time - start, _across(frame)))
        return {face: np.array(track) for face, track in rows.items()}

    def liveliest_mouth(self, start: Seconds, end: Seconds) -> float | None:
        """How far across the picture it last was."""
        faces = defaultdict(list)
        for frame in self.during(start, end):
            faces[frame.face].append(frame)
        frames = max(
            faces.values(), key=lambda seen: np.std([f.features[_OPENING] for f in seen]), default=None
        )
        return None if frames is None else _across(frames[-1])

    def forget(self, before: Seconds) -> None:
        del self._frames[: bisect_left(self._frames, before - LONGEST_GAP, key=_TIME)]


def _across(frame: LipFrame) -> float:
    return frame.mouth[0] + frame.mouth[2] / 2
