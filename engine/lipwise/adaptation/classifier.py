"""A linear classifier of one talker's frames, whose scores are blended with the model's.

A few sentences leave most states unseen, so the talker's state means are first regressed on the
model's. A state moves from that prediction to its own mean as its frames add up.
"""

from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from lipwise.model.emissions import Emissions, Softmax, TiedMixtures
from lipwise.model.hmm import Stream
from lipwise.model.profile import AdaptationStatistics
from lipwise.units import Doubles, Floats, Frames, Ints, Scores

# These and the ridge terms below were chosen on grid/s4-dev, after enrolling with grid/s4-enrol.
_EMBEDDING_DIMENSIONS = 24
_OWN_MEAN_FRAMES = 200.0  # with this many, a state is half way to its own mean
_HALF_TRUST_FRAMES = 600.0  # about three sentences
_BLENDS = {"lips": (0.5, 0.3), "voice": (0.8, 0.06)}  # at full trust: the model's weight, and the talker's


@dataclass(frozen=True)
class Classifier:
    weight: Floats
    bias: Floats
    model_weight: np.float32

    def blend(self, inputs: Frames, states: Ints, scores: Scores) -> Scores:
        """`scores` are the model's, with a column for each of `states`."""
        return self.model_weight * scores + inputs @ self.weight[:, states] + self.bias[states]


_fitted: WeakKeyDictionary[AdaptationStatistics, Classifier] = WeakKeyDictionary()


def classifier_for(stream: Stream, statistics: AdaptationStatistics) -> Classifier:
    """It is fitted once, so a profile's serves all its listeners."""
    return _fitted.get(statistics) or _fitted.setdefault(statistics, _fit(stream, statistics))


@lru_cache(maxsize=16)
def _embedding(emissions: Emissions) -> Doubles:
    """A few coordinates for each state, in which similar states are near, and a constant."""
    if isinstance(emissions, Softmax):
        members = np.eye(emissions.groups.max() + 1)[emissions.groups].T * emissions.priors
        points = np.vstack([emissions.weight.T, members @ emissions.weight.T / members.sum(axis=1)[:, None]])
    elif isinstance(emissions, TiedMixtures):
        means = zip(emissions.weights, emissions.codebooks, strict=True)
        points = np.array([np.einsum("pk,pkd->pd", w, emissions.means[book]).ravel() for w, book in means])
    else:
        points = np.einsum("sm,smd->sd", emissions.weights, emissions.means)
    axes, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    kept = slice(_EMBEDDING_DIMENSIONS)
    coordinates = axes[:, kept] * sizes[kept] / (sizes[kept].mean() + 1e-9) * np.sqrt(len(points))
    return np.column_stack([np.full(len(points), 3.0), coordinates])


def _fit(stream: Stream, statistics: AdaptationStatistics) -> Classifier:
    """Linear discriminants with a shrunken shared covariance."""
    counts, sums = statistics.counts.astype(np.float64), statistics.sums.astype(np.float64)
    embedding = _embedding(stream.emissions)
    total, state_means = counts.sum(), sums / np.maximum(counts, 1e-6)[:, None]
    weighted = embedding.T * np.minimum(counts, 150)
    means = embedding @ np.linalg.solve(
        weighted @ embedding + 300 * np.eye(embedding.shape[1]), weighted @ state_means
    )
    means += (counts / (counts + _OWN_MEAN_FRAMES))[:, None] * (state_means - means)
    crossed = sums.T @ means
    within = (statistics.scatter - crossed - crossed.T + (means.T * counts) @ means) / total
    spreads = np.abs(within.diagonal())
    within += np.diag((0.3 + 1000 / total) * spreads + 1e-6 * spreads.mean() + 1e-20)
    weight: np.ndarray = np.linalg.solve(within, means.T)
    keep, gain = _BLENDS["lips" if stream.front_end.is_video else "voice"]
    trust = total / (total + _HALF_TRUST_FRAMES)
    bias = -0.5 * (means * weight.T).sum(axis=1)
    weight, bias = ((gain * trust * part).astype(np.float32) for part in (weight, bias))
    return Classifier(weight, bias, np.float32(1 - (1 - keep) * trust))
