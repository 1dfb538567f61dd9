"""How likely each candidate is to be what the customer meant.

Three small networks do this: for each word, for each stretch of other speech, and from those for the whole.
A model that has none, such as one from `lipwise train`, gets logistic regressions that rank but are not
calibrated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.fusion.confidence import (
    GENERAL_ACCEPTANCE,
    GENERAL_CORRECTNESS,
    Table,
    log_odds,
    logistic,
    with_weakest,
)
from lipwise.interpret.commands.candidates import Candidate
from lipwise.interpret.commands.comparison import SHORT
from lipwise.interpret.commands.passed_over import Segment
from lipwise.language.grammar.graph import WILDCARD
from lipwise.model.hmm import Tuning
from lipwise.model.ranker import Perceptron
from lipwise.probabilities import expit, log_expit
from lipwise.units import Doubles

_CARRIER_SLACK, _NOISE_SLACK = 2.0, 3.0  # log odds, the latter at 0 dB; chosen on the tuning halves
# The networks are too sure of a short sentence's word that the speech model did not hear. Its verification,
# plus its lead among the listed words, must reach the first of these. Chosen on the tuning halves.
_UNCONFIRMED, _MOST_LEAD = 2.0, 1.5
_SUPPORTED = 0.5  # by an excerpt, from which on it counts as heard
# Set by hand:
_GENERAL_IGNORABLE = {"bias": -2.5, "quieter": 4.0, "pitch": 3.0, "touching": -2.0}  # only another voice is
_GENERAL_CONTENT = {"repeat": 9.0, "repeat_rest": -3.0, "repeat_lead": -6.0, "editing": -3.0}
_STILL_LIPS = 5.0  # log odds; no training set has a bystander beside a face
_CONTRADICTED = {"bias": -2.0, "rival_sure": 3.0, "rival_gain": -1.5}  # by a transcript that no network reads
# A slot's word by a near one that both models prefer, as "fifty" by "fifteen". Few trials have such a pair.
_OUTSCORED = {"bias": -4.0, "rival_sure": 5.0, "rival_gain": -2.0, "noisy": -3.0}


@dataclass(frozen=True)
class Ranked:
    candidate: Candidate
    probability: float  # that its meaning is right
    words: list[float]  # that each was said
    ignorable: list[float]  # that each segment changes nothing


def best_of(tuning: Tuning, candidates: Sequence[Candidate], *, strict: bool) -> Ranked:
    ranked = [rank(tuning, candidate, strict=strict) for candidate in candidates]
    uncorrected = max((found.probability for found in ranked if not found.candidate.correction), default=0.0)

    def weighed(found: Ranked) -> Ranked:  # an editing term may be a bystander's, or a word of the grammar
        share = 1 - uncorrected if found.candidate.correction else 1.0
        return Ranked(found.candidate, found.probability * share, found.words, found.ignorable)

    return max(map(weighed, ranked), key=lambda found: found.probability)


def rank(tuning: Tuning, candidate: Candidate, *, strict: bool) -> Ranked:
    ranker, features = tuning.ranker, candidate.word_features
    is_free = np.array([word == WILDCARD for word in candidate.decoded.best.words])
    if ranker is None:
        words = np.array([log_odds(tuning.correctness or GENERAL_CORRECTNESS, word) for word in features])
    else:
        words = outputs(ranker.word, features)
    if ranker is not None and ranker.reads_transcript and len(words) <= SHORT:
        words = np.minimum(words, [_bound_if_unconfirmed(word) for word in features])
    words[is_free] = np.inf
    doubtful = [segment for segment in candidate.segments if segment.kind is None]
    segments = _ignorable(tuning, doubtful)
    if ranker is None:
        probability = _general_probability(tuning, candidate, expit(words), is_free) * expit(segments).prod()
    else:
        (whole,) = outputs(ranker.sentence, [sentence_features(candidate, words, segments)])
        probability = expit(min(whole, _weakest_link(candidate, words, segments)))
    said = expit(words)
    if ranker is None or not ranker.reads_transcript:
        unheard = np.array([logistic(_CONTRADICTED, w) * (w.get("same") == 0) for w in features])
    else:
        near = candidate.in_slots & candidate.comparison.near_misses
        unheard = np.array([logistic(_OUTSCORED, w) * (at in near) for at, w in enumerate(features)])
    said, probability = said * (1 - unheard), probability * (1 - unheard).min()
    probability *= 1 - candidate.comparison.overruled_editing
    each = iter(expit(segments).tolist())
    ignorable = [0.0 if strict else 1.0 if segment.kind else next(each) for segment in candidate.segments]
    return Ranked(candidate, 0.0 if 0 in ignorable else float(probability), said.tolist(), ignorable)


def outputs(network: Perceptron, cases: Sequence[Table]) -> Doubles:
    inputs = np.array([[case.get(name, 0.0) for name in network.features] for case in cases])
    hidden = np.maximum(
        inputs.reshape(-1, len(network.features)) @ network.hidden.weight + network.hidden.bias, 0
    )
    return (hidden @ network.output.weight + network.output.bias)[:, 0]


def sentence_features(candidate: Candidate, words: Doubles, segments: Doubles) -> dict[str, float]:
    """`words` and `segments` are log odds."""
    in_slot = np.isin(np.arange(len(words)), list(candidate.meaningful))
    features = candidate.features
    groups = {"slot": words[in_slot], "carrier": words[~in_slot], "other": segments}
    for name, odds in groups.items():
        every = min(float(log_expit(odds).sum()), -1e-4)
        features[f"{name}_all"] = (
            max(every - math.log(-math.expm1(every)), -12.0) / 4
        )  # log odds that all are
        features[f"{name}_weakest"] = float(np.clip(odds.min(initial=9.0), -12, 9)) / 4
        features[f"{name}_count"] = math.log1p(len(odds))
    rivals = [
        w.get("rival_gain", 0.0) for w, slot in zip(candidate.word_features, in_slot, strict=True) if not slot
    ]
    return features | {
        "mean_word": float(expit(words).mean()),
        "carrier_gain": min([0.0, *rivals]),
        "posterior": math.log((candidate.posterior + 1e-3) / (1 - candidate.posterior + 1e-3)) / 4,
        "wildcard": float(np.isinf(words).any()),
    }


def _bound_if_unconfirmed(word: Table) -> float:
    if word.get("same", 1) or word.get("excerpt_support", 0) > _SUPPORTED:
        return math.inf
    evidence = 3 * word["verified"] + min(word.get("listed_lead", 0.0), _MOST_LEAD)
    return 2 * (evidence - _UNCONFIRMED) + _NOISE_SLACK * (word["noisy"] + word["seen"])


def _weakest_link(candidate: Candidate, words: Doubles, segments: Doubles) -> float:
    """A bound on the log odds of the whole, which holds however far a case is from the network's trials.

    A word outside the slots, or one of a long phrase, may be misheard without harm. So may a stretch of
    noise be taken for words.
    """
    in_noise = _NOISE_SLACK * candidate.features["noisy"]
    vital = candidate.meaningful if len(words) <= SHORT else candidate.in_slots
    slack = [0.0 if at in vital else _CARRIER_SLACK + in_noise for at in range(len(words))]
    return min([*(words + slack), *(segments + in_noise)])


def _ignorable(tuning: Tuning, segments: Sequence[Segment]) -> Doubles:
    features = [segment.features for segment in segments]
    if tuning.ranker is not None:
        odds = outputs(tuning.ranker.segment, features)
    else:
        coefficients = {**(tuning.harmlessness or _GENERAL_IGNORABLE), **_GENERAL_CONTENT}
        odds = np.array([log_odds(coefficients, case) for case in features])
    return odds + _STILL_LIPS * np.array([case["still_lips"] for case in features])


def _general_probability(tuning: Tuning, candidate: Candidate, words: Doubles, is_free: np.ndarray) -> float:
    listed = np.flatnonzero(~is_free).tolist()
    meaningful = [n for n, at in enumerate(listed) if at in candidate.meaningful]
    features = with_weakest(
        candidate.decoded.features, [candidate.word_features[at] for at in listed], meaningful
    )
    accepted = logistic(tuning.acceptance or GENERAL_ACCEPTANCE, features)
    return min(accepted, float(words[list(candidate.meaningful)].prod()), candidate.posterior)
