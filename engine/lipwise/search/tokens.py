"""Time-synchronous token passing over a coupled network, a block of frames at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.search.history import (
    NONE,
    ROOT,
    History,
    add_merge,
    add_word,
    best_sentences,
    copy_reachable,
    new_history,
)
from lipwise.search.network import Arcs, Network
from lipwise.search.trellis import combined
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints, Scores

_kernel = kernel_from("search/history.py", "search/trellis.py", "search/network.py", allocates=False)

NEVER = 2**30  # as a patience: no amount of silence ends the utterance here
_MERGE_ROOM = 4096  # records that a frame's merges can count on
_BINS = 256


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


class _Tokens(NamedTuple):
    """Two lists, of which frame t writes number t % 2. Scores are relative to the frame's best."""

    state: Ints
    score: Floats
    link: Ints
    place: Ints  # of each state in the list being written, plus one; all zero between frames
    status: Ints  # frames done, tokens alive, the best token
    offset: Doubles  # one number: the best score so far
    histogram: Ints


@numba.njit(inline="always")
def _admit(
    tokens: _Tokens,
    history: History,
    side: int,
    count: int,
    state: int,
    score: float,
    link: int,
    rivals: float,
) -> int:
    """Offer a token to a state, which keeps the better one. Returns the list's new length."""
    at = tokens.place[state] - 1
    if at < 0:
        tokens.place[state] = count + 1
        tokens.state[side, count], tokens.score[side, count], tokens.link[side, count] = state, score, link
        return count + 1
    held, gap = tokens.link[side, at], score - tokens.score[side, at]
    if gap > 0:
        tokens.score[side, at], tokens.link[side, at] = score, link
    if abs(gap) < rivals and history.sentence[held] != history.sentence[link]:
        tokens.link[side, at] = add_merge(
            history, link if gap > 0 else held, held if gap > 0 else link, abs(gap)
        )
    return count


@numba.njit(inline="always")
def _narrowed(scores: Floats, counts: Ints, best: float, beam: float, most: int) -> float:
    """A beam that about `most` tokens are within. Equal scores stay or go together."""
    worst = best
    for score in scores:
        worst = min(worst, score)
    width = min(beam, best - worst) + 1e-3
    for step in range(_BINS):
        counts[step] = 0
    for score in scores:
        if best - score < width:
            counts[min(int((best - score) / width * _BINS), _BINS - 1)] += 1
    total = counts[0]
    for step in range(1, _BINS):
        total += counts[step]
        if total > most:
            return width * step / _BINS
    return beam


@_kernel
def _advance(
    arcs: Arcs,
    tokens: _Tokens,
    history: History,
    scores: Scores,
    weights: Floats,
    pruning: Pruning,
    patience: Ints,
    exits: int,
) -> tuple[int, bool]:
    """Returns the frames consumed, and whether an endpoint stopped it rather than a full history."""
    frame, alive = tokens.status[0], tokens.status[1]
    merge_limit = len(history.before) - exits - 1
    for t in range(len(scores)):
        if history.used[0] + _MERGE_ROOM > merge_limit:
            return t, False
        new = (frame + 1) % 2
        old, count = 1 - new, 0
        for token in range(alive):
            state, score, link = tokens.state[old, token], tokens.score[old, token], tokens.link[old, token]
            for arc in range(arcs.first[state], arcs.leaving[state]):
                rivals = pruning.rival_beam if history.used[0] < merge_limit else 0.0
                count = _admit(
                    tokens, history, new, count, arcs.target[arc], score + arcs.weight[arc], link, rivals
                )

        best = np.float32(-np.inf)
        for token in range(count):
            tokens.place[tokens.state[new, token]] = 0
            tokens.score[new, token] += combined(arcs.columns, tokens.state[new, token], scores, weights, t)
            best = max(best, tokens.score[new, token])
        beam = pruning.beam
        if count > pruning.max_tokens:
            beam = _narrowed(tokens.score[new, :count], tokens.histogram, best, beam, pruning.max_tokens)
        alive, leader = 0, 0
        for token in range(count):
            score = tokens.score[new, token] - best
            if score >= -beam:
                tokens.state[new, alive], tokens.link[new, alive] = (
                    tokens.state[new, token],
                    tokens.link[new, token],
                )
                tokens.score[new, alive] = score
                leader = alive if score == 0 else leader
                alive += 1

        frame, survivors = frame + 1, alive
        for token in range(survivors):
            state = tokens.state[new, token]
            if arcs.leaving[state] < arcs.first[state + 1]:
                link = add_word(history, tokens.link[new, token], arcs.word[state], frame)
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    score = tokens.score[new, token] + arcs.weight[arc]
                    rivals = pruning.rival_beam if history.used[0] < merge_limit else 0.0
                    alive = _admit(tokens, history, new, alive, arcs.target[arc], score, link, rivals)
        for token in range(survivors, alive):
            tokens.place[tokens.state[new, token]] = 0

        tokens.status[0], tokens.status[1], tokens.status[2] = frame, alive, leader
        tokens.offset[0] += best
        spoke = history.spoke[tokens.link[new, leader]]
        if len(patience) and spoke > 0 and frame - spoke >= patience[tokens.state[new, leader]]:
            return t + 1, True
    return len(scores), False


