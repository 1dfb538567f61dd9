"""Percent accuracy, 100 (N - S - D - I) / N, and how far a small test set can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.evaluation.requests import request_verdict
from lipwise.results import Transcript
from lipwise.training.manifest import Clip, plain_words

_RESAMPLINGS = 2000
_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    """Percentages, with the ends of a 95% confidence interval."""

    value: float
    low: float
    high: float
    count: int

    def __str__(self) -> str:
        return f"{self.value:.1f} ({self.low:.1f} to {self.high:.1f})"


@dataclass(frozen=True)
class Shares:
    """Percentages of the clips in the grammar, and of the stray ones. None where there are no such clips."""

    right: float | None
    lost: float | None  # no words, or a question
    wrong: float | None  # words, but not the right ones
    stray: float | None  # accepted


def shares(pairs: Sequence[tuple[Clip, Transcript]], *, requests: bool = False) -> Shares:
    """Right is the same slots with none added or, for a clip that lists none, the same words.

    `requests` were under a menu or a form, where any speech gives words and only what they mean counts.
    """

    def is_accepted(clip: Clip, got: Transcript) -> bool:
        return bool(got.slots) or got.items not in ((), clip.dialogue.cart) if requests else bool(got.text)

    def verdict(clip: Clip, got: Transcript) -> str:
        if clip.items is not None or (requests and clip.slots is not None):
            return request_verdict(clip, got)
        right = plain_words(got.text) == clip.words if clip.slots is None else got.slots == clip.slots
        return "right" if right and (got.text or not clip.words) else "wrong" if got.text else "lost"

    def percent(flags: Sequence[bool]) -> float | None:
        return 100 * sum(flags) / len(flags) if flags else None

    verdicts = [verdict(clip, got) for clip, got in pairs if not clip.stray and clip.is_labelled]
    right, lost, wrong = (
        percent([given == kind for given in verdicts]) for kind in ("right", "lost", "wrong")
    )
    return Shares(right, lost, wrong, percent([is_accepted(clip, got) for clip, got in pairs if clip.stray]))


def edit_distance(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    costs = np.arange(len(hypothesis) + 1)
    columns = costs.copy()
    for word in reference:
        matched = np.append(costs[0] + 1, costs[:-1] + [word != other for other in hypothesis])
        costs = np.minimum.accumulate(np.minimum(matched, costs + 1) - columns) + columns
    return int(costs[-1])


def word_accuracy(pairs: Sequence[tuple[Clip, str]]) -> Estimate | None:
    """Over the clips that have text. The interval resamples whole clips, since errors come in clusters."""
    totals: dict[Clip, np.ndarray] = {}
    for clip, text in pairs:
        if clip.text is not None and not clip.stray:
            totals[clip] = totals.get(clip, 0) + np.array(
                [edit_distance(clip.words, plain_words(text)), len(clip.words)]
            )
    return _estimate(np.array(list(totals.values())))


def commands_right(pairs: Sequence[tuple[Clip, Mapping[str, str]]]) -> Estimate | None:
    """A command is right if every slot that the manifest gives is."""
    wrong = [
        not clip.slots.items() <= slots.items()
        for clip, slots in pairs
        if clip.slots is not None and not clip.stray
    ]
    return _estimate(np.array([(int(miss), 1) for miss in wrong]))


def _estimate(tallies: np.ndarray) -> Estimate | None:
    """From rows of (errors, trials)."""
    if not len(tallies) or not tallies[:, 1].any():
        return None
    errors, trials = tallies.sum(axis=0).tolist()
    rng = np.random.default_rng(0)
    sums = np.array(
        [tallies[rng.integers(len(tallies), size=len(tallies))].sum(axis=0) for _ in range(_RESAMPLINGS)]
    )
    low, high = np.percentile(1 - sums[:, 0] / np.maximum(sums[:, 1], 1), [2.5, 97.5])
    # Resampling a set with hardly any errors would claim certainty, so Wilson's interval widens it.
    share = min(max(1 - errors / trials, 0), 1)
    centre = (share + _Z**2 / (2 * trials)) / (1 + _Z**2 / trials)
    half = _Z * np.sqrt(share * (1 - share) / trials + _Z**2 / (4 * trials**2)) / (1 + _Z**2 / trials)
    if errors <= trials:
        low, high = min(low, centre - half), max(high, centre + half)
    return Estimate(100 * (1 - errors / trials), 100 * float(low), 100 * float(high), trials)
