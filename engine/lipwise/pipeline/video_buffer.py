"""The video side of a listener: the recent lips of every face in view."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

from lipwise.features.video.lip_timeline import LONGEST_GAP, LipTimeline
from lipwise.features.video.lips import LipFrame
from lipwise.units import Seconds

MOST_FRAMES = 20_000  # of lips that wait for their audio: over ten minutes of one face
_TIME = attrgetter("time")
_CLEAR = 0.3  # quality; a face counts once it has been seen this well in `_FEWEST_CLEAR` frames. Set by hand
_FEWEST_CLEAR = 3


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

    def faces(self, start: Seconds, end: Seconds) -> dict[int, LipTimeline]:
        """Those that can be read during a stretch, each centred on its own mean there."""
        first, last = bisect_left(self._frames, start, key=_TIME), bisect_left(self._frames, end, key=_TIME)
        by_face = defaultdict(list)
        for frame in self._frames[first:last]:
            by_face[frame.face].append(frame)
        return {
            face: LipTimeline.of(frames).centred()
            for face, frames in by_face.items()
            if sum(frame.quality > _CLEAR for frame in frames) >= _FEWEST_CLEAR
        }

    def forget(self, before: Seconds) -> None:
        del self._frames[: bisect_left(self._frames, before - LONGEST_GAP, key=_TIME)]
