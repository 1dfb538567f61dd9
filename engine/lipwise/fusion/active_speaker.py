"""Who is speaking. Both passes, the gate and `Listener.mouth` take their answer from `choose_speaker`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES
from lipwise.fusion.av_sync import FURTHEST, OffsetEstimate, agreement, no_evidence
from lipwise.units import FRAME_RATE, Doubles, Floats, frame_centres, frame_to_seconds

_STILL = 0.011  # of `_movement`: GRID's sentences give over 0.022, and its resting faces about 0.003
_LEEWAY = 15  # frames that lips move before and after the sound
_OPENINGS = [GEOMETRY_NAMES.index(name) for name in ("inner height", "outer height", "outer width")]


@dataclass(frozen=True)
class AudioVisualEvidence:
    """What only a scored utterance can give. Both posteriors are frames x context-independent states."""

    audio_posteriors: Floats
    lip_posteriors: Floats
    speech: np.ndarray  # whether each frame may hold speech
    offset: OffsetEstimate  # of the earlier utterances


@dataclass(frozen=True)
class FaceMatch:
    face: int
    lips: LipTimeline  # moved into step with the audio
    movement: float
    still: bool
    log_odds: float = 0.0  # that the voice is this face's
    lag: int = 0  # frames that the video was late by
    lag_evidence: Doubles = field(default_factory=no_evidence)


class SpeakerDetector(Protocol):
    def match(self, face: int, lips: LipTimeline, evidence: AudioVisualEvidence | None = None) -> FaceMatch:
        """Whether this face is the voice, and its lag. There is no `evidence` live, or without audio."""


def choose_speaker(matches: Iterable[FaceMatch], previous: int | None) -> FaceMatch:
    """The best match to the voice; else the last speaker, if still talking; else the liveliest mouth."""
    return max(matches, key=lambda m: (m.log_odds, m.face == previous and not m.still, m.movement))


class PosteriorAgreement:
    """A `SpeakerDetector` that compares the audio's and the lips' state posteriors."""

    def match(self, face: int, lips: LipTimeline, evidence: AudioVisualEvidence | None = None) -> FaceMatch:
        movement = _movement(lips)
        if evidence is None:
            return FaceMatch(face, lips, movement, still=movement < _STILL)
        times = frame_centres(0, len(evidence.speech))
        by_lag = agreement(evidence.audio_posteriors, evidence.lip_posteriors, lips.trust(times))
        if lag := evidence.offset.lag_with(by_lag):
            lips = replace(lips, times=lips.times - frame_to_seconds(lag))
        still = _is_still(lips, lips.trust(times), evidence.speech)
        return FaceMatch(face, lips, movement, still, float(by_lag[FURTHEST + lag]), lag, by_lag)


def _movement(lips: LipTimeline, during: np.ndarray | bool = True) -> float:
    """How much the mouth moves in the frames marked, in eye distances, with the tracker's jitter smoothed."""
    shapes = lips.features[during & (lips.quality > 0.3)][:, _OPENINGS]
    if len(shapes) < 3:
        return 0.0
    return float(np.sqrt((shapes[1:] + shapes[:-1]).var(axis=0).sum()) / 2)


def _is_still(lips: LipTimeline, quality: Floats, speech: np.ndarray) -> bool:
    """Whether the lips were in plain view through most of the frames of `speech`, and did not move."""
    if not speech.any() or (quality[speech] > 0.5).mean() < 0.7:
        return False
    near = np.convolve(speech, np.ones(2 * _LEEWAY + 1))[_LEEWAY:-_LEEWAY] > 0
    frames = np.clip(lips.times * FRAME_RATE, 0, len(near) - 1).astype(np.int64)
    return _movement(lips, near[frames]) < _STILL
