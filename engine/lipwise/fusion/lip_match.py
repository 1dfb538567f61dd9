"""Whether a face is the one that is heard, and how late its video is."""

import numpy as np

from lipwise.features.lip_timeline import LipTimeline
from lipwise.features.mouth_geometry import GEOMETRY_NAMES
from lipwise.units import FRAME_RATE, Doubles, Floats, Scores

FURTHEST = 26  # frames that the video may be early or late
LAGS = np.arange(-FURTHEST, FURTHEST + 1)
STILL = 0.008  # of `movement`
_LEEWAY = 15  # frames that lips move before and after the sound
_OPENINGS = [GEOMETRY_NAMES.index(name) for name in ("inner height", "outer height", "outer width")]


def movement(face: LipTimeline, during: np.ndarray | bool = True) -> float:
    """How much the mouth moves in the frames marked, in eye distances, with the tracker's jitter smoothed."""
    shapes = face.features[during & (face.quality > 0.3)][:, _OPENINGS]
    if len(shapes) < 3:
        return 0.0
    return float(np.sqrt((shapes[1:] + shapes[:-1]).var(axis=0).sum()) / 2)


def is_still(face: LipTimeline, quality: Floats, speech: np.ndarray) -> bool:
    """Whether the lips were in plain view through most of the frames of `speech`, and did not move."""
    if not speech.any() or (quality[speech] > 0.5).mean() < 0.7:
        return False
    near = np.convolve(speech, np.ones(2 * _LEEWAY + 1))[_LEEWAY:-_LEEWAY] > 0
    frames = np.clip(face.times * FRAME_RATE, 0, len(near) - 1).astype(np.int64)
    return movement(face, near[frames]) < STILL


def slot_posteriors(scores: Scores, scale: float) -> Floats:
    odds = np.exp(np.maximum(scale * (scores - scores.max(axis=1, keepdims=True)), -30))
    return odds / odds.sum(axis=1, keepdims=True)


def agreement(heard: Floats, seen: Floats, quality: Floats) -> Doubles:
    """For each of `LAGS`, the log odds that lips this late belong to this sound rather than to any other.

    `heard` and `seen` are frames x slots of posteriors, so this needs no words and holds up in noise.
    """
    frames = len(heard)
    ratios = seen / (seen.mean(axis=0) + 1e-9)
    padded = np.pad(ratios, ((FURTHEST, FURTHEST), (0, 0)), "edge")
    trust = np.pad(quality, FURTHEST, "edge")
    rows = np.arange(frames)[:, None] + np.arange(len(LAGS))
    products = np.concatenate(
        [
            np.take_along_axis(
                heard[at : at + 64] @ padded[at : at + 64 + 2 * FURTHEST].T, rows[: min(64, frames - at)], 1
            )
            for at in range(0, frames, 64)
        ]
    )
    return (trust[rows] * np.log(0.05 + 0.95 * products)).sum(axis=0, dtype=np.float64)


class OffsetTracker:
    """Pools the evidence of a source's utterances, the recent ones counting most."""

    _MEMORY = 0.7  # of the evidence, from one utterance to the next
    # Lips and sound are never quite in step, so a small lag must be much better to be believed.
    _PRIOR = np.where(LAGS == 0, 0.0, -8.0)

    def __init__(self) -> None:
        self._evidence = np.zeros(len(LAGS))

    @property
    def lag(self) -> int:
        return self.best(np.zeros(len(LAGS)))[0]

    def best(self, evidence: Doubles) -> tuple[int, float]:
        """The lag that an utterance's evidence would lead to, and that evidence there."""
        at = int((self._MEMORY * self._evidence + evidence + self._PRIOR).argmax())
        return int(LAGS[at]), float(evidence[at])

    def update(self, evidence: Doubles) -> None:
        self._evidence = self._MEMORY * self._evidence + evidence
