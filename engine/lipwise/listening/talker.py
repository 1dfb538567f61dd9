"""Learning a talker: a linear classifier of their own frames, blended with the model's scores.

A few sentences leave most states unseen, so the talker's state means are first regressed on the
model's. A state moves from that prediction to its own mean as its frames add up.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lipwise.model.emissions import Emissions, Softmax, TiedMixtures
from lipwise.model.hmm import Model, Stream
from lipwise.model.profile import Habits, Profile, signature
from lipwise.units import Doubles, Floats, Frames, Ints, Scores

_LAYOUT_DIMENSIONS = 24
_OWN_MEAN_FRAMES = 200.0  # with this many, a state is half way to its own mean
_HALF_TRUST_FRAMES = 600.0  # about three sentences
_MOST_FRAMES = 20_000.0  # older habits fade beyond this, as the light and the pose drift
# At full trust, the weights of the model's scores and of the talker's.
_BLENDS = {"lips": (0.5, 0.3), "voice": (0.8, 0.06)}


def observe_habits(stream: Stream, inputs: Frames, states: Ints, weights: Floats) -> Habits:
    shares = np.zeros((len(states), stream.emissions.states), np.float32)
    shares[np.arange(len(states)), states] = weights
    return Habits(signature(stream), shares.sum(axis=0), shares.T @ inputs, (inputs.T * weights) @ inputs)


@lru_cache(maxsize=16)
def _layout(emissions: Emissions) -> Doubles:
    """A few coordinates for each state, in which states that look alike are near, and a constant."""
    if isinstance(emissions, Softmax):
        members = np.eye(emissions.groups.max() + 1)[emissions.groups].T * emissions.priors
        points = np.vstack([emissions.weight.T, members @ emissions.weight.T / members.sum(axis=1)[:, None]])
    elif isinstance(emissions, TiedMixtures):
        means = zip(emissions.weights, emissions.codebooks, strict=True)
        points = np.array([np.einsum("pk,pkd->pd", w, emissions.means[book]).ravel() for w, book in means])
    else:
        points = np.einsum("sm,smd->sd", emissions.weights, emissions.means)
    axes, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    kept = slice(_LAYOUT_DIMENSIONS)
    coordinates = axes[:, kept] * sizes[kept] / (sizes[kept].mean() + 1e-9) * np.sqrt(len(points))
    return np.column_stack([np.full(len(points), 3.0), coordinates])


@dataclass(frozen=True)
class _Expert:
    weight: Floats
    bias: Floats
    keep: np.float32  # of the model's own scores


@lru_cache(maxsize=4)  # a profile's expert serves all its listeners
def _shared_expert(stream: Stream, habits: Habits) -> _Expert:
    return _fit(stream, habits)


def _fit(stream: Stream, habits: Habits) -> _Expert:
    counts, sums, layout = (
        habits.counts.astype(np.float64),
        habits.sums.astype(np.float64),
        _layout(stream.emissions),
    )
    total, own = counts.sum(), sums / np.maximum(counts, 1e-6)[:, None]
    weighted = layout.T * np.minimum(counts, 150)
    means = layout @ np.linalg.solve(weighted @ layout + 300 * np.eye(layout.shape[1]), weighted @ own)
    means += (counts / (counts + _OWN_MEAN_FRAMES))[:, None] * (own - means)
    crossed = sums.T @ means
    within = (habits.scatter - crossed - crossed.T + (means.T * counts) @ means) / total
    spreads = np.abs(within.diagonal())
    within += np.diag((0.3 + 1000 / total) * spreads + 1e-6 * spreads.mean() + 1e-20)
    weight: np.ndarray = np.linalg.solve(within, means.T)
    keep, gain = _BLENDS["lips" if stream.front_end.is_video else "voice"]
    trust = total / (total + _HALF_TRUST_FRAMES)
    bias = -0.5 * (means * weight.T).sum(axis=1)
    weight, bias = ((gain * trust * part).astype(np.float32) for part in (weight, bias))
    return _Expert(weight, bias, np.float32(1 - (1 - keep) * trust))


class Talker:
    """The person in front of one listener. It starts from the profile, if there is one."""

    def __init__(self, model: Model, profile: Profile | None) -> None:
        self._streams = model.streams
        enrolled = profile.habits if profile else {}
        self._enrolled = {n: enrolled[s.name] for n, s in enumerate(model.streams) if s.name in enrolled}
        self._face: int | None = None
        self._forget()

    def meet(self, face: int) -> None:
        if self._face not in (None, face):
            self._forget()
        self._face = face

    def knows(self, number: int) -> bool:
        return number in self._habits

    def trusts(self, number: int) -> bool:
        """Not if its blend did worse than the model alone on the clear utterances since."""
        return self.knows(number) and self._advantage.get(number, 0.0) >= 0

    def blend(self, number: int, inputs: Frames, states: Ints, scores: Scores) -> Scores:
        """`scores` has a column for each of `states`."""
        if number not in self._experts:
            habits = self._habits[number]
            fit = _shared_expert if habits is self._enrolled.get(number) else _fit
            self._experts[number] = fit(self._streams[number], habits)
        expert = self._experts[number]
        return expert.keep * scores + inputs @ expert.weight[:, states] + expert.bias[states]

    def judge(self, number: int, advantage: float) -> None:
        self._advantage[number] = 0.7 * self._advantage.get(number, 0.0) + advantage

    def learn(self, number: int, habits: Habits) -> None:
        if known := self._habits.get(number):
            habits += known.faded(min(1.0, _MOST_FRAMES / float(known.counts.sum())))
        self._habits[number] = habits
        self._experts.pop(number, None)

    def profile(self) -> Profile:
        return Profile({self._streams[number].name: habits for number, habits in self._habits.items()})

    def _forget(self) -> None:
        self._habits = dict(self._enrolled)
        self._experts: dict[int, _Expert] = {}
        self._advantage: dict[int, float] = {}
