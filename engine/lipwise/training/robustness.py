"""The last step of training: an estimator of each stream's errors, and the scoring rule that suits them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import log_softmax

from lipwise.features.estimation import estimated, posterior
from lipwise.features.layers import LayerStack
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import Estimator
from lipwise.model.hmm import Model, Stream, Tuning
from lipwise.scoring.devices import make_scorer
from lipwise.training.baum_welch import occupy, project
from lipwise.training.degraded_copies import joined, noisy_copies, spoilt_copies
from lipwise.training.estimator_network import Design, Pairs, train_estimator
from lipwise.training.examples import Example
from lipwise.training.noise import load_noise
from lipwise.training.observations import observe
from lipwise.training.plan import Plan
from lipwise.training.workers import Workers
from lipwise.units import FRAME_RATE, Doubles, Frames, Ints, Robust, Seconds

# Set by hand, but for the floor, which was chosen on grid/s1-dev.
AUDIO = Design(128, 2, ((-4, -2, 0, 2, 4), (-1, 0, 1), (-3, 0, 2), (-8, -4, 0)), epochs=8, most_steps=1800)
LIPS = Design(64, 2, ((-8, -4, 0, 4, 8), (-2, 0, 2)), epochs=12, most_steps=600)
LEAST_SPEECH: Seconds = 240.0  # below this an estimator only learns its clips by heart
_NOISY: Seconds = 7200.0  # of copies, in all
_SPOILT: Seconds = 900.0  # fewer, since each is tracked again
_MOST_COPIES = 8  # of one clip
_SNR = -6.0, 15.0
_HELD_OUT, _MOST_HELD_OUT = 8, 60  # every so-manieth clip, up to so many
_SHARD = 40  # clips in a job
# Imputation favours narrow Gaussians wherever a feature is in doubt, so no variance stays below this share
# of its dimension's median.
_VARIANCE_FLOOR = 0.9
_SCALES = 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 1.0
_CANDIDATES: tuple[tuple[Robust, float], ...] = (
    ("none", 1.0),
    *(("mi", scale) for scale in _SCALES),
    *(("ud", scale) for scale in _SCALES),
)
_TEMPERATURES = 0.1 * 1.3 ** np.arange(12)
_EVERY = 3  # frames, of which one is scored


@dataclass(frozen=True)
class Fitted:
    stream: Stream
    losses: Doubles  # for each candidate: the cross-entropy of the right states, a held-out frame


@dataclass(frozen=True)
class RobustnessTrainer:
    examples: Sequence[Example]
    plan: Plan
    workers: Workers

    def steps(self, tuning: Tuning) -> Iterator[tuple[str, Callable[[Model, str], Model]]]:
        if self.plan.estimate_errors and _seconds(self.examples) >= LEAST_SPEECH:
            yield "estimators of errors", partial(self._add_estimators, tuning=tuning)

    def _add_estimators(self, model: Model, stage: str, tuning: Tuning) -> Model:
        streams, losses = list(model.streams), np.zeros(len(_CANDIDATES))
        for number, stream in enumerate(model.streams):
            usable = [
                example for example in self.examples if example.has_face or not stream.front_end.is_video
            ]
            if isinstance(stream.emissions, DiagonalMixtures) and _seconds(usable) >= LEAST_SPEECH:
                found = self._fitted(model, number, usable, f"{stage}, {stream.name}")
                if found is not None:
                    streams[number], losses = found.stream, losses + found.losses
        if losses.any():
            best = {rule: scale for _, (rule, scale) in sorted(zip(losses, _CANDIDATES, strict=True))[::-1]}
            rule = _CANDIDATES[int(losses.argmin())][0]
            tuning = replace(tuning, robust=rule, imputation_scale=best["mi"], variance_scale=best["ud"])
        return replace(model, streams=tuple(streams), tuning=tuning)

    def _fitted(self, model: Model, number: int, examples: Sequence[Example], stage: str) -> Fitted | None:
        held_out = examples[:: max(_HELD_OUT, len(examples) // _MOST_HELD_OUT)]
        rest = [example for example in examples if all(example is not other for other in held_out)]
        wanted = (_SPOILT if model.streams[number].front_end.is_video else _NOISY) / _seconds(rest)
        rest = rest[:: max(int(1 / wanted), 1)]
        count = -(-len(rest) // _SHARD)
        copy = partial(_copies, model=model, number=number, plan=self.plan)
        shards = [rest[at::count] for at in range(count)]
        job = partial(_joined_copies, copy=copy, copies=int(np.clip(round(wanted), 1, _MOST_COPIES)))
        pairs = joined(list(self.workers.map(f"{stage}: copies", job, shards)))
        fit = partial(_fit, model=model, number=number, held_out=held_out, copy=copy)
        return next(self.workers.map(f"{stage}: network", fit, [pairs]))


Copier = Callable[[Sequence[Example], int], list[Pairs]]


def _seconds(examples: Sequence[Example]) -> Seconds:
    return sum(example.frames for example in examples) / FRAME_RATE


def _copies(examples: Sequence[Example], copies: int, model: Model, number: int, plan: Plan) -> list[Pairs]:
    front_end, cache = model.streams[number].front_end, Path(examples[0].path).parent
    seen = [observe(example.clip.media, plan.has_video, cache) for example in examples]
    rng = np.random.default_rng(np.abs(seen[0].samples[::997] * 2**15).astype(np.uint32))
    if front_end.is_video:
        clips = zip(examples, seen, strict=True)
        return [copy for e, s in clips for copy in spoilt_copies(front_end, e.clip.media, s, copies, rng)]
    noises = [load_noise(path) for path in plan.noises]
    return noisy_copies(
        front_end, model.enhancer, [observed.samples for observed in seen], noises, _SNR, copies, rng
    )


def _joined_copies(examples: Sequence[Example], copy: Copier, copies: int) -> Pairs:
    return joined(copy(examples, copies))


def _fit(pairs: Pairs, model: Model, number: int, held_out: Sequence[Example], copy: Copier) -> Fitted | None:
    """None if the stream does better without, as it may when it was trained in noise."""
    stream, trials = model.streams[number], copy(held_out, 1)
    design = LIPS if stream.front_end.is_video else AUDIO
    estimator = calibrated(train_estimator(pairs, design, np.random.default_rng(number)), trials)
    mixtures = stream.emissions
    assert isinstance(mixtures, DiagonalMixtures)
    floored = replace(
        mixtures,
        variances=np.maximum(mixtures.variances, _VARIANCE_FLOOR * np.median(mixtures.variances, (0, 1))),
    )
    states = np.concatenate([_states(example, model, number) for example in held_out])[::_EVERY]
    found = [estimated(estimator, _outputs(estimator, trial), trial.observed) for trial in trials]
    features, variances = (np.concatenate(part)[::_EVERY].copy() for part in zip(*found, strict=True))
    losses = np.array(
        [_loss(floored, rule, features, scale * variances, states) for rule, scale in _CANDIDATES]
    )
    observed = np.concatenate([trial.observed for trial in trials])[::_EVERY].copy()
    if losses.min() >= _loss(mixtures, "none", observed, variances, states):
        return None
    front_end = replace(stream.front_end, estimator=estimator)
    return Fitted(replace(stream, front_end=front_end, emissions=floored), losses)


def calibrated(estimator: Estimator, trials: Sequence[Pairs]) -> Estimator:
    """With each feature's variances scaled to be right on average, on clips that it has not met."""
    ratios = []
    for trial in trials:
        observed, clean = (
            (frames - estimator.mean) / estimator.deviation for frames in (trial.observed, trial.clean)
        )
        found = posterior(_outputs(estimator, trial), observed)
        ratios.append([((found.mean - clean) ** 2).sum(axis=0), np.exp(found.log_variance).sum(axis=0)])
    squares, variances = np.sum(ratios, axis=0)
    *hidden, last = estimator.layers
    shift = np.pad(np.log(squares / variances + 1e-3), (2 * len(squares), 0)).astype(np.float32)
    return replace(estimator, layers=(*hidden, replace(last, bias=last.bias + shift)))


def _outputs(estimator: Estimator, pairs: Pairs) -> Frames:
    return LayerStack(estimator.layers, estimator.step).push(pairs.inputs, final=True)


def _states(example: Example, model: Model, number: int) -> Ints:
    """The likeliest in each frame of the clean clip."""
    arrays = example.load()
    copies = [project(stream.front_end, arrays.get(stream.name, ())[:1]) for stream in model.streams]
    occupancy = occupy(example, model, copies, arrays)[1][number]
    states, order = np.zeros(example.frames, np.int32), np.argsort(occupancy.weights)
    states[occupancy.frames[order]] = occupancy.ci_states[order]
    return states


def _loss(
    emissions: DiagonalMixtures, rule: Robust, features: Frames, variances: Frames, states: Ints
) -> float:
    """At the temperature that suits it best, since that is the stream weights' business."""
    scores = make_scorer(emissions, np.arange(emissions.states, dtype=np.int32), rule).score(
        features, variances
    )
    priors, frames = np.log(np.bincount(states, minlength=emissions.states) + 1.0), np.arange(len(states))
    return min(-float(log_softmax(t * scores + priors, axis=1)[frames, states].mean()) for t in _TEMPERATURES)
