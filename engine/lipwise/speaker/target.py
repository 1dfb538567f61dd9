"""The interface that says when the wanted person is speaking: by their face, or by their level."""

from abc import ABC, abstractmethod

import numpy as np

from lipwise.fusion.active_speaker import FaceMatch, SpeakerDetector
from lipwise.probabilities import expit
from lipwise.sliding import moving_maximum
from lipwise.units import FRAME_RATE, Decibels, Floats, frame_centres

# How far below the talker's words other speech is, and what follows. All are set by hand.
NO_LONGER_AWAITED: Decibels = 4.5  # it does not delay an endpoint
DISTANT: Decibels = 9.0  # below the loudest syllable: it is left out of a second search
NEARBY: Decibels = 13.0  # nearer than this, an endpoint waits a little to hear more of it

SYLLABLE = 16  # frames
_ANOTHER_VOICE = 0.15  # the highest probability that a voice which is not the face's can have; set by hand
_SHORTEST_LOOK = 30  # frames that a mouth must be watched for


class TargetSpeaker(ABC):
    """Of one utterance."""

    @abstractmethod
    def probabilities(self) -> Floats:
        """For each frame, that its sound is the wanted person's."""

    def is_silent(self, start: int, end: int) -> bool:
        """Whether they were plainly not speaking in these frames."""
        return False


class LoudestVoice(TargetSpeaker):
    """The wanted person is the nearest one."""

    def __init__(self, speech_powers: Floats) -> None:
        self._powers = speech_powers

    def probabilities(self) -> Floats:
        envelope = np.convolve(self._powers, np.ones(SYLLABLE) / SYLLABLE, "same")[: len(self._powers)]
        near = moving_maximum(envelope, 4 * SYLLABLE) > envelope.max() * 10 ** (-DISTANT / 10)
        return near.astype(np.float32)


class VisibleFace(TargetSpeaker):
    """The wanted person is this face. One that is out of the picture is not credited."""

    def __init__(self, detector: SpeakerDetector, match: FaceMatch, frames: int) -> None:
        self._detector, self._match, self._frames = detector, match, frames

    def probabilities(self) -> Floats:
        match = self._match
        present = match.lips.presence(frame_centres(0, self._frames))
        return (
            present
            * (not match.still)
            * (expit(match.log_odds) if match.speaking is None else match.speaking)
        )

    def is_silent(self, start: int, end: int) -> bool:
        match, speaking = self._match, self._match.speaking
        if end - start < _SHORTEST_LOOK or match.lips.trust(frame_centres(start, end - start)).min() < 0.5:
            return False
        if (
            speaking is not None
            and speaking[start:end].mean() < _ANOTHER_VOICE < 1 - _ANOTHER_VOICE < speaking.max()
        ):
            return True
        lips = match.lips.during(start / FRAME_RATE, end / FRAME_RATE)
        return len(lips.times) > 4 and self._detector.match(match.face, lips).still
