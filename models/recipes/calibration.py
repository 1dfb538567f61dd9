"""Logistic regressions that turn the final pass's confidence features into probabilities."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cache

import numpy as np
from scipy.special import expit

from lipwise.adaptation.talker import Talker
from lipwise.evaluation.replay import replay
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options, Streams
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import DecodeResult
from lipwise.pipeline.final_pass import Final, rescore
from lipwise.pipeline.utterance import Utterance
from lipwise.recognizer import Recognizer, engine_of
from recipes.trials import Trial

_RIDGE = 0.05
# Losing a real sentence costs more than passing a stray one, but words out of mere noise cost most.
_REAL, _NOISE = 2.5, 4.0


@dataclass(frozen=True)
class Outcome:
    features: Mapping[str, float]
    right: bool
    weight: float = 1.0


def decode_results(recognizer: Recognizer, trial: Trial, streams: Streams) -> list[DecodeResult]:
    """Of each utterance that a listener finds in the trial."""
    found = []

    def recording(utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
        final = rescore(utterance, config, talker)
        found.extend([final.decoded] if final.decoded else [])
        return final

    engine_of(recognizer).final_pass = recording
    listener = recognizer.listen(grammar=trial.grammar, options=Options(streams=streams, learn=False))
    replay(listener, trial.samples, trial.lips)
    return found


def outcomes(
    model_for: Callable[[int | None], Model], trials: Iterable[tuple[Trial, Streams]]
) -> tuple[list[Outcome], list[Outcome]]:
    """Of utterances, and of the words of those that are in their grammar."""
    recognizer = cache(lambda fold: Recognizer(model_for(fold), "grid", device="cpu"))
    utterances, words = [], []
    for trial, streams in trials:
        weight = 1.0 if trial.words is None else _REAL if trial.words else _NOISE
        for decoded in decode_results(recognizer(trial.fold), trial, streams):
            heard = decoded.nbest[0].words
            blocks = SequenceMatcher(None, heard, trial.words or [], autojunk=False).get_matching_blocks()
            right = {at for start, _, size in blocks for at in range(start, start + size)}
            # Speech of the grammar that came out as nonsense says nothing either way.
            if not trial.words or len(right) >= len(trial.words) / 3:
                utterances.append(Outcome(decoded.features, bool(trial.words), weight))
            if trial.words:
                words += [
                    Outcome(features, at in right) for at, features in enumerate(decoded.word_features[0])
                ]
    return utterances, words


def regress(cases: Sequence[Outcome]) -> dict[str, float]:
    names = list(cases[0].features)
    inputs = np.array([[case.features[name] for name in names] for case in cases])
    right, weights = np.array([case.right for case in cases]), np.array([case.weight for case in cases])
    coefficients = np.zeros(len(names))
    for _ in range(50):
        chances = expit(inputs @ coefficients)
        curvature = (inputs.T * (weights * chances * (1 - chances))) @ inputs + _RIDGE * np.eye(len(names))
        coefficients += 0.7 * np.linalg.solve(
            curvature, inputs.T @ (weights * (right - chances)) - _RIDGE * coefficients
        )
    said = inputs @ coefficients > 0
    print(f"{said[right].mean():.1%} of the right and {said[~right].mean():.1%} of the wrong cases pass")
    return dict(zip(names, coefficients.round(3).tolist(), strict=True))


def calibrate(model_for: Callable[[int | None], Model], trials: Iterable[tuple[Trial, Streams]]) -> Tuning:
    utterances, words = outcomes(model_for, trials)
    return replace(model_for(None).tuning, acceptance=regress(utterances), correctness=regress(words))
