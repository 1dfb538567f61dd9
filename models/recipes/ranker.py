"""Fit the confidences of commands for `en-us` and `en-us-light`, and write them into the bundles.

`recipes.en_us` ends with this. By itself, it keeps the rest of the bundles as they are.
"""

import multiprocessing
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from lipwise.acoustic.utterance import Utterance, clip_utterance
from lipwise.adaptation.talker import Talker
from lipwise.cores import usable_cores
from lipwise.engine import Engine
from lipwise.final.final_pass import final_pass
from lipwise.interpret.commands.candidates import Candidate
from lipwise.interpret.commands.comparison import SHORT, sounds_the_same
from lipwise.interpret.commands.interpreter import Command, CommandInterpreter
from lipwise.interpret.commands.ranker import outputs, sentence_features
from lipwise.interpret.interpreter import Context, Interpretation, Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.model.bundle import VARIANT, VARIANT_NAME, Variant, save_bundle
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model, Tuning
from lipwise.model.loading import load_model
from lipwise.model.ranker import Perceptron, Ranker
from lipwise.options import Options
from lipwise.recognizer import Recognizer
from lipwise.training.workers import use_one_thread
from lipwise.units import seconds_to_frames
from lipwise_models import BUNDLES
from recipes.calibration import VERIFICATION, Outcome, regress
from recipes.command_trials import CommandTrial, CommandTrials
from recipes.corpus import Corpus
from recipes.english_trials import EnglishTrials

_SHARD = 250  # trials, that are decoded and kept together
_SHARDS = {"en-us": 22, "en-us-light": 8}
_FIRST_SHARDS = range(1000, 1004)  # for the verification, which the search for candidates needs
_MEMBERS, _WIDTH, _EPOCHS = 6, 24, 40  # of an ensemble, which is stored as one wider network
_DECAY = {"word": 0.3, "segment": 0.1, "sentence": 0.3}
# How much a wrong case counts, against a right one. Chosen on the tuning halves.
_NEAR_NAME = 2.5  # a slot's word for one that sounds much like it, which few made-up grammars have
_NEAR_PHRASE = 0.05  # a long phrase with one word changed: far oftener, that is an accent
_MISHEARD = 4.0  # a sentence of the grammar for another, among voices: live, endpoints add to those errors
_SHORT_MISHEARD, _SHORT_UNLISTED = 6.0, 2.0  # the same in a word or two; and those for what is not listed
_CUSTOMER = 1.5  # the customer's words for somebody else's
_UNREAD = {"bias", "still_lips", "verified"}


@dataclass(frozen=True)
class Labelled:
    """A candidate of a trial, with what is true of it."""

    candidate: Candidate
    kind: str
    in_grammar: bool
    right: bool
    words: list[bool]
    ignorable: list[bool]


class _Recording(CommandInterpreter):
    found: list[tuple[Utterance, Sequence[Candidate]]]

    def interpret(self, turn: Turn, context: Context) -> Interpretation:
        interpretation = super().interpret(turn, context)
        if isinstance(interpretation, Command):
            self.found.append((turn.utterance, interpretation.candidates))
        return interpretation


def decode(engine: Engine, trial: CommandTrial) -> list[Labelled]:
    """As one utterance, with each try that the final pass makes at it."""
    if engine.speech_model is None and WILDCARD in trial.grammar.graph.words:
        return []
    scorer = engine.scorer(trial.grammar, Options(streams=trial.streams, learn=False, gate=False))
    interpreter = _Recording(scorer, engine.speech_model)
    interpreter.found = []
    final_pass(clip_utterance(scorer.config, trial.speech.samples, trial.lips), interpreter, Talker(), None)
    return [
        _labelled(interpreter, trial, utterance, c) for utterance, found in interpreter.found for c in found
    ]


