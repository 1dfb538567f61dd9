"""Video frames in, lip features out: one `LipFrame` for each face in view."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lipwise.errors import OptionError
from lipwise.features.video.face_identity import People, describe
from lipwise.features.video.face_motion import FaceMotion
from lipwise.features.video.face_search import FaceSearch
from lipwise.features.video.face_track import FaceTrack, settle
from lipwise.features.video.face_windows import Window
from lipwise.features.video.mouth_appearance import TERMS, appearance
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES
from lipwise.features.video.mouth_quality import picture_quality, visibility
from lipwise.units import Box, Floats, Image, Seconds

LIP_DIMENSIONS = len(GEOMETRY_NAMES) + TERMS
GEOMETRY = slice(0, len(GEOMETRY_NAMES))
APPEARANCE = slice(len(GEOMETRY_NAMES), LIP_DIMENSIONS)

GALLERY = 9  # faces that are followed when everybody is transcribed

# All set by hand.
_REFRESH: Seconds = 0.3  # how often a tracked person's description is renewed
_TURNED = 0.08  # radians of yaw, after which it is renewed at once
_GAP: Seconds = 0.5  # frames further apart than this may show anybody
_NEARER = 1.3  # a face this much larger than the smallest tracked one takes its place
_REACH = 0.58  # of a mesh's window, from its centre: the window, and room to move


@dataclass(frozen=True, slots=True, eq=False)
class LipFrame:
    time: Seconds
    face: int  # stable while it is the same person, also across a short absence
    features: Floats  # LIP_DIMENSIONS values, not mean-normalised
    quality: float  # 1 is good; 0 is covered, dark or frozen
    mouth: Box


@dataclass
class _Face:
    track: FaceTrack
    motion: FaceMotion
    person: int | None = None
    described: Seconds = -math.inf
    yaw: float = 0.0  # when it was described
    in_doubt: bool = True  # somebody else may have taken the place


class LipTracker:
    """Follows up to `max_faces` faces through one video, for one thread at a time.

    Creating one loads nothing. Its results depend only on the frames and their times.
    """

    def __init__(self, max_faces: int = 3) -> None:
        if max_faces < 1:
            raise OptionError(f"max_faces must be at least 1, not {max_faces}.")
        self._max_faces = max_faces
        self.is_overfull = False  # the last frame had a face that there was no room for
        self._faces: list[_Face] = []
        self._people = People()
        self._search = FaceSearch(1, 1)
        self._size = (1, 1)
        self._time: Seconds = -math.inf

    def push(self, image: Image, time: Seconds) -> list[LipFrame]:
        """The lips in an upright RGB image, the longest tracked face first."""
        size = (image.shape[1], image.shape[0])
        if size != self._size:
            self._size, self._search, self._faces = size, FaceSearch(*size), []
        self._follow(image, time)
        self._admit(image, time)
        self._time = time
        if not self._faces:
            self._people.forget(time)
        return [self._read(face, image, time) for face in self._faces]

    def needs_frame(self, time: Seconds) -> bool:
        """If not, pushing the frame of this time would find nothing."""
        return bool(self._faces) or self._search.is_due(time, tracking=False)

    def fork(self) -> Self:
        """A tracker that goes on from here by itself. They share their arrays, which nothing writes to."""
        twin = copy(self)
        twin._faces = [
            replace(face, track=copy(face.track), motion=copy(face.motion)) for face in self._faces
        ]
        twin._people, twin._search = self._people.fork(), self._search.fork()
        return twin

    @property
    def region(self) -> Box | None:
        """All that it needs of the next few frames, if it has a face."""
        windows, (width, height) = [face.track.mesh.window for face in self._faces], self._size
        if not windows:
            return None
        across = [(w.x + way * w.side) / width for w in windows for way in (-_REACH, _REACH)]
        down = [(w.y + way * w.side) / height for w in windows for way in (-_REACH, _REACH)]
        left, top, right, bottom = (
            max(min(across), 0),
            max(min(down), 0),
            min(max(across), 1),
            min(max(down), 1),
        )
        return left, top, right - left, bottom - top

    def _follow(self, image: Image, time: Seconds) -> None:
        before, self._faces = self._faces, []
        for face in before:
            face.motion.update(image, time, face.track.mesh.window)
            face.in_doubt |= face.motion.abrupt or abs(time - self._time) > _GAP
            if face.track.follow(image, time) and not self._is_tracked(face.track.mesh.window):
                self._faces.append(face)
            else:
                self._search.restart()

    def _admit(self, image: Image, time: Seconds) -> None:
        found = self._search.find(image, time, [face.track.mesh.window for face in self._faces])
        self.is_overfull = False
        for window in sorted(found, key=lambda window: -window.side):
            full = len(self._faces) == self._max_faces
            sides = [face.track.mesh.window.side for face in self._faces]
            if self._is_tracked(window):
                continue
            self.is_overfull |= full
            if full and window.side < _NEARER * min(sides):
                continue
            settled = settle(image, window)
            if settled is None or self._is_tracked(settled[0].window):
                continue
            if full:
                del self._faces[sides.index(min(sides))]
            mesh, _ = settled
            self._faces.append(_Face(FaceTrack(image, time, mesh), FaceMotion(image, time, mesh.window)))

    def _is_tracked(self, window: Window) -> bool:
        others = (face.track.mesh.window for face in self._faces)
        return any(math.dist(window[:2], other[:2]) < 0.3 * other.side for other in others)

    def _read(self, face: _Face, image: Image, time: Seconds) -> LipFrame:
        track = face.track
        quality = visibility(track.normalised)
        quality *= picture_quality(track.crop, track.normalised, track.pose, face.motion.still_for)
        person = self._identify(face, image, time, clear=quality > 0.5)
        features = np.concatenate([track.geometry, appearance(track.normalised)])
        return LipFrame(time, person, features, quality, self._box(track.mouth))

    def _identify(self, face: _Face, image: Image, time: Seconds, *, clear: bool) -> int:
        """The face's number. A hand or a shadow spoils a match, so it is rechecked only in `clear` view."""
        if face.person is None or face.in_doubt:
            view = describe(image, face.track.pose)
            if face.person is not None and self._people.resembles(face.person, view):
                self._people.remember(face.person, view, time)  # it only moved quickly
            elif face.person is None or clear:
                taken = [other.person for other in self._faces if other is not face]
                face.person = self._people.identify(view, time, covered=not clear, taken=taken)
            else:
                return face.person
        elif abs(time - face.described) > _REFRESH or abs(face.track.pose.yaw - face.yaw) > _TURNED:
            self._people.remember(face.person, describe(image, face.track.pose), time)
        else:
            return face.person
        face.described, face.yaw, face.in_doubt = time, face.track.pose.yaw, False
        return face.person

    def _box(self, mouth: Window) -> Box:
        width, height = self._size
        left, right = (min(1.0, max(0.0, (mouth.x + way * mouth.side) / width)) for way in (-0.5, 0.5))
        top, bottom = (min(1.0, max(0.0, (mouth.y + way * mouth.side) / height)) for way in (-0.3, 0.3))
        return left, top, right - left, bottom - top
