"""How late the video is, from the agreement of audio and lip posteriors at each lag."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.units import Doubles, Floats, Scores

FURTHEST = 30  # frames of lag that are tried, either way
LAGS = np.arange(-FURTHEST, FURTHEST + 1)
_IN_STEP = 3  # frames that lips and sound differ by from one person to another anyway
_PLAUSIBLE = 27  # a best lag beyond this is the edge of the search, not a peak
# Log odds that a lag needs over none, and over chance. On the GRID dev sets, a lower one found late video
# sooner but cost two points on video that was in step, at -5 dB.
_CONVINCING = 22.0
_MEMORY = 0.7  # of the evidence, from one utterance to the next; set by hand
_STRIP = 64  # frames multiplied at once


def ci_posteriors(scores: Scores, scale: float) -> Floats:
    """Frames x context-independent states, from their log-likelihoods and a flat prior."""
    odds = np.exp(np.maximum(scale * (scores - scores.max(axis=1, keepdims=True)), -30))
    return odds / odds.sum(axis=1, keepdims=True)


def agreement(audio: Floats, video: Floats, quality: Floats) -> Doubles:
    """For each of `LAGS`, the log odds that these lips go with this sound, against the average lag.

    Both are `ci_posteriors`, so this needs no words and holds up in noise. The video wraps around, so that
    every lag is judged on the same frames.
    """
    margins = (FURTHEST, FURTHEST)
    ratios = np.pad(video / (video.mean(axis=0) + 1e-9), (margins, (0, 0)), "wrap")
    trust = sliding_window_view(np.pad(quality, margins, "wrap"), len(LAGS))
    evidence = (trust * np.log(0.05 + 0.95 * lagged_products(audio, ratios))).sum(axis=0, dtype=np.float64)
    return evidence - evidence.mean()


def lagged_products(audio: Floats, video: Floats) -> Floats:
    """Frames x `LAGS`: the dot products of each frame of audio. `video` has `FURTHEST` more at either end."""
    products = np.empty((len(audio), len(LAGS)), np.float32)
    for at in range(0, len(audio), _STRIP):
        strip = audio[at : at + _STRIP]
        later = np.arange(len(strip))[:, None] + np.arange(len(LAGS))
        products[at : at + _STRIP] = np.take_along_axis(
            strip @ video[at : at + _STRIP + 2 * FURTHEST].T, later, axis=1
        )
    return products


def no_evidence() -> Doubles:
    return np.zeros(len(LAGS))


@dataclass(frozen=True, eq=False)
class OffsetEstimate:
    """The `agreement` of a source's utterances, pooled so that the recent ones count most."""

    evidence: Doubles = field(default_factory=no_evidence)

    @property
    def lag(self) -> int:
        """In frames. It is zero unless another lag is convincing."""
        return self.lag_with(no_evidence())

    def lag_with(self, evidence: Doubles) -> int:
        """The lag that one more utterance's evidence leads to."""
        pooled = self.updated(evidence).evidence
        at = int(pooled.argmax())
        found = (
            _IN_STEP < abs(LAGS[at]) <= _PLAUSIBLE and pooled[at] >= max(pooled[FURTHEST], 0) + _CONVINCING
        )
        return int(LAGS[at]) if found else 0

    def updated(self, evidence: Doubles) -> "OffsetEstimate":
        return OffsetEstimate(_MEMORY * self.evidence + evidence)