def _labelled(
    interpreter: _Recording, trial: CommandTrial, utterance: Utterance, candidate: Candidate
) -> Labelled:
    def overlap(start: int, end: int, first: int, last: int) -> int:
        edges = candidate.frame(start), candidate.frame(end - 1) + 1
        start, end = (seconds_to_frames(utterance.time(edge)) for edge in edges)
        return min(end, last) - max(start, first)

    said, words, unexplained = trial.speech.said, [], {said for said in trial.speech.said if said.matters}
    for word, start, end in candidate.decoded.best.spans:
        there = [
            s for s in said if overlap(start, end, s.start, s.end) > 0.3 * min(end - start, s.end - s.start)
        ]
        same = [
            s
            for s in there
            if word == WILDCARD or sounds_the_same(interpreter.scorer.aligner, word, [s.word])
        ]
        words.append(bool(same))
        unexplained -= {*same}
    ignorable = [
        all(
            overlap(run.start, run.end, s.start, s.end) < min(10, 0.5 * (s.end - s.start))
            for s in unexplained
        )
        for run in candidate.segments
    ]
    found, grammar = list(candidate.decoded.best.words), trial.grammar
    right = trial.meant is not None and (grammar.slots(found) or found) == (
        grammar.slots(trial.meant) or list(trial.meant)
    )
    right &= bool(candidate.correction) or not trial.corrected
    return Labelled(candidate, trial.kind, trial.meant is not None, right, words, ignorable)


_shared: list[tuple[Engine, CommandTrials]] = []  # for forked workers


def decoded_shards(
    folder: Path, engine: Engine, trials: CommandTrials, numbers: Sequence[int]
) -> list[Labelled]:
    folder.mkdir(parents=True, exist_ok=True)
    paths, _shared[:] = [folder / f"{number}.pickle" for number in numbers], [(engine, trials)]
    use_one_thread()  # before the fork: afterwards OpenCV would wait for ever for threads that are gone
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        pool.map(_decode_shard, [path for path in paths if not path.exists()], 1)
    return [case for path in paths for case in pickle.loads(path.read_bytes())]


def _decode_shard(path: Path) -> None:
    (engine, trials), first = _shared[0], _SHARD * int(path.stem)
    cases = [case for number in range(first, first + _SHARD) for case in decode(engine, trials.trial(number))]
    path.with_suffix(".part").write_bytes(pickle.dumps(cases))
    path.with_suffix(".part").rename(path)


def fit_ranker(cases: Sequence[Labelled]) -> Ranker:
    word = _fit("word", list(_word_outcomes(cases)))
    pairs = (pair for case in cases for pair in zip(case.candidate.segments, case.ignorable, strict=True))
    segment = _fit(
        "segment",
        [
            Outcome(run.features, ignorable, 1 if ignorable else _CUSTOMER)
            for run, ignorable in pairs
            if run.kind is None
        ],
    )
    outcomes = []
    for case in cases:
        candidate = case.candidate
        is_free = [text == WILDCARD for text in candidate.decoded.best.words]
        words = np.where(is_free, np.inf, outputs(word, candidate.word_features))
        segments = outputs(segment, [run.features for run in candidate.segments if run.kind is None])
        weight = 1 if case.right else _weight_if_wrong(case)
        outcomes.append(Outcome(sentence_features(candidate, words, segments), case.right, weight))
    return Ranker(word, segment, _fit("sentence", outcomes))


def _word_outcomes(cases: Sequence[Labelled]) -> Iterator[Outcome]:
    for case in cases:
        rows = zip(case.candidate.decoded.best.words, case.candidate.word_features, case.words, strict=True)
        for at, (word, features, right) in enumerate(rows):
            if word != WILDCARD:
                yield Outcome(
                    features,
                    right,
                    len(case.words) ** -0.5 * (1 if right else _shortness(case) * _prior(case, at)),
                )


def _weight_if_wrong(case: Labelled) -> float:
    if case.in_grammar and len(case.words) <= SHORT:
        return _SHORT_MISHEARD
    if case.in_grammar:
        return _MISHEARD if case.kind.endswith(("crowd", "babble")) else 1.0
    return _shortness(case) * max(_prior(case, at) for at in range(len(case.words)))


