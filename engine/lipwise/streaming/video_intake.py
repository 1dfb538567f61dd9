"""A source's video frames, from their arrival to the buffer of lips."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from lipwise.acoustic.config import DecodeConfig
from lipwise.errors import MediaError
from lipwise.features.video.lips import GALLERY, LipFrame, LipTracker
from lipwise.media.images import LazyImage
from lipwise.media.pieces import warn_once
from lipwise.streaming.quiet import QuietDetector
from lipwise.streaming.video_buffer import VideoFeatureBuffer
from lipwise.units import Box, Image, Samples, Seconds

# All set by hand.
_AFTER_SOUND: Seconds = 2.0  # in which every frame is read. It is longer than any wait for an endpoint
_BEFORE_SOUND: Seconds = 1.0  # and as much as a final pass gets before the speech
_QUIET_GAP: Seconds = 0.22  # the most between two frames that are read; more would look like a frozen picture
_MOST_HELD = 128  # frames, whatever their times claim


class _Held(NamedTuple):
    time: Seconds
    image: LazyImage
    tracker: LipTracker | None  # as it was before this frame, unless the frame was skipped


class VideoIntake:
    """Times must rise.

    In a quiet room it reads a few frames a second, and holds the last second of them. At any sound, or a
    `wake`, it goes back and reads those all. So which frames count depends on the audio, but not on when
    that came, unless the frames were more than `_AFTER_SOUND` ahead of it.

    Near sound every frame is read. Reading every other one shut the gate on talkers whose lips move little.
    """

    def __init__(self, config: DecodeConfig, warnings: list[str]) -> None:
        self.buffer, self._warnings = VideoFeatureBuffer(), warnings
        self._follows_everybody = config.options.speakers
        self._tracker = LipTracker(GALLERY) if self._follows_everybody else LipTracker()
        self._mouths: dict[int | None, Box] = {}
        # A beam follows the mouth before the audio is analysed.
        self._may_skip = bool(config.audio_streams) and not config.options.microphones
        self._quiet, self._first_frame = QuietDetector(), math.inf
        self._held: deque[_Held] = deque()  # the first of them was read
        self._heard_until = self._sound_until = self._last_read = -math.inf

    @property
    def region(self) -> Box | None:
        return self._tracker.region

    @property
    def is_quiet(self) -> bool:
        return self._heard_until > self._sound_until + _AFTER_SOUND

    def mouth_of(self, face: int | None) -> Box | None:
        """Or else that of the longest tracked face."""
        return self._mouths.get(face, next(iter(self._mouths.values()), None))

    def wants_audio(self, end: Seconds) -> bool:
        return self._may_skip and self._first_frame <= end

    def hear(self, samples: Samples, end: Seconds) -> None:
        """Each step of the audio that it wants, before its block is made."""
        self._heard_until, self._sound_until = end, min(self._sound_until, end)
        if not self._quiet.is_quiet(samples):
            self.wake()
            return
        past = [n for n, held in enumerate(self._held) if held.tracker and held.time <= end - _BEFORE_SOUND]
        for _ in range(max(past, default=0)):
            self._held.popleft()

    def wake(self) -> None:
        """As if the last step had held a sound."""
        self._sound_until = self._heard_until
        self._catch_up()

    def accept_image(self, image: Image | LazyImage, time: Seconds) -> None:
        """Only a lazy image is ever held, and only if it is not far ahead of its audio."""
        self._first_frame = min(self._first_frame, time)
        in_quiet = self._sound_until < time - _AFTER_SOUND <= self._heard_until
        if not (callable(image) and in_quiet and len(self._held) < _MOST_HELD):
            self._catch_up()
            self._read(image, time)
        elif self._held and (time - self._last_read) + (time - self.buffer.latest) < _QUIET_GAP:
            self._held.append(_Held(time, image, None))
            self.buffer.accept(time, ())
        else:
            self._read_after_gap(image, time)

    def accept_lips(self, time: Seconds, faces: Sequence[LipFrame]) -> None:
        self._mouths = {face.face: face.mouth for face in faces}
        if not self.buffer.accept(time, faces):
            warn_once(
                self._warnings, "The video ran too far ahead of the audio; its oldest frames were dropped."
            )

    def rewind(self, time: Seconds) -> None:
        """Drop what is stamped `time` or later, because those stamps were wrong."""
        self._catch_up()
        self.buffer.rewind(time)

    def _read(self, image: Image | LazyImage, time: Seconds) -> None:
        faces = []
        if self._tracker.needs_frame(time):
            faces = self._tracker.push(image() if callable(image) else image, time)
        if self._tracker.is_overfull and self._follows_everybody:
            warn_once(self._warnings, f"Only the {GALLERY} largest faces were followed.")
        self._last_read = time
        self.accept_lips(time, faces)

    def _read_after_gap(self, image: LazyImage, time: Seconds) -> None:
        """A face that moved much in the gap may be lost or renumbered. Then the gap's frames are read too."""
        before, faces = self._tracker.fork(), set(self._mouths)
        self._read(image, time)
        gap = [*takewhile(lambda held: held.tracker is None, reversed(self._held))][::-1]
        if gap and not faces <= set(self._mouths):
            self._read_again(before, gap)
            before = self._tracker.fork()
            self._read(image, time)
        self._held.append(_Held(time, image, before))

    def _catch_up(self) -> None:
        if self._held and (tracker := self._held[0].tracker):
            self._read_again(tracker, self._held)
        self._held.clear()

    def _read_again(self, tracker: LipTracker, frames: Sequence[_Held]) -> None:
        self._tracker = tracker
        self.buffer.rewind(frames[0].time)
        for time, image, _ in frames:
            try:
                self._read(image, time)
            except MediaError as error:  # it is too late to refuse it
                warn_once(self._warnings, f"A video frame was skipped. {error}")
                self.buffer.accept(time, ())
