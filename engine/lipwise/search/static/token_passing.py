"""Time-synchronous token passing over a coupled network, a block of frames at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lipwise.compiling import inlined, kernel_from
from lipwise.search.beam_search import BINS, MERGE_ROOM, BeamSearch, Pruning, histogram_beam
from lipwise.search.endpoint import SentenceState
from lipwise.search.lattice import ROOT, Lattice, add_merge, add_word
from lipwise.search.network import Arcs, SearchNetwork
from lipwise.search.viterbi import combined
from lipwise.units import Doubles, Floats, Ints, Scores

_kernel = kernel_from(
    "search/beam_search.py", "search/lattice.py", "search/viterbi.py", "search/network.py", allocates=False
)


class _Tokens(NamedTuple):
    """Two lists of tokens; frame t writes list t % 2. Scores are relative to the frame's best."""

    state: Ints
    score: Floats
    link: Ints
    place: Ints  # of each state in the list being written, plus one; all zero between frames
    status: Ints  # frames done, tokens alive, the best token
    offset: Doubles  # one number: the best score so far
    histogram: Ints


@inlined
def _admit(
    tokens: _Tokens,
    lattice: Lattice,
    side: int,
    count: int,
    state: int,
    score: float,
    link: int,
    lattice_beam: float,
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
    if abs(gap) < lattice_beam and lattice.sentence[held] != lattice.sentence[link]:
        tokens.link[side, at] = add_merge(
            lattice, link if gap > 0 else held, held if gap > 0 else link, abs(gap)
        )
    return count


@_kernel
def _advance(
    arcs: Arcs,
    tokens: _Tokens,
    lattice: Lattice,
    scores: Scores,
    weights: Floats,
    pruning: Pruning,
    sentence_states: Ints,
    silence_limits: Ints,
    exits: int,
) -> tuple[int, bool]:
    """Returns the frames consumed, and whether a silence limit stopped it rather than a full lattice."""
    frame, alive = tokens.status[0], tokens.status[1]
    merge_limit = len(lattice.before) - exits - 1
    for t in range(len(scores)):
        if lattice.used[0] + MERGE_ROOM > merge_limit:
            return t, False
        new = (frame + 1) % 2
        old, count = 1 - new, 0
        for token in range(alive):
            state, score, link = tokens.state[old, token], tokens.score[old, token], tokens.link[old, token]
            for arc in range(arcs.first[state], arcs.leaving[state]):
                lattice_beam = pruning.lattice_beam if lattice.used[0] < merge_limit else 0.0
                count = _admit(
                    tokens,
                    lattice,
                    new,
                    count,
                    arcs.target[arc],
                    score + arcs.weight[arc],
                    link,
                    lattice_beam,
                )

        best = np.float32(-np.inf)
        for token in range(count):
            tokens.place[tokens.state[new, token]] = 0
            tokens.score[new, token] += combined(arcs.columns, tokens.state[new, token], scores, weights, t)
            best = max(best, tokens.score[new, token])
        beam = pruning.beam
        if pruning.min_tokens:
            wider = histogram_beam(
                tokens.score[new, :count], tokens.histogram, best, 4 * beam, pruning.min_tokens
            )
            beam = max(beam, wider)
        if count > pruning.max_tokens:
            beam = histogram_beam(tokens.score[new, :count], tokens.histogram, best, beam, pruning.max_tokens)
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
                link = add_word(lattice, tokens.link[new, token], arcs.word[state], frame)
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    score = tokens.score[new, token] + arcs.weight[arc]
                    lattice_beam = pruning.lattice_beam if lattice.used[0] < merge_limit else 0.0
                    alive = _admit(tokens, lattice, new, alive, arcs.target[arc], score, link, lattice_beam)
        for token in range(survivors, alive):
            tokens.place[tokens.state[new, token]] = 0

        tokens.status[0], tokens.status[1], tokens.status[2] = frame, alive, leader
        tokens.offset[0] += best
        speech_end = lattice.speech_end[tokens.link[new, leader]]
        if (
            speech_end > 0
            and frame - speech_end >= silence_limits[sentence_states[tokens.state[new, leader]]]
        ):
            return t + 1, True
    return len(scores), False


class TokenSearch(BeamSearch):
    """Token passing over a static network: the coupled HMM as expanded, or as a determinised transducer."""

    def __init__(self, network: SearchNetwork, pruning: Pruning) -> None:
        super().__init__(pruning, network.exits)
        self._network = network

        size = len(network.arcs.leaving)
        state, link = np.empty((2, 2, size), np.int32)
        score, place = np.empty((2, size), np.float32), np.zeros(size, np.int32)
        self._tokens = _Tokens(
            state, score, link, place, self._status, self._offset, np.zeros(BINS, np.int32)
        )
        state[0, 0], score[0, 0], link[0, 0], self._status[1] = network.emitting, 0, ROOT, 1

    def _step(self, scores: Scores, weights: Floats, silence_limits: Ints) -> tuple[int, bool]:
        limits = self._pruning, self._network.sentence_states, silence_limits, self._exits
        return _advance(self._network.arcs, self._tokens, self._lattice, scores, weights, *limits)

    def sentence_state(self) -> SentenceState:
        if not self.frames:
            return SentenceState.UNFINISHED
        state = self._tokens.state[self.frames % 2, self._status[2]]
        return SentenceState(self._network.sentence_states[state])

    def _best_link(self) -> int:
        return int(self._tokens.link[self.frames % 2, self._status[2]])

    def _endings(self) -> tuple[Ints, Doubles]:
        tokens, side = self._tokens, self.frames % 2
        null_states = tokens.state[side, : self.alive] - self._network.emitting
        ending = np.flatnonzero(null_states >= 0)
        totals = tokens.score[side, ending].astype(np.float64) + self._network.arcs.final[null_states[ending]]
        complete = np.isfinite(totals)
        return tokens.link[side, ending[complete]], totals[complete]

    def _links(self) -> Ints:
        return self._tokens.link[self.frames % 2, : self.alive]

    def _texts(self, words: Sequence[int]) -> Sequence[str]:
        return [self._network.words[word] for word in words]
