"""What the frame-synchronous searches share: pruning, lattice garbage collection and N-best lists."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lipwise.compiling import inlined
from lipwise.search.endpoint import NEVER, NO_LIMITS, SentenceState
from lipwise.search.hypothesis import Hypothesis, Span
from lipwise.search.lattice import NONE, ROOT, best_sentences, copy_reachable, new_lattice
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints, Scores

MERGE_ROOM = 4096  # lattice records kept free for a frame's merges
BINS = 256


class Pruning(NamedTuple):
    beam: float = np.inf
    max_tokens: int = NEVER
    lattice_beam: float = 0.0  # how far behind a competing path is kept in the lattice
    min_tokens: int = 0  # token passing widens its beam, up to fourfold, to keep about this many


@inlined
def histogram_beam(scores: Floats, counts: Ints, best: float, beam: float, most: int) -> float:
    """Histogram pruning: a beam that about `most` tokens are within. Equal scores stay or go together."""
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


class BeamSearch(ABC):
    """The search of one utterance. Memory grows with the words on live paths, not with the frames."""

    def __init__(self, pruning: Pruning, exits: int) -> None:
        """`exits` is the most words that can end in one frame."""
        beam, most, lattice_beam, fewest = pruning  # in fixed types, so that each kernel is compiled once
        self._pruning = Pruning(float(beam), int(most), float(lattice_beam), int(fewest))
        self._exits = exits
        self._lattice = new_lattice(exits + 8 * MERGE_ROOM)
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
        """Lattice records that are allocated."""
        return len(self._lattice.before)

    def advance(self, scores: Scores, weights: Floats, silence_limits: Ints = NO_LIMITS) -> int:
        """Consume frames x marginal states of scores, with frames x streams of weights.

        Returns how many frames it took: all, unless trailing silence reached its limit.
        """
        done, stopped = 0, False
        while done < len(scores) and not stopped:
            taken, stopped = self._step(scores[done:], weights[done:], silence_limits)
            done += taken
            if done < len(scores) and not stopped:
                self.collect()
        return done

    def partial(self) -> Hypothesis:
        """The finished words of the best token."""
        lattice, record, ends = self._lattice, self._best_link(), []
        while record != ROOT:
            if lattice.competitor[record] == NONE:
                ends.append((int(lattice.word[record]), int(lattice.end[record])))
            record = lattice.before[record]
        return self._hypothesis(ends[::-1], float(self._offset[0]))

    @abstractmethod
    def sentence_state(self) -> SentenceState:
        """Where the best token stands in its sentence."""

    def nbest(self, count: int = 1) -> list[Hypothesis]:
        """The best different sentences that are complete by now. There may be none."""
        links, totals = self._endings()
        rows, costs = best_sentences(self._lattice, links, -totals, count)
        return [
            self._hypothesis(rows[rows[:, 0] == number, 1:][::-1].tolist(), float(self._offset[0] - cost))
            for number, cost in enumerate(costs)
        ]

    def collect(self) -> None:
        """Drop the records that no token leads back to, and make room if that is not enough."""
        links = self._links()
        for capacity in (self.capacity, 2 * self.capacity):
            kept = new_lattice(capacity)
            copy_reachable(self._lattice, kept, links)
            self._lattice = kept
            if 2 * kept.used[0] + self._exits + 2 * MERGE_ROOM < capacity:
                break

    def _hypothesis(self, ends: Sequence[tuple[int, int]], score: float) -> Hypothesis:
        starts = [0, *(end for _, end in ends)]
        placed = [(w, start, end) for (w, end), start in zip(ends, starts, strict=False) if w != SILENCE]
        texts = self._texts([word for word, _, _ in placed])
        return Hypothesis(tuple(Span(t, a, b) for t, (_, a, b) in zip(texts, placed, strict=True)), score)

    @abstractmethod
    def _step(self, scores: Scores, weights: Floats, silence_limits: Ints) -> tuple[int, bool]:
        """Returns the frames consumed, and whether a silence limit stopped it rather than a full lattice."""

    @abstractmethod
    def _best_link(self) -> int:
        """The best token's lattice record."""

    @abstractmethod
    def _endings(self) -> tuple[Ints, Doubles]:
        """The records of the tokens that can end a sentence, and their scores, relative to the offset."""

    @abstractmethod
    def _links(self) -> Ints:
        """A view of every live token's record."""

    @abstractmethod
    def _texts(self, words: Sequence[int]) -> Sequence[str]:
        """A sentence as it is printed."""
