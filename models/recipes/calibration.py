"""Logistic regressions from the final pass's features to probabilities, where there is no ranker."""

import math
import multiprocessing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cache

import numpy as np
from scipy.special import expit

from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.cores import usable_cores
from lipwise.evaluation.replay import replay
from lipwise.final.final_pass import Final, final_pass
from lipwise.fusion.confidence import Table, with_verification, with_weakest
from lipwise.interpret.commands.interpreter import Command
from lipwise.interpret.interpreter import Context, Interpreter
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options, Streams
from lipwise.recognizer import Recognizer, engine_of
from lipwise.training.workers import use_one_thread
from recipes.trials import Trial

_shared: list[tuple[Recognizer, Trial, Streams]] = []
_RIDGE = 0.3
# Most of what a kiosk hears is in its grammar, unlike the trials. Words out of mere noise cost most.
_IN_GRAMMAR, _NOISE = 2.5, 4.0
_OFF_LIST_WORD = 0.15  # of a word of a near miss, against one of a sentence of the grammar


def _crossed(names: str, factors: str) -> list[str]:
    return [f"{name}*{factor}" for name in names.split() for factor in factors.split()]


_FIT = "word_fit word_gain worst_fit gop frame_gop worst_gop"
VERIFICATION = [
    *f"bias {_FIT} phones tempo rushed drawn_out voiced alone rest_fit noisy seen narrow tempo*tempo".split(),
    *("cut", "last", "masked", "last*noisy"),
    *_crossed("word_fit gop worst_gop", "noisy seen phones alone masked"),
]
ACCEPTANCE = [
    *("bias", "fit", "worst", "margin", "lead", "stray", "length", "pace", "noisy", "fit_in_noise"),
    *("seen", "fit_when_seen", "seen_in_noise", "narrow", "narrow*weakest"),
    *("weakest", "average", "words", "words*noisy", "words*seen"),
    *_crossed("weakest average", "noisy words seen"),
]
CORRECTNESS = [
    "bias",
    "odds",
    "verified",
    "fit",
    "noisy",
    "seen",
    "alone",
    *_crossed("odds verified", "noisy seen"),
]


@dataclass(frozen=True)
class Outcome:
    features: Mapping[str, float]
    right: bool
    weight: float = 1.0


@dataclass(frozen=True)
class Decoded:
    """One final of a trial."""

    in_grammar: bool
    said: Sequence[str]
    words: Sequence[str]
    features: Table
    word_features: Sequence[Table]
    meaningful: Sequence[int]
    passed_over: bool  # there was other speech too

    @property
    def right(self) -> list[bool]:
        blocks = SequenceMatcher(None, self.words, self.said, autojunk=False).get_matching_blocks()
        matched = {at for start, _, size in blocks for at in range(start, start + size)}
        return [at in matched for at in range(len(self.words))]


def decode_trials(
    model_for: Callable[[int | None], Model], trials: Iterable[tuple[Trial, Streams]]
) -> list[Decoded]:
    """Through a listener, which finds the endpoints. Forked workers share the models and the trials."""
    recognizer, listed = cache(lambda fold: Recognizer(model_for(fold), "grid", device="cpu")), list(trials)
    for fold in {trial.fold for trial, _ in listed}:
        recognizer(fold)
    _shared[:] = [(recognizer(trial.fold), trial, streams) for trial, streams in listed]
    use_one_thread()  # before the fork: afterwards OpenCV would wait for ever for threads that are gone
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        return [final for decoded in pool.map(_decode_shared, range(len(listed)), 20) for final in decoded]


def _decode_shared(number: int) -> list[Decoded]:
    return _decode(*_shared[number])


def _decode(recognizer: Recognizer, trial: Trial, streams: Streams) -> list[Decoded]:
    decoded = []

    def recording(utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context) -> Final:
        final = final_pass(replace(utterance, check_speed=False), interpreter, talker, context)
        found = final.interpretation
        if (searched := found.decoded) is not None:
            candidate = found.best.candidate if isinstance(found, Command) and found.best else None
            truth = bool(trial.words), trial.words or trial.said
            features = searched.features, searched.word_features[0]
            meaningful, other = (sorted(candidate.meaningful), candidate.segments) if candidate else ([], [])
            decoded.append(Decoded(*truth, searched.best.words, *features, meaningful, bool(other)))
        return final

    engine_of(recognizer).final_pass = recording
    options = Options(streams=streams, learn=False, reject_below=0)
    replay(recognizer.listen(grammar=trial.grammar, options=options), trial.samples, trial.lips)
    # Where a bystander or a pause made several utterances, the others are not the trial's sentence.
    best = max(decoded, key=lambda final: sum(final.right), default=None)
    whole = trial.grammar.name == "dictation"
    return [final for final in decoded if final is best or whole or not trial.words]


def regress(cases: Sequence[Outcome], keys: Sequence[str]) -> dict[str, float]:
    inputs = np.array(
        [[math.prod(case.features.get(n, 0.0) for n in key.split("*")) for key in keys] for case in cases]
    )
    right, weights = np.array([case.right for case in cases]), np.array([case.weight for case in cases])
    coefficients = np.zeros(len(keys))
    for _ in range(50):
        chances = expit(inputs @ coefficients)
        curvature = (inputs.T * (weights * chances * (1 - chances))) @ inputs + _RIDGE * np.eye(len(keys))
        coefficients += 0.7 * np.linalg.solve(
            curvature, inputs.T @ (weights * (right - chances)) - _RIDGE * coefficients
        )
    passes = inputs @ coefficients > 0
    for name, chosen in (("right", right), ("wrong", ~right)):
        print(f"{passes[chosen].mean():.1%} of {chosen.sum()} {name} cases pass")
    return dict(zip(keys, coefficients.round(3).tolist(), strict=True))


def calibrated(tuning: Tuning, finals: Sequence[Decoded]) -> Tuning:
    """Each regression may use the one before it."""
    verification = regress(list(_verification_cases(finals)), VERIFICATION)
    finals = [
        replace(final, word_features=[with_verification(verification, word) for word in final.word_features])
        for final in finals
    ]
    return replace(
        tuning,
        verification=verification,
        acceptance=regress(list(_acceptance_cases(finals)), ACCEPTANCE),
        correctness=regress(list(_correctness_cases(finals)), CORRECTNESS),
    )


def _verification_cases(finals: Sequence[Decoded]) -> Iterable[Outcome]:
    """Words that were said, against words that stand for something that the grammar lacks."""
    for final in finals:
        for word, features, right in zip(final.words, final.word_features, final.right, strict=True):
            if right or not (final.in_grammar or word in final.said):
                yield Outcome(features, right, 1 / math.sqrt(sum(other == right for other in final.right)))


def _acceptance_cases(finals: Sequence[Decoded]) -> Iterable[Outcome]:
    for final in finals:
        features, share = (
            with_weakest(final.features, final.word_features, final.meaningful),
            np.mean(final.right),
        )
        if final.in_grammar and share >= 1 / 3:
            yield Outcome(features, True, _IN_GRAMMAR)
        elif not final.in_grammar and not (
            final.passed_over and all(final.right[at] for at in final.meaningful)
        ):
            yield Outcome(features, False, 1.0 if final.said else _NOISE)


def _correctness_cases(finals: Sequence[Decoded]) -> Iterable[Outcome]:
    for final in finals:
        if final.in_grammar or (final.said and (len(final.words) == 1 or np.mean(final.right) >= 0.5)):
            weight = 1.0 if final.in_grammar else _OFF_LIST_WORD
            yield from (Outcome(*pair, weight) for pair in zip(final.word_features, final.right, strict=True))
