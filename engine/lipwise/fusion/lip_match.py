"""Whether a face is the one that is heard, and how late its video is."""

import numpy as np

from lipwise.features.lip_timeline import LipTimeline
from lipwise.features.mouth_geometry import GEOMETRY_NAMES
from lipwise.units import FRAME_RATE, Doubles, Floats, Scores

FURTHEST = 30  # frames of lag that are tried, either way
LAGS = np.arange(-FURTHEST, FURTHEST + 1)
_IN_STEP = 3  # frames that lips and sound differ by from one person to another anyway
_PLAUSIBLE = 27  # a best lag beyond this is the edge of the search, not a peak
_CONVINCING = 22.0  # log odds that a lag needs over none, and over chance
_MEMORY = 0.7  # of the evidence, from one utterance to the next
_STRIP = 64
STILL = 0.011  # of `movement`: GRID's sentences give over 0.022, and its resting faces about 0.003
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
    """For each of `LAGS`, how much better than at the average lag these lips go with this sound, in log odds.

    `heard` and `seen` are frames x slots of posteriors, so this needs no words and holds up in noise.
    The video wraps around, so that every lag is judged on the same frames.
    """
    margins = (FURTHEST, FURTHEST)
    ratios = np.pad(seen / (seen.mean(axis=0) + 1e-9), (margins, (0, 0)), "wrap")
    trust, evidence = np.pad(quality, margins, "wrap"), np.zeros(len(LAGS))
    for at in range(0, len(heard), _STRIP):
        strip = heard[at : at + _STRIP]
        later = np.arange(len(strip))[:, None] + np.arange(len(LAGS))
        products = np.take_along_axis(strip @ ratios[at : at + _STRIP + 2 * FURTHEST].T, later, axis=1)
        evidence += (trust[at + later] * np.log(0.05 + 0.95 * products)).sum(axis=0)
    return evidence - evidence.mean()


class OffsetTracker:
    """Pools the evidence of a source's utterances, the recent ones counting most."""

    def __init__(self) -> None:
        self._evidence = np.zeros(len(LAGS))

    @property
    def lag(self) -> int:
        return self.best(np.zeros(len(LAGS)))[0]

    def best(self, evidence: Doubles) -> tuple[int, float]:
        """The lag that an utterance's evidence would lead to, and that evidence there."""
        pooled = _MEMORY * self._evidence + evidence
        at = int(pooled.argmax())
        if not _IN_STEP < abs(LAGS[at]) <= _PLAUSIBLE or pooled[at] < max(pooled[FURTHEST], 0) + _CONVINCING:
            at = FURTHEST
        return int(LAGS[at]), float(evidence[at])

    def update(self, evidence: Doubles) -> None:
        self._evidence = _MEMORY * self._evidence + evidence