class TokenSearch:
    """One utterance. Its memory follows the words that live tokens remember, not the frames seen."""

    def __init__(self, network: Network, pruning: Pruning, patience: Ints | None = None) -> None:
        """`patience` gives each emitting state the frames of silence after which it ends the utterance."""
        self._network = network
        self._pruning = Pruning(float(pruning.beam), int(pruning.max_tokens), float(pruning.rival_beam))
        self._patience = np.zeros(0, np.int32) if patience is None else patience
        size = len(network.arcs.leaving)
        state, link = np.empty((2, 2, size), np.int32)
        status = np.array([0, 1, 0], np.int32)
        score, place = np.empty((2, size), np.float32), np.zeros(size, np.int32)
        self._tokens = _Tokens(state, score, link, place, status, np.zeros(1), np.zeros(_BINS, np.int32))
        state[0, 0], score[0, 0], link[0, 0] = network.emitting, 0, ROOT
        self._history = new_history(network.exits + 8 * _MERGE_ROOM)

    @property
    def frames(self) -> int:
        return int(self._tokens.status[0])

    @property
    def capacity(self) -> int:
        """Records of history that are allocated."""
        return len(self._history.before)

    @property
    def alive(self) -> int:
        return int(self._tokens.status[1])

    def advance(self, scores: Scores, weights: Floats) -> int | None:
        """Consume frames x marginal states of scores, with frames x streams of weights.

        At an endpoint it stops, and returns how many of the frames it took.
        """
        network, done = self._network, 0
        while done < len(scores):
            block = scores[done:], weights[done:]
            taken, ended = _advance(
                network.arcs,
                self._tokens,
                self._history,
                *block,
                self._pruning,
                self._patience,
                network.exits,
            )
            done += taken
            if ended:
                return done
            if done < len(scores):
                self.collect()
        return None

    def partial(self) -> Hypothesis:
        """The finished words of the best token."""
        history, record = self._history, self._tokens.link[self.frames % 2, self._tokens.status[2]]
        ends = []
        while record != ROOT:
            if history.rival[record] == NONE:
                ends.append((int(history.word[record]), int(history.end[record])))
            record = history.before[record]
        return self._hypothesis(ends[::-1], float(self._tokens.offset[0]))

    def is_idle(self) -> bool:
        """Whether the best token has not yet begun a word."""
        side, leader = self.frames % 2, self._tokens.status[2]
        state, link = self._tokens.state[side, leader], self._tokens.link[side, leader]
        silent = state >= self._network.emitting or self._network.arcs.word[state] == SILENCE
        return bool(silent and self._history.spoke[link] == 0)

    def sentences(self, count: int = 1) -> list[Hypothesis]:
        """The best different sentences that are complete by now. There may be none."""
        tokens, side = self._tokens, self.frames % 2
        junctions = tokens.state[side, : self.alive] - self._network.emitting
        ending = np.flatnonzero(junctions >= 0)
        totals = tokens.score[side, ending].astype(np.float64) + self._network.arcs.final[junctions[ending]]
        complete = np.isfinite(totals)
        rows, costs = best_sentences(
            self._history, tokens.link[side, ending[complete]], -totals[complete], count
        )
        return [
            self._hypothesis(rows[rows[:, 0] == number, 1:][::-1].tolist(), float(tokens.offset[0] - cost))
            for number, cost in enumerate(costs)
        ]

    def _hypothesis(self, ends: list[tuple[int, int]], score: float) -> Hypothesis:
        starts = [0, *(end for _, end in ends)]
        placed = ((word, start, end) for (word, end), start in zip(ends, starts, strict=False))
        return Hypothesis(
            tuple(Span(self._network.words[w], a, b) for w, a, b in placed if w != SILENCE), score
        )

    def collect(self) -> None:
        """Drop the history that no token remembers, and make room if that is not enough."""
        links = self._tokens.link[self.frames % 2, : self.alive]
        for capacity in (self.capacity, 2 * self.capacity):
            kept = new_history(capacity)
            copy_reachable(self._history, kept, links)
            self._history = kept
            if 2 * kept.used[0] + self._network.exits + 2 * _MERGE_ROOM < capacity:
                break