def _shortness(case: Labelled) -> float:
    return _SHORT_UNLISTED if len(case.words) <= SHORT else 1.0


def _prior(case: Labelled, at: int) -> float:
    """Of the way in which this word of a wrong candidate came about."""
    candidate = case.candidate
    if case.in_grammar or "unlisted" not in case.kind:
        return 1.0
    if not candidate.in_slots and len(case.words) > 3:
        return _NEAR_PHRASE
    compared = candidate.comparison.word_features[at]
    is_near = not case.words[at] and 0 < compared.get("distance", 0) < 0.35 and compared["rival_gain"] < 0
    return _NEAR_NAME if is_near else 1.0


def _fit(name: str, outcomes: Sequence[Outcome]) -> Perceptron:
    features = tuple(sorted({key for outcome in outcomes for key in outcome.features} - _UNREAD))
    inputs = np.array([[outcome.features.get(key, 0.0) for key in features] for outcome in outcomes])
    right, weights = np.array([o.right for o in outcomes]), np.array([o.weight for o in outcomes])
    mean, scale = inputs.mean(axis=0), inputs.std(axis=0) + 0.1
    members = [
        MLPClassifier(
            (_WIDTH,), alpha=_DECAY[name], max_iter=_EPOCHS, learning_rate_init=2e-3, random_state=seed
        ).fit((inputs - mean) / scale, right, weights / weights.mean())
        for seed in range(_MEMBERS)
    ]
    first = np.hstack([member.coefs_[0] for member in members]) / scale[:, None]
    bias = np.concatenate([member.intercepts_[0] for member in members]) - mean @ first
    last = np.vstack([member.coefs_[1] for member in members]) / _MEMBERS
    offset = np.mean([member.intercepts_[1] for member in members], axis=0)
    hidden, output = (
        Layer((0,), w.astype(np.float32), b.astype(np.float32)) for w, b in ((first, bias), (last, offset))
    )
    print(f"{name}: {right.sum()} right cases of {len(right)}, with {len(features)} features")
    return Perceptron(features, replace(hidden, activation="relu"), output)


def with_ranker(corpus: Corpus, name: str, model: Model, trials: CommandTrials) -> Tuning:
    """The model's tuning, with all its confidences of commands fitted afresh."""
    bare = replace(model.tuning, verification={}, acceptance={}, correctness={}, harmlessness={}, ranker=None)

    def verified() -> Tuning:
        engine = Engine(replace(model, tuning=bare), "grid")
        engine.speech_model = None
        cases = decoded_shards(corpus.work / f"{name}-verification", engine, trials, _FIRST_SHARDS)
        # Words that were said, against words that stand for something that the grammar lacks.
        outcomes = [
            Outcome(features, right, len(case.words) ** -0.5)
            for case in cases
            for features, right in zip(case.candidate.word_features, case.words, strict=True)
            if right or not case.in_grammar
        ]
        return replace(bare, verification=regress(outcomes, VERIFICATION))

    tuning = corpus.tuning(f"{name}-verification", verified)
    engine = Engine(replace(model, tuning=tuning), "grid")
    cases = decoded_shards(corpus.work / f"{name}-candidates", engine, trials, range(_SHARDS[name]))
    return replace(tuning, ranker=fit_ranker(cases))


def save(full: Model, light: Model) -> None:
    save_bundle(full, BUNDLES / "en-us")
    VARIANT.write(
        Variant("en-us", ("encoder",), light.tuning, light.dictation), BUNDLES / "en-us-light" / VARIANT_NAME
    )


def main() -> None:
    corpus, models = Corpus.from_command_line(__doc__), {name: load_model(name)[0] for name in _SHARDS}
    trials = CommandTrials(corpus, EnglishTrials(corpus, Recognizer(models["en-us"], "grid")))
    save(*(replace(model, tuning=with_ranker(corpus, name, model, trials)) for name, model in models.items()))


if __name__ == "__main__":
    main()
