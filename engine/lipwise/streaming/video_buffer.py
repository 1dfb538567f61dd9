"""The video side of a listener: the recent lips of every face in view.

In quiet, lips only have to show who is talking, and every other frame is enough for that. So the frames
in between are optional: each waits, unread, until the audio of its time has said whether it is needed.
"""

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from lipwise.features.video.lip_timeline import LONGEST_GAP
from lipwise.features.video.lips import LipFrame
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES
from lipwise.units import Doubles, Seconds

LipReader: TypeAlias = Callable[[], Sequence[LipFrame]]

MOST_FRAMES = 20_000  # of lips that wait for their audio: over ten minutes of one face
_OPTIONAL_WITHIN: Seconds = 0.06  # of the last regular frame: every other one at 25 or 30 frames a second
_MOST_UNREAD = 12  # each holds its picture, so beyond these they are read in any case
_OPENING = GEOMETRY_NAMES.index("root of the opening's area")
_TIME = attrgetter("time")


class VideoFeatureBuffer:
    def __init__(self) -> None:
        self._regular: list[LipFrame] = []
        self._optional: list[LipFrame] = []  # those that were needed
        self._undecided: deque[tuple[Seconds, LipReader]] = deque()
        self.latest: Seconds = -math.inf  # of the newest image, with or without a face
        self._latest_regular: Seconds = -math.inf

    def is_optional(self, time: Seconds) -> bool:
        return self.latest < time < self._latest_regular + _OPTIONAL_WITHIN

    def accept(self, time: Seconds, faces: Sequence[LipFrame]) -> bool:
        """A regular frame's lips. False if the oldest had to go."""
        self.latest = self._latest_regular = time
        self._regular += faces
        excess = max(len(self._regular) + len(self._undecided) - MOST_FRAMES, 0)
        if excess and self._regular:
            self._drop_before(self._regular[min(excess, len(self._regular) - 1)].time)
        return not excess

    def offer(self, time: Seconds, read: LipReader | None) -> None:
        """An optional frame. There is nothing to `read` if it is known to have no use."""
        self.latest = time
        if read is not None:
            self._undecided.append((time, read))
        if read is not None and len(self._undecided) > _MOST_UNREAD:
            earlier, read_earlier = self._undecided[-_MOST_UNREAD - 1]
            self._undecided[-_MOST_UNREAD - 1] = earlier, partial(list, read_earlier())

    def decide(self, until: Seconds, *, needed: bool) -> None:
        """About the optional frames before this time."""
        while self._undecided and self._undecided[0][0] < until:
            _, read = self._undecided.popleft()
            self._optional += read() if needed else ()

    def rewind(self, time: Seconds) -> None:
        """Drop what is stamped `time` or later, because those stamps were wrong."""
        for frames in (self._regular, self._optional):
            del frames[bisect_left(frames, time, key=_TIME) :]
        self._undecided = deque(entry for entry in self._undecided if entry[0] < time)
        self.latest = max([-math.inf, *(frame.time for frame in self._regular[-1:] + self._optional[-1:])])
        self._latest_regular = -math.inf

    def during(self, start: Seconds, end: Seconds) -> list[LipFrame]:
        return sorted(_during(self._regular, start, end) + _during(self._optional, start, end), key=_TIME)

    def mouth_tracks(self, start: Seconds, end: Seconds) -> dict[int, Doubles]:
        """For each face, rows of a time from `start`, and how far across the picture its mouth is."""
        rows = defaultdict(list)
        for frame in self.during(start, end):
            rows[frame.face].append((frame.time - start, _across(frame)))
        return {face: np.array(track) for face, track in rows.items()}

    def liveliest_mouth(self, start: Seconds, end: Seconds) -> float | None:
        """How far across the picture it last was. It does not depend on what has been decided yet."""
        faces = defaultdict(list)
        for frame in _during(self._regular, start, end):
            faces[frame.face].append(frame)
        frames = max(
            faces.values(), key=lambda seen: np.std([f.features[_OPENING] for f in seen]), default=None
        )
        return None if frames is None else _across(frames[-1])

    def forget(self, before: Seconds) -> None:
        self._drop_before(before - LONGEST_GAP)

    def _drop_before(self, time: Seconds) -> None:
        self.decide(time, needed=False)
        for frames in (self._regular, self._optional):
            del frames[: bisect_left(frames, time, key=_TIME)]


def _during(frames: list[LipFrame], start: Seconds, end: Seconds) -> list[LipFrame]:
    return frames[bisect_left(frames, start, key=_TIME) : bisect_left(frames, end, key=_TIME)]


def _across(frame: LipFrame) -> float:
    return frame.mouth[0] + frame.mouth[2] / 2
