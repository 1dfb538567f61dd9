"""A source's video frames, from their arrival to the buffer of lips."""

from collections.abc import Sequence

from lipwise.acoustic.config import DecodeConfig
from lipwise.features.video.lips import GALLERY, LipFrame, LipTracker
from lipwise.media.pieces import warn_once
from lipwise.streaming.video_buffer import VideoFeatureBuffer
from lipwise.units import Box, Image, Seconds


class VideoIntake:
    """Times must rise.

    Every frame is read. Reading every other one shut the gate on talkers in faces/dev whose lips move little.
    """

    def __init__(self, config: DecodeConfig, warnings: list[str]) -> None:
        self.buffer, self._warnings = VideoFeatureBuffer(), warnings
        self._follows_everybody = config.options.speakers
        self._tracker = LipTracker(GALLERY) if self._follows_everybody else LipTracker()
        self._mouths: dict[int | None, Box] = {}

    @property
    def region(self) -> Box | None:
        return self._tracker.region

    def mouth_of(self, face: int | None) -> Box | None:
        """Or else that of the longest tracked face."""
        return self._mouths.get(face, next(iter(self._mouths.values()), None))

    def accept_image(self, image: Image, time: Seconds) -> None:
        faces = self._tracker.push(image, time)
        if self._tracker.is_overfull and self._follows_everybody:
            warn_once(self._warnings, f"Only the {GALLERY} largest faces were followed.")
        self.accept_lips(time, faces)

    def accept_lips(self, time: Seconds, faces: Sequence[LipFrame]) -> None:
        self._mouths = {face.face: face.mouth for face in faces}
        if not self.buffer.accept(time, faces):
            warn_once(
                self._warnings, "The video ran too far ahead of the audio; its oldest frames were dropped."
            )
