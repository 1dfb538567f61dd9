"""A `SpeakerDetector` for any model: it compares the audio's and the lips' state posteriors."""

from dataclasses import replace

import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES
from lipwise.fusion.active_speaker import FaceMatch, VoiceEvidence
from lipwise.fusion.av_sync import FURTHEST, agreement
from lipwise.units import FRAME_RATE, Floats, frame_centres, frame_to_seconds

_STILL = 0.011  # of `_movement`: GRID's sentences give over 0.022, and its resting faces about 0.003
_LEEWAY = 15  # frames that lips move before and after the sound
_EVEN, _SCALE = 16.0, 8.0  # from `agreement` to rough log odds; set by hand
_OPENINGS = [GEOMETRY_NAMES.index(name) for name in ("inner height", "outer height", "outer width")]


class PosteriorAgreement:
    def match(self, face: int, lips: LipTimeline, evidence: VoiceEvidence | None = None) -> FaceMatch:
        movement = _movement(lips)
        if evidence is None:
            return FaceMatch(face, lips, movement, still=movement < _STILL)
        times = frame_centres(0, len(evidence.speech))
        by_lag = agreement(evidence.states, evidence.lip_states(lips), lips.trust(times))
        if lag := evidence.offset.lag_with(by_lag):
            lips = replace(lips, times=lips.times - frame_to_seconds(lag))
        still = _is_still(lips, lips.trust(times), evidence.speech)
        log_odds = (float(by_lag[FURTHEST + lag]) - _EVEN) / _SCALE
        return FaceMatch(face, lips, movement, still, log_odds, lag, by_lag)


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
