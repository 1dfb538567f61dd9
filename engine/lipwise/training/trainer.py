"""Training a coupled HMM from transcripts: a list of steps, each of which leaves a checkpoint."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from pathlib import Path

import numpy as np

from lipwise.errors import GrammarError, ModelError, TrainingError
from lipwise.model.bundle import BUNDLE, shipped_enhancer
from lipwise.model.emissions import DiagonalMixtures, Emissions, FullMixtures, TiedMixtures
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.model.hmm import Model, Stream, Tuning
from lipwise.scoring.tying import tie_variances
from lipwise.training import gaussians
from lipwise.training.baum_welch import Expectation, class_scatter, expect
from lipwise.training.covariance_blocks import block_diagonal
from lipwise.training.examples import Example, first_front_end, prepare
from lipwise.training.manifest import Clip
from lipwise.training.noise import load_noise
from lipwise.training.observations import fingerprint, stamp
from lipwise.training.phone_models import PhoneTrainer, with_tapes
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.robustness import RobustnessTrainer
from lipwise.training.vocabulary import Vocabulary
from lipwise.training.workers import Workers

_SHARD = 100  # clips in a job
_FLAT_PASSES = 8  # of the first stream, after its flat start; set by hand
_PASSES = 3  # at each number of components; set by hand
_RASTA_DIMENSIONS = 31  # as in Kolossa et al., "Efficient Manycore CHMM Speech Recognition"
# Without the penalty, a free run of words gains a tenth more than were said. The floor is set by hand.
_TUNING = Tuning(word_penalty=30.0, score_floor=12.0)

Step = Callable[[Model, str], Model]


def train(
    clips: Sequence[Clip], plan: Plan, cache: Path, workers: Workers, warn: Callable[[str], None]
) -> Model:
    """Train a model. Features and checkpoints go to `cache`, from which the same call resumes."""
    for noise in plan.noises:
        load_noise(noise)
    asked, plan = plan, plan.of_frames()
    vocabulary = Vocabulary(plan)
    examples = _usable(clips, plan, vocabulary, cache, workers, warn)
    if plan.has_video and not any(example.has_face for example in examples):
        warn("No clip shows a face, so the model has no lip stream.")
        plan = replace(plan, streams=tuple(stream for stream in plan.streams if stream.features != "lips"))
    shards = _shards(examples)
    steps = [*_Trainer(shards, plan, workers).steps(), *PhoneTrainer(shards, asked, workers).steps()]
    tuning = replace(_TUNING, asynchrony=plan.asynchrony)
    steps += (robustness := [*RobustnessTrainer(examples, plan, workers).steps(tuning)])
    # A checkpoint is named for all that led to it, so plans that begin alike share their first steps.
    lexicon = plan.lexicon and stamp(plan.lexicon)
    kinds = [stream.features for stream in plan.streams]
    origin = [(e.path.name, e.clip.text, e.clip.times) for e in examples], kinds, plan.units, lexicon
    paths, name = [], fingerprint(origin, plan.asynchrony, plan.lip_dimensions)
    for stage, _ in steps:
        name = fingerprint(name, stage)
        paths.append(cache / f"{name}.checkpoint")
    model, done = _latest(paths) or (_blank(examples, plan, vocabulary), 0)
    for number in range(done, len(steps)):
        stage, step = steps[number]
        model = step(model, f"Step {number + 1} of {len(steps)}: {stage}")
        BUNDLE.write(model, paths[number])
    if plan.tie_variances:
        model = replace(model, streams=tuple(map(_with_tied_variances, model.streams)))
    return with_tapes(model if robustness else replace(model, tuning=tuning), asked)


def _with_tied_variances(stream: Stream) -> Stream:
    trained = stream.emissions
    return (
        replace(stream, emissions=tie_variances(trained)) if isinstance(trained, DiagonalMixtures) else stream
    )


def _shards(examples: Sequence[Example]) -> list[Sequence[Example]]:
    size = min(_SHARD, max(10, len(examples) // 8))
    return [examples[at : at + size] for at in range(0, len(examples), size)]


def _usable(
    clips: Sequence[Clip],
    plan: Plan,
    vocabulary: Vocabulary,
    cache: Path,
    workers: Workers,
    warn: Callable[[str], None],
) -> list[Example]:
    examples = []
    for example in workers.map("Reading the clips", partial(prepare, plan=plan, cache=cache), clips):
        if isinstance(example, str):
            warn(f"Skipped {example}")
            continue
        try:
            if example.frames < vocabulary.least_frames(example.clip.words):
                warn(f"Skipped {example.clip.media}: it is too short for its text.")
            else:
                examples.append(example)
        except GrammarError as error:
            warn(f"Skipped {example.clip.media}: {error}")
    for warning in vocabulary.warnings.values():
        warn(warning)
    if not examples:
        raise TrainingError(f"None of the {len(clips)} clips can be used, for the reasons given.")
    faceless = [example for example in examples if not example.has_face]
    if plan.has_video and len(faceless) < len(examples):
        for example in faceless:
            warn(f"{example.clip.media}: no face was found, so it trains only the audio.")
    return examples


def _latest(paths: Sequence[Path]) -> tuple[Model, int] | None:
    for done in range(len(paths), 0, -1):
        try:
            return BUNDLE.read(paths[done - 1]), done
        except ModelError:
            continue
    return None


def _blank(examples: Sequence[Example], plan: Plan, vocabulary: Vocabulary) -> Model:
    units, pronunciations, english = vocabulary.units(word for e in examples for word in e.clip.words)
    first = plan.streams[0].features
    stream = _flat_stream(first, first_front_end(first), units.ci_state_count, 0)
    tuning = Tuning(asynchrony=plan.asynchrony)
    return Model(units, (stream,), shipped_enhancer(), pronunciations, english, None, tuning)


def _flat_stream(name: str, front_end: FrontEnd, ci_state_count: int, chain: int) -> Stream:
    ones = np.ones((ci_state_count, 1, front_end.dimensions), np.float32)
    emissions = DiagonalMixtures(ones[:, :, 0].copy(), 0 * ones, ones)
    return Stream(
        name,
        front_end,
        emissions,
        np.arange(ci_state_count, dtype=np.int32),
        np.full(ci_state_count, 0.6, np.float32),
        chain,
    )


@dataclass(frozen=True)
class _Trainer:
    shards: Sequence[Sequence[Example]]
    plan: Plan
    workers: Workers

    def steps(self) -> Iterator[tuple[str, Step]]:
        yield "flat start", partial(self._reestimate, flat_start=True)
        yield from [("one stream", self._reestimate)] * _FLAT_PASSES
        yield "LDA", self._add_streams
        size = 1
        while True:
            for number in range(_PASSES):
                grown = min(2 * size, self.plan.mixtures) if number == _PASSES - 1 else size
                stage = f"mixtures of {size}" + (f", split to {grown}" if grown > size else "")
                yield stage, partial(self._reestimate, grow_to=grown)
            if size == self.plan.mixtures:
                break
            size = grown
        forms = [stream.covariance for stream in self.plan.streams]
        if set(forms) != {"diagonal"}:
            yield from [(f"covariances {', '.join(forms)}", partial(self._reestimate, shaped=True))] * _PASSES

    def _reestimate(
        self, model: Model, stage: str, flat_start: bool = False, grow_to: int = 1, shaped: bool = False
    ) -> Model:
        plans = [p if shaped else StreamPlan(p.features) for p in self.plan.streams[: len(model.streams)]]
        full = [plan.covariance in ("full", "block", "global-block") for plan in plans]
        job = partial(expect, model=model, full=full, flat_start=flat_start)
        found: Expectation = reduce(add, self.workers.map(stage, job, self.shards))
        unit_of_ci_state = np.repeat(np.arange(len(model.units.names), dtype=np.int32), model.units.lengths)
        streams = []
        for number, (stream, plan, moments) in enumerate(
            zip(model.streams, plans, found.moments, strict=True)
        ):
            emissions: Emissions
            if isinstance(stream.emissions, TiedMixtures):
                emissions = gaussians.estimate_tied(moments, unit_of_ci_state)
            else:
                emissions = gaussians.estimate(moments)
            if isinstance(emissions, FullMixtures) and plan.covariance != "full":
                emissions = block_diagonal(
                    emissions, moments.counts, shared=plan.covariance == "global-block"
                )
            elif isinstance(emissions, DiagonalMixtures) and plan.covariance == "tied":
                emissions = gaussians.tie(emissions, unit_of_ci_state)
            elif isinstance(emissions, DiagonalMixtures) and grow_to > emissions.weights.shape[1]:
                emissions = gaussians.split(emissions, grow_to, found.frame_counts[number])
            stay = np.clip(
                1 - (found.entry_counts[number] + 0.4) / (found.frame_counts[number] + 1), 0.1, 0.97
            )
            streams.append(replace(stream, emissions=emissions, stay=stay.astype(np.float32)))
        return replace(model, streams=tuple(streams))

    def _add_streams(self, model: Model, stage: str) -> Model:
        """Initialise every stream from the first one's alignment, with an LDA on its states."""
        streams: list[Stream] = []
        for chain, plan in enumerate(self.plan.streams):
            wide = first_front_end(plan.features)
            job = partial(class_scatter, model=model, name=plan.features, front_end=wide)
            parts = zip(*self.workers.map(stage, job, self.shards), strict=True)
            counts, sums, scatter = (reduce(add, part) for part in parts)
            dimensions = {"rasta-plp": _RASTA_DIMENSIONS, "lips": self.plan.lip_dimensions}.get(plan.features)
            basis = (
                gaussians.discriminants(counts, sums, scatter, dimensions)
                if dimensions
                else np.eye(len(scatter))
            )
            mean = sums.sum(axis=0) @ basis / counts.sum()
            means = (sums @ basis + 0.01 * mean) / (counts[:, None] + 0.01)
            overall = np.einsum("ik,ij,jk->k", basis, scatter, basis) / counts.sum() - mean**2
            within = np.maximum(overall - counts @ (means - mean) ** 2 / counts.sum(), 1e-6)
            (layer,) = wide.layers
            layer = Layer(
                layer.offsets, (layer.weight @ basis).astype(np.float32), np.zeros(len(mean), np.float32)
            )
            spread = overall.astype(np.float32) if wide.is_video else None
            stream = _flat_stream(
                plan.features, replace(wide, layers=(layer,), spread=spread), len(counts), chain
            )
            variances = np.tile(within.astype(np.float32), (len(counts), 1, 1))
            emissions = DiagonalMixtures(
                np.ones((len(counts), 1), np.float32), means[:, None].astype(np.float32), variances
            )
            streams.append(replace(stream, emissions=emissions, stay=model.streams[0].stay))
        return replace(model, streams=tuple(streams))
