"""Training the models of landmarks and of segments, on the phones that a model of frames finds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lipwise.errors import TrainingError
from lipwise.model.emissions import DiagonalMixtures, Emissions
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model
from lipwise.model.tapes import LANDMARKS, SEGMENTS, Landmarks, Segments, Tapes, transition_states
from lipwise.training import gaussians
from lipwise.training.examples import Example
from lipwise.training.phone_marks import INTERNAL, Labelled, joined, landmark_examples, segment_examples
from lipwise.training.plan import Plan
from lipwise.training.workers import Workers
from lipwise.units import Frames, Ints

# Set by hand, but for the last.
_DIMENSIONS = 40
_PAIR_EXAMPLES = 60  # from which a pair of phones gets a transition model of its own
_MOST_EXAMPLES = 1_000_000  # that are held in memory; a larger corpus is sampled
_ANTI_COMPONENTS = 4  # for each one of a phone
_PASSES = 3
_ASYNCHRONY_MS = 95.0  # as reported for frames with landmarks in the SUMMIT recogniser's multi-tape FST


@dataclass(frozen=True)
class PhoneTrainer:
    shards: Sequence[Sequence[Example]]
    plan: Plan
    workers: Workers

    def steps(self) -> Iterator[tuple[str, Callable[[Model, str], Model]]]:
        kinds = [stream.features for stream in self.plan.streams]
        for kind, step in (
            (LANDMARKS, self.landmarks),
            (LANDMARKS, self.landmarks),
            (SEGMENTS, self.segments),
        ):
            if kind in kinds:
                yield f"{kind}, {self.plan.covariance(kind)}", step

    def landmarks(self, model: Model, stage: str) -> Model:
        """Train the landmark models. If there are some already, they first realign the phone boundaries."""
        known, count = model.tapes and model.tapes.landmarks, int(model.units.phones[-1]) + 1
        found = self._collect(stage, partial(landmark_examples, model=model, landmarks=known or None))
        opens = found.before != INTERNAL
        keys, seen = np.unique((found.before * count + found.phones)[found.before >= 0], return_counts=True)
        openings = np.bincount(found.phones[opens], minlength=count)
        # A pair takes its examples from the phone's general model, which must be left with enough.
        pairs, left = [], openings.copy()
        for key, examples in sorted(zip(keys, seen, strict=True), key=lambda pair: -pair[1]):
            if min(examples, left[key % count] - examples) >= _PAIR_EXAMPLES:
                pairs.append(key)
                left[key % count] -= examples
        sorted_pairs = np.sort(pairs).astype(np.int32) if pairs else None
        states = np.where(
            opens, transition_states(count, sorted_pairs, found.phones, found.before), found.phones
        )
        projection = _discriminate(found.features, states)
        features = found.features @ projection.weight + projection.bias
        emissions = self._mixtures(LANDMARKS, features, states, 2 * count + len(pairs))
        stay = (np.bincount(found.phones[~opens], minlength=count) + 2) / (
            np.bincount(found.phones, minlength=count) + 3
        )
        landmarks = Landmarks(
            projection, emissions, np.clip(stay, 0.1, 0.95).astype(np.float32), sorted_pairs
        )
        return replace(model, tapes=Tapes(landmarks=landmarks))

    def segments(self, model: Model, stage: str) -> Model:
        assert model.tapes is not None and model.tapes.landmarks is not None
        landmarks = model.tapes.landmarks
        found = self._collect(stage, partial(segment_examples, model=model, landmarks=landmarks))
        real = found.phones >= 0
        projection = _discriminate(found.features[real], found.phones[real])
        features = found.features @ projection.weight + projection.bias
        phones = self._mixtures(SEGMENTS, features[real], found.phones[real], len(landmarks.stay))
        anti_phone = self._mixtures(SEGMENTS, features[~real], 0 * found.phones[~real], 1, _ANTI_COMPONENTS)
        return replace(model, tapes=replace(model.tapes, segments=Segments(projection, phones, anti_phone)))

    def _collect(self, stage: str, job: Callable[[Sequence[Example]], Labelled]) -> Labelled:
        parts = []
        for part in self.workers.map(stage, job, self.shards):
            kept = np.random.default_rng(0).permutation(len(part.phones))[
                : _MOST_EXAMPLES // len(self.shards)
            ]
            parts.append(Labelled(*(column[kept] for column in vars(part).values())))
        found = joined(parts, parts[0].features.shape[1])
        if not len(found.phones):
            raise TrainingError(
                "No clip has as many landmarks as phones. Check that the texts fit the clips."
            )
        return found

    def _mixtures(self, name: str, features: Frames, states: Ints, count: int, times: int = 1) -> Emissions:
        ones = np.ones((count, 1, features.shape[1]), np.float32)
        mixtures, weights = (
            DiagonalMixtures(ones[:, :, 0].copy(), 0 * ones, ones),
            np.ones(len(states), np.float32),
        )
        most, examples = times * self.plan.mixtures, np.bincount(states, minlength=count).astype(np.float64)
        while True:
            size = mixtures.weights.shape[1]
            for _ in range(_PASSES if size > 1 else 1):
                estimated = gaussians.estimate(
                    gaussians.accumulate(mixtures, features, states, weights, False)
                )
                assert isinstance(estimated, DiagonalMixtures)
                mixtures = estimated
            if size == most:
                break
            mixtures = gaussians.split(mixtures, min(2 * size, most), examples)
        if self.plan.covariance(name) == "full":
            return gaussians.estimate(gaussians.accumulate(mixtures, features, states, weights, True))
        return mixtures


def with_tapes(model: Model, plan: Plan) -> Model:
    """The model with tape weights for just the plan's streams. The weights were found on AN4 and GRID."""
    if model.tapes is None:
        return model
    trained = {LANDMARKS, SEGMENTS, *(stream.name for stream in model.streams)}
    names = [stream.features for stream in plan.streams if stream.features in trained]
    usual = {"mfcc": 0.7, LANDMARKS: 0.9, SEGMENTS: 0.5} if "mfcc" in names else {LANDMARKS: 2.0}
    weights: dict[str, float] = {name: usual.get(name, 1.0) for name in names}
    return replace(model, tapes=replace(model.tapes, weights=weights, asynchrony_ms=_ASYNCHRONY_MS))


def _discriminate(features: Frames, classes: Ints) -> Layer:
    """An LDA, centred."""
    mean = features.mean(axis=0)
    centred = (features - mean).astype(np.float64)
    counts = np.bincount(classes).astype(np.float64)
    sums = np.stack([np.bincount(classes, column) for column in centred.T], axis=1).astype(np.float64)
    basis = gaussians.discriminants(counts, sums, centred.T @ centred, _DIMENSIONS)
    return Layer((0,), np.ascontiguousarray(basis, np.float32), (-mean @ basis).astype(np.float32))
