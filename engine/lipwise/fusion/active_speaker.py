"""Who is speaking. Both passes, the gate and `Listener.mouth` take their answer from `choose_speaker`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.fusion.av_sync import OffsetEstimate, no_evidence
from lipwise.units import Doubles, Floats


@dataclass(frozen=True)
class VoiceEvidence:
    """What only a scored utterance can give, in each frame."""

    phones: Floats  # posteriors, from all the audio streams
    states: Floats  # posteriors of the context-independent states, from the first one
    lip_states: Callable[[LipTimeline], Floats]  # the same from a face, which takes time
    speech: np.ndarray  # whether it may hold speech
    offset: OffsetEstimate  # of the earlier utterances


@dataclass(frozen=True)
class FaceMatch:
    face: int
    lips: LipTimeline  # moved into step with the audio
    movement: float  # on the detector's own scale
    still: bool  # it is in plain view, and not speaking
    log_odds: float = 0.0  # that the voice is this face's
    lag: int = 0  # frames that the video was late by
    lag_evidence: Doubles = field(default_factory=no_evidence)
    speaking: Floats | None = None  # the chance in each frame that the sound is this face's, if that is known
    evidence: float = 0.0  # the log-likelihood ratio of that; unlike the odds, it has no ceiling
    glimpsed: bool = False  # it showed no speech, but was seen too little to be called still
    readable: float = 1.0  # the chance that the lips follow the voice closely enough to be read
    talking: bool = False  # live: its last frames look like speech
    stopped: bool = False  # or they plainly do not


class SpeakerDetector(Protocol):
    def match(self, face: int, lips: LipTimeline, evidence: VoiceEvidence | None = None) -> FaceMatch:
        """Whether this face is the voice, and its lag. There is no `evidence` live, or without audio."""


def choose_speaker(matches: Iterable[FaceMatch], previous: int | None) -> FaceMatch:
    """A mouth that moves; the best match to the voice; else the last speaker; else the liveliest mouth."""

    def rank(m: FaceMatch) -> tuple[bool, bool, float, bool, float]:
        return not m.glimpsed, not m.still, m.log_odds, m.face == previous, m.movement

    return max(matches, key=rank)
