"""Fit the weights of spoken requests: python -m recipes.request_weights DATA WORK

It prints those of interpret/requests/weights.py. The synthetic voices need piper-tts and huggingface-hub.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp

from lipwise import Item, Options
from lipwise.acoustic.search import UtteranceSearch, search
from lipwise.dialogue import Dialogue
from lipwise.engine import Engine
from lipwise.fusion.confidence import Table
from lipwise.interpret.requests.candidates import Candidate, candidates
from lipwise.interpret.requests.confidence import Judgement, ranked
from lipwise.interpret.requests.weights import IS_RIGHT, RANKING
from lipwise.speaker.faces import score_clip
from lipwise.units import Doubles
from recipes.request_trials import Trial, trials

_RIDGE = 0.3  # on weights of features in units of their deviations


class Heard(NamedTuple):
    found: list[Candidate]
    right: list[bool]
    sound: Table  # the utterance's features, under the candidate that was best at the time


def totals(items: Iterable[Item]) -> Counter[tuple[str, frozenset[str]]]:
    return Counter((item.name, frozenset(item.options)) for item in items for _ in range(item.quantity))


def heard(engine: Engine, trial: Trial) -> Heard | None:
    """A candidate is right if its words give the right cart under the whole menu."""
    scorer = engine.scorer(trial.lacking or trial.menu)
    utterance = UtteranceSearch(scorer, score_clip(scorer, trial.samples))
    tree = search(scorer.config, utterance.block)
    found, _ = candidates(utterance, tree, engine.speech_model, Dialogue())
    decoded = utterance.given(ranked(found, RANKING)[0][0].hypothesis, decoder=tree) if found else None
    meant = [trial.menu.understand(" ".join(candidate.hypothesis.words)) for candidate in found]
    right = [totals(m.items) == totals(trial.items) and not (trial.items and m.question) for m in meant]
    return None if decoded is None else Heard(found, right, decoded.features)


def fit_ranking(cases: Sequence[Heard]) -> dict[str, float]:
    """The weights that give the right meaning the highest posterior."""
    usable = [case for case in cases if any(case.right) and not all(case.right)]
    tables = [
        np.array([[c.features.get(name, 0.0) for name in RANKING] for c in case.found]) for case in usable
    ]
    deviations = np.concatenate([table - table.mean(axis=0) for table in tables]).std(axis=0) + 1e-9

    def loss(weights: Doubles) -> float:
        scores = [table @ (weights / deviations) for table in tables]
        losses = (logsumexp(s) - logsumexp(s[case.right]) for s, case in zip(scores, usable, strict=True))
        return sum(losses) + _RIDGE / 10 * float(weights @ weights)

    fitted = minimize(loss, np.array([*RANKING.values()]) * deviations, method="L-BFGS-B").x / deviations
    return {name: round(float(weight), 3) for name, weight in zip(RANKING, fitted, strict=True)}


def fit_is_right(cases: Sequence[Heard], ranking: Table) -> dict[str, float]:
    """On the requests that would not be asked about anyway."""
    rows, labels = [], []
    for case in cases:
        judged = Judgement(ranked(case.found, ranking), case.sound)
        if (best := judged.ranking[0][0]).meaning.question is None:
            rows.append([judged.features[name] for name in IS_RIGHT])
            labels.append(1.0 if case.right[case.found.index(best)] else -1.0)
    table = np.array(rows)
    scales = np.where(table.std(axis=0) > 0, table.std(axis=0), 0.0)

    def loss(weights: Doubles) -> float:
        return float(
            -log_expit(labels * (table @ weights)).sum() + _RIDGE * 3 * ((weights * scales) ** 2).sum()
        )

    fitted = minimize(loss, np.zeros(len(IS_RIGHT)), method="BFGS").x
    return {name: round(float(weight), 3) for name, weight in zip(IS_RIGHT, fitted, strict=True)}


def main(data: Path, work: Path) -> None:
    engine = Engine("en-us", options=Options(streams="audio"))
    cases = [case for trial in trials(data, work / "spoken") if (case := heard(engine, trial))]
    print(f"RANKING = {(ranking := fit_ranking(cases))}\nIS_RIGHT = {fit_is_right(cases, ranking)}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
