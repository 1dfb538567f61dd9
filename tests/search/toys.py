"""Small random models and word graphs, and a search of them that shares nothing with the real one."""

import itertools
from collections import defaultdict

import numpy as np

from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.model.hmm import ALONE, FIRST, INSIDE, LAST, Stream, Units
from lipwise.search.network import couple
from lipwise.search.word_hmms import build_word_hmms


def toy_stream(name, states, stay, chain):
    ones = np.ones((states, 1, 1), np.float32)
    front_end = FrontEnd("levelled", (Layer((0,), ones[0], ones[0, 0]),))
    return Stream(
        name,
        front_end,
        DiagonalMixtures(ones[:, 0], ones, ones),
        np.arange(states, dtype=np.int32),
        stay,
        chain,
    )


class Toy:
    """Unit 0 is silence. `scores[s]` is frames x all the states of stream s."""

    def __init__(self, seed, chains, asynchrony, context=False, frames=9, loops=True):
        rng = np.random.default_rng(seed)
        count, self.asynchrony = 4, asynchrony
        if context:
            sequences = np.vstack([np.arange(2 * count).reshape(-1, 2), rng.integers(8, 20, (6, 2))])
            table = rng.integers(len(sequences), size=(4, count, count, count))
            self.units = Units(tuple("sabc"), np.full(count, 2, np.int32), 0, table, sequences)
        else:
            self.units = Units(tuple("sabc"), rng.integers(1, 4, count).astype(np.int32), 0)
        ci_states = self.units.ci_state_count
        sizes = [self.units.senone_count] + [ci_states] * (chains - 1)
        stays = rng.uniform(0.2, 0.8, (chains, ci_states)).astype(np.float32)
        self.streams = [toy_stream(f"s{n}", size, stays[n], n) for n, size in enumerate(sizes)]
        self.pronunciations = {
            word: list({tuple(rng.integers(1, count, rng.integers(1, 4)).tolist()) for _ in range(2)})
            for word in "xyz"
        }
        ends = [(0, 1), (0, 1), (1, 2), (1, 2), (0, 2)] + [(2, 0), (1, 1)] * loops
        arcs = {(a, b, str(rng.choice(list("xyz")))): float(-rng.random()) for a, b in ends}
        self.graph = WordGraph(3, tuple(WordArc(*arc, w) for arc, w in arcs.items()), {1: -0.5, 2: 0.0})
        self.scores = [rng.normal(0, 3, (frames, size)).astype(np.float32) for size in sizes]
        self.weights = rng.dirichlet(np.ones(chains), frames).astype(np.float32)
        self.network = couple(
            build_word_hmms(self.graph, self.pronunciations, self.units), self.units, self.streams, asynchrony
        )
        self.rows = np.hstack(
            [scores[:, states] for scores, states in zip(self.scores, self.network.states, strict=True)]
        )

    def exhaustive(self, combine=max):
        """Each sentence's score, by trying every pronunciation, every silence and every product state."""
        found = defaultdict(lambda: -np.inf)
        for words, pieces, weight in self._sequences(0, len(self.rows), after_silence=False):
            found[words] = combine(found[words], weight + self._viterbi(pieces, combine))
        return {words: score for words, score in found.items() if np.isfinite(score)}

    def _sequences(self, state, room, after_silence):
        if state in self.graph.finals:
            yield (), [], self.graph.finals[state]
        ways = [
            (arc, pronunciation)
            for arc in self.graph.arcs
            if arc.source == state
            for pronunciation in self.pronunciations[arc.word]
        ]
        for arc, pronunciation in ways + [(None, (0,))] * (
            state == 0 or not after_silence
        ):  # leading silence repeats
            left = room - int(self.units.lengths[list(pronunciation)].sum())
            if left >= 0:
                for words, pieces, weight in self._sequences(arc.target if arc else state, left, arc is None):
                    yield (
                        ((arc.word,) if arc else ()) + words,
                        [(pronunciation, bool(arc)), *pieces],
                        weight + (arc.weight if arc else 0),
                    )

    def _viterbi(self, pieces, combine):
        flat = [unit for pronunciation, _ in pieces for unit in pronunciation]
        around, senone, ci_states, word_of = [0, *flat, 0], [], [], []
        for number, (pronunciation, is_word) in enumerate(pieces):
            for at, unit in enumerate(pronunciation):
                place = (
                    ALONE
                    if len(pronunciation) == 1
                    else FIRST
                    if at == 0
                    else LAST
                    if at == len(pronunciation) - 1
                    else INSIDE
                )
                index = sum(len(s) for s, _ in pieces[:number]) + at
                unit_states = self.units.ci_states[unit]
                senone += (
                    self.units.in_context(unit, around[index], around[index + 2], place)
                    if is_word
                    else unit_states
                )
                ci_states += unit_states
                word_of += [number] * len(unit_states)
        word_of.append(-1)
        chains, end = len(self.streams), len(ci_states)
        best = {(0,) * chains: 0.0} if end else {}
        for t in range(len(self.rows)):
            following = defaultdict(lambda: -np.inf)
            for places, score in best.items():
                if places[0] == end:
                    continue
                states = [senone[places[0]], *(ci_states[place] for place in places[1:])]
                score += sum(self.weights[t, n] * self.scores[n][t, state] for n, state in enumerate(states))
                for moves in itertools.product((0, 1), repeat=chains):
                    after = tuple(np.add(places, moves).tolist())
                    if len({word_of[p] for p in after}) > 1 or max(after) - min(after) > self.asynchrony:
                        continue
                    stays = [
                        stream.stay[ci_states[p]] for stream, p in zip(self.streams, places, strict=True)
                    ]
                    step = sum(
                        np.log(1 - stay if move else stay) for stay, move in zip(stays, moves, strict=True)
                    )
                    following[after] = combine(following[after], score + step)
            best = following
        return best.get((end,) * chains, -np.inf)
