"""Stream weights that make the right sentences most probable (maximum mutual information)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lipwise.engine import Engine
from lipwise.fusion.stream_weights import ReliabilityFeatures, stream_shares, stream_weights
from lipwise.model.hmm import Model, Stream, Tuning
from lipwise.search.network import Arcs
from lipwise.search.static.compiled import StaticGrammar
from lipwise.search.viterbi import posteriors
from lipwise.speaker.faces import score_clip
from lipwise.units import Doubles, Floats, Scores
from recipes.trials import Trial

_BEAM = 25.0  # in log odds
_WORST = 12.0  # log odds beyond which a wrong sentence stops pulling: it is lost whatever the weights
_DECAY = 0.003
_EPOCHS, _BATCH = 3, 6


@dataclass(frozen=True)
class _Case:
    streams: Sequence[Stream]
    rows: Scores
    features: ReliabilityFeatures
    quality: Floats
    right: Arcs
    every: Arcs

    def weights(self, tuning: Tuning) -> Floats:
        return stream_weights(
            tuning, self.streams, stream_shares(tuning, self.streams, self.features, self.quality)
        )

    def loss(self, tuning: Tuning) -> tuple[float, Floats]:
        """Minus the log posterior of the right sentence, softly capped, and its slope in each weight."""
        weights, scale = self.weights(tuning), tuning.posterior_scale
        right, occupancy = posteriors(self.right, self.rows, weights, scale, np.inf)
        every, shared = posteriors(self.every, self.rows, weights, scale, _BEAM)
        if every <= right:
            return 0.0, np.zeros_like(weights)
        slope = scale * (self._expected(self.every, shared) - self._expected(self.right, occupancy))
        gap = (every - right) / _WORST
        return _WORST * np.log1p(gap), (slope / (1 + gap)).astype(np.float32)

    def _expected(self, arcs: Arcs, occupancy: Floats) -> Floats:
        frames, states = np.divmod(np.flatnonzero(occupancy > 1e-4), occupancy.shape[1])
        scores = self.rows[frames[:, None], arcs.columns[states]] * occupancy[frames, states, None]
        return np.stack([np.bincount(frames, column, len(occupancy)) for column in scores.T], axis=1)


def fit_weights(
    model_for: Callable[[int | None], Model],
    trials: Iterable[Trial],
    features: Mapping[str, Sequence[str]],
    scales: bool = True,
) -> Tuning:
    """Move the coefficients that `features` names for each stream, and the streams' `scales`.

    `model_for` gives the model of a fold.
    """
    cases = list(_cases(model_for, trials))
    start, streams = model_for(None).tuning, [stream.name for stream in model_for(None).streams]
    names = streams if scales else []
    coefficients = [(stream, feature) for stream, names in features.items() for feature in names]

    def tuning_at(point: Doubles) -> Tuning:
        reliability = {name: dict(start.reliability.get(name, {})) for name in streams}
        for (stream, feature), move in zip(coefficients, point[len(names) :], strict=True):
            reliability[stream][feature] = reliability[stream].get(feature, 0.0) + float(move)
        moved = {name: float(np.exp(value)) for name, value in zip(names, point, strict=False)}
        return replace(start, stream_scales={**start.stream_scales, **moved}, reliability=reliability)

    # Adam on small batches: the objective is too rough for a line search.
    rng, steps = np.random.default_rng(0), _EPOCHS * len(cases) // _BATCH
    point, momentum, power = np.zeros((3, len(names) + len(coefficients)))
    losses = []
    for step in range(1, steps + 1):
        tuning, nudged = tuning_at(point), [tuning_at(point + nudge) for nudge in 0.01 * np.eye(len(point))]
        gradient = 2 * _DECAY * point
        for case in (cases[number] for number in rng.integers(len(cases), size=_BATCH)):
            loss, slope = case.loss(tuning)
            losses.append(loss)
            if loss > 1e-3:
                weights = case.weights(tuning)
                gradient += [
                    ((case.weights(other) - weights) * slope).sum() / (0.01 * _BATCH) for other in nudged
                ]
        momentum += 0.15 * (gradient - momentum)
        power += max(1 / step, 0.05) * (gradient**2 - power)
        point -= 0.1 * (1 - step / steps) * momentum / (np.sqrt(power) + 1e-6)
        if step % (steps // 8) == 0:
            print(f"step {step}: loss {np.mean(losses):.3f} at {point.round(2)}", flush=True)
            losses = []
    return tuning_at(point.round(3))


def _cases(model_for: Callable[[int | None], Model], trials: Iterable[Trial]) -> Iterable[_Case]:
    engine = cache(lambda fold: Engine(model_for(fold)))
    for trial in trials:
        scorer = engine(trial.fold).scorer(trial.grammar)
        config = scorer.config
        compiled, scored = config.compiled, score_clip(scorer, trial.samples, trial.lips)
        assert isinstance(compiled, StaticGrammar)
        # Without each frame's common part, states too unlikely to count do not bias the gradient.
        scored = replace(
            scored, scores={n: scores - scores.max(axis=1)[:, None] for n, scores in scored.scores.items()}
        )
        right = compiled.sentence(trial.words or [], scored.streams, config.asynchrony).arcs
        every = compiled.network(scored.streams, config.asynchrony).arcs
        streams = [config.model.streams[n] for n in scored.streams]
        block = scored.block(scorer)
        rows = scorer.with_garbage(block, scorer.evidence(block), scored.snr, strict=True).rows
        yield _Case(streams, rows, scored.reliability, scored.video_quality, right, every)
