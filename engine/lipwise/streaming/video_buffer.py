"""The video side of a listener: the recent lips of every face in view."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from lipwise.features.video.lip_timeline import LONGEST_GAP
from lipwise.features.video.lips import LipFrame
from lipwise.units import Seconds

MOST_FRAMES = 20_000  # of lips that wait for their audio: over ten minutes of one face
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

    def forget(self, before: Seconds) -> None:
        del self._frames[: bisect_left(self._frames, before - LONGEST_GAP, key=_TIME)]
