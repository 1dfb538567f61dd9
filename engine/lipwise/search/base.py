"""What all searches share: pruning, the upkeep of the history, and reading sentences out of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from lipwise.search.history import NONE, ROOT, best_sentences, copy_reachable, new_history
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints, Scores

NEVER = 2**30  # as a patience: no amount of silence ends the utterance here
MERGE_ROOM = 4096  # records that a frame's merges can count on
BINS = 256


class Span(NamedTuple):
    word: str
    start: int
    end: int


@dataclass(frozen=True)
class Hypothesis:
    spans: tuple[Span, ...]
    score: float

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(span.word for span in self.spans)


class Pruning(NamedTuple):
    beam: float = np.inf
    max_tokens: int = NEVER
    rival_beam: float = 0.0  # how far behind a merging sentence is remembered, for N-best lists
    min_tokens: int = 0  # token passing widens its beam, up to fourfold, to keep about this many


@numba.njit(inline="always")
def narrowed(scores: Floats, counts: Ints, best: float, beam: float, most: int) -> float:
    """A beam that about `most` tokens are within. Equal scores stay or go together."""
    worst = best
    for score in scores:
        worst = min(worst, score)
    width = min(beam, best - worst) + 1e-3
    for step in range(BINS):
        counts[step] = 0
    for score in scores:
        if best - score < width:
            counts[min(int((best - score) / width * BINS), BINS - 1)] += 1
    total = counts[0]
    for step in range(1, BINS):
        total += counts[step]
        if total > most:
            return width * step / BINS
    return beam


class Search(ABC):
    """One utterance. Its memory follows the words that live tokens remember, not the frames seen."""

    def __init__(self, pruning: Pruning, exits: int) -> None:
        """`exits` is the most words that can end in one frame."""
        beam, most, rivals, fewest = pruning  # in fixed types, so that each kernel is compiled once
        self._pruning = Pruning(float(beam), int(most), float(rivals), int(fewest))
        self._exits = exits
        self._history = new_history(exits + 8 * MERGE_ROOM)
        self._status = np.zeros(3, np.int32)  # frames done, tokens alive, the best token
        self._offset = np.zeros(1)  # the best score so far

    @property
    def frames(self) -> int:
        return int(self._status[0])

    @property
    def alive(self) -> int:
        return int(self._status[1])

    @property
    def capacity(self) -> int:
        """Records of history that are allocated."""
        return len(self._history.before)

    def advance(self, scores: Scores, weights: Floats) -> int | None:
        """Consume frames x marginal states of scores, with frames x streams of weights.

        At an endpoint it stops, and returns how many of the frames it took.
        """
        done = 0
        while done < len(scores):
            taken, ended = self._step(scores[done:], weights[done:])
            done += taken
            if ended:
                return done
            if done < len(scores):
                self.collect()
        return None

    def partial(self) -> Hypothesis:
        """The finished words of the best token."""
        history, record, ends = self._history, self._leader()[0], []
        while record != ROOT:
            if history.rival[record] == NONE:
                ends.append((int(history.word[record]), int(history.end[record])))
            record = history.before[record]
        return self._hypothesis(ends[::-1], float(self._offset[0]))

    def is_silent(self) -> bool:
        """Whether the best token is outside any word."""
        return self._leader()[1]

    def is_idle(self) -> bool:
        """Whether the best token has not yet begun a word."""
        link, silent = self._leader()
        return bool(silent and self._history.spoke[link] == 0)

    def sentences(self, count: int = 1) -> list[Hypothesis]:
        """The best different sentences that are complete by now. There may be none."""
        links, totals = self._endings()
        rows, costs = best_sentences(self._history, links, -totals, count)
        return [
            self._hypothesis(rows[rows[:, 0] == number, 1:][::-1].tolist(), float(self._offset[0] - cost))
            for number, cost in enumerate(costs)
        ]

    def collect(self) -> None:
        """Drop the history that no token remembers, and make room if that is not enough."""
        links = self._links()
        for capacity in (self.capacity, 2 * self.capacity):
            kept = new_history(capacity)
            copy_reachable(self._history, kept, links)
            self._history = kept
            if 2 * kept.used[0] + self._exits + 2 * MERGE_ROOM < capacity:
                break

    def _hypothesis(self, ends: Sequence[tuple[int, int]], score: float) -> Hypothesis:
        starts = [0, *(end for _, end in ends)]
        placed = [(w, start, end) for (w, end), start in zip(ends, starts, strict=False) if w != SILENCE]
        texts = self._texts([word for word, _, _ in placed])
        return Hypothesis(tuple(Span(t, a, b) for t, (_, a, b) in zip(texts, placed, strict=True)), score)

    @abstractmethod
    def _step(self, scores: Scores, weights: Floats) -> tuple[int, bool]:
        """Returns the frames consumed, and whether an endpoint stopped it rather than a full history."""

    @abstractmethod
    def _leader(self) -> tuple[int, bool]:
        """The best token's record, and whether it is outside any word."""

    @abstractmethod
    def _endings(self) -> tuple[Ints, Doubles]:
        """The records of the tokens that can end a sentence, and their scores, relative to the offset."""

    @abstractmethod
    def _links(self) -> Ints:
        """A view of every live token's record."""

    @abstractmethod
    def _texts(self, words: Sequence[int]) -> Sequence[str]:
        """A sentence as it is printed."""
