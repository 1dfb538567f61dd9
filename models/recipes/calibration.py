"""Logistic regressions that turn the second pass's cues into chances."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cache

import numpy as np
from scipy.special import expit

from lipwise.listening.reading import Reading
from lipwise.listening.second_pass import SecondPass
from lipwise.listening.whole import Whole
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options, Streams
from lipwise.recognizer import Recognizer
from lipwise.results import NoMatch
from lipwise.search.compiled import CompiledGrammar
from lipwise.training.replay import replay
from recipes.trials import Trial

_RIDGE = 0.05
# Losing a real sentence costs more than passing a stray one, but words out of mere noise cost most.
_REAL, _NOISE = 2.5, 4.0


@dataclass(frozen=True)
class Outcome:
    cues: Mapping[str, float]
    right: bool
    weight: float = 1.0


class _Recorder(SecondPass):
    readings: list[Reading]

    def read(self, compiled: CompiledGrammar, whole: Whole) -> Reading | NoMatch:
        reading = super().read(compiled, whole)
        if isinstance(reading, Reading):
            self.readings.append(reading)
        return reading


def outcomes(
    model_for: Callable[[int | None], Model], trials: Iterable[tuple[Trial, Streams]]
) -> tuple[list[Outcome], list[Outcome]]:
    """Of utterances, and of the words of those that are in their grammar."""
    recognizer = cache(lambda fold: Recognizer(model_for(fold), "grid", device="cpu"))
    utterances, words = [], []
    for trial, streams in trials:
        listener = recognizer(trial.fold).listen(
            grammar=trial.grammar, options=Options(streams=streams, learn=False)
        )
        listener._second = recorder = _Recorder(listener._setup, None)
        recorder.readings = []
        replay(listener, trial.samples, trial.lips)
        weight = 1.0 if trial.words is None else _REAL if trial.words else _NOISE
        for reading in recorder.readings:
            heard = reading.sentences[0].words
            blocks = SequenceMatcher(None, heard, trial.words or [], autojunk=False).get_matching_blocks()
            right = {at for start, _, size in blocks for at in range(start, start + size)}
            # Speech of the grammar that came out as nonsense says nothing either way.
            if not trial.words or len(right) >= len(trial.words) / 3:
                utterances.append(Outcome(reading.cues, bool(trial.words), weight))
            if trial.words:
                words += [Outcome(cues, at in right) for at, cues in enumerate(reading.word_cues[0])]
    return utterances, words


def regress(cases: Sequence[Outcome]) -> dict[str, float]:
    names = list(cases[0].cues)
    inputs = np.array([[case.cues[name] for name in names] for case in cases])
    right, weights = np.array([case.right for case in cases]), np.array([case.weight for case in cases])
    slopes = np.zeros(len(names))
    for _ in range(50):
        chances = expit(inputs @ slopes)
        curvature = (inputs.T * (weights * chances * (1 - chances))) @ inputs + _RIDGE * np.eye(len(names))
        slopes += 0.7 * np.linalg.solve(curvature, inputs.T @ (weights * (right - chances)) - _RIDGE * slopes)
    said = inputs @ slopes > 0
    print(f"{said[right].mean():.1%} of the right and {said[~right].mean():.1%} of the wrong cases pass")
    return dict(zip(names, slopes.round(3).tolist(), strict=True))


def calibrate(model_for: Callable[[int | None], Model], trials: Iterable[tuple[Trial, Streams]]) -> Tuning:
    utterances, words = outcomes(model_for, trials)
    return replace(model_for(None).tuning, acceptance=regress(utterances), correctness=regress(words))
