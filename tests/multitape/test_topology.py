from itertools import combinations

import numpy as np
import pytest
from tests.multitape.cases import Graph
from tests.search.toys import Toy, toy_stream

from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Units
from lipwise.model.tapes import LANDMARK_INPUTS, LANDMARKS, SEGMENTS, Landmarks, Tapes
from lipwise.search.beam_search import Pruning
from lipwise.search.multitape.search import HypertimeSearch
from lipwise.search.multitape.streams import fixed_rate, variable_rate
from lipwise.search.multitape.topology import Roles, interleave
from lipwise.search.multitape.visits import Beams
from lipwise.search.network import couple
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.word_hmms import build_word_hmms

UNITS = Units(("s", "a", "b", "c"), np.ones(4, np.int32), 0)
FRAMES = 24
MARKS = np.array([0, 3, 5, 9, 12, 13, 17, 20, FRAMES])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("beam", [np.inf, 14.0])
def test_with_one_fixed_rate_stream_it_equals_token_passing(seed, beam):
    toy = Toy(seed, 1, 0, context=bool(seed % 2), frames=120)
    roles = Roles({"sound": toy.network.arcs.columns[:, 0]})
    tapes = HypertimeSearch(
        interleave(toy.network, toy.units, Tapes(), roles, 0.095), Beams(beam, lattice_beam=20)
    )
    tokens = TokenSearch(toy.network, Pruning(beam, lattice_beam=20))
    for start in range(0, 120, 30):
        rows = slice(start, start + 30)
        tokens.advance(toy.rows[rows], toy.weights[rows])
        tapes.advance({"sound": fixed_rate(start, toy.rows[rows])}, final=start == 90)
        assert tapes.frames == tokens.frames
        assert tapes.partial().score == pytest.approx(tokens.partial().score, abs=1e-3)
    ours, theirs = tapes.nbest(), tokens.nbest()
    assert [one.score for one in ours] == pytest.approx([one.score for one in theirs], abs=1e-3)
    assert ours or beam < np.inf
    # Two words may be spelled alike, so the times are what must agree.
    assert [[s[1:] for s in one.spans] for one in ours] == [[s[1:] for s in one.spans] for one in theirs]


def one_word(roles, asynchrony, pieces):
    """The best score of the word a b c. Each state and each landmark has a chance of a half."""
    stay, ones = np.full(4, 0.5, np.float32), np.ones((9, 1, 1), np.float32)
    hmms = build_word_hmms(WordGraph(2, (WordArc(0, 1, "abc", 0.0),), {1: 0.0}), {"abc": [(1, 2, 3)]}, UNITS)
    network = couple(hmms, UNITS, [toy_stream("sound", 4, stay, 0)])
    projection = Layer((0,), np.ones((LANDMARK_INPUTS, 1), np.float32), ones[0, 0])
    marks = Landmarks(projection, DiagonalMixtures(ones[:, 0], ones, ones), stay, np.array([2 * 4 + 3]))
    ci_states = network.ci_states[:, 0]
    roles = Roles(
        {"sound": ci_states} if "sound" in roles else {},
        {"lips": ci_states} if "lips" in roles else {},
        LANDMARKS in roles,
        SEGMENTS in roles,
    )
    transducer = interleave(network, UNITS, Tapes({LANDMARKS: 1.0}, marks), roles, asynchrony)
    search = HypertimeSearch(transducer, Beams())
    search.advance(pieces, final=True)
    return search.nbest()[0].score


class Streams:
    """Random scores in which silence has no chance, and each stream's score of given phone boundaries."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        edges = [(a, b) for b in range(len(MARKS)) for a in range(max(b - 4, 0), b)]
        self.pictures = np.array([0.5, 2.5, 3.5, 14.5, 18.5, 22.5])
        self.sound, self.marks, self.lips, segments = (
            rng.normal(0, 3, shape).astype(np.float32)
            for shape in ((FRAMES, 4), (8, 9), (6, 4), (len(edges), 4))
        )
        self.sound[:, 0] = self.marks[:, 0] = self.marks[:, 4] = -1e3
        self.segments = dict(zip(edges, segments, strict=True))
        self.pieces = {
            "sound": fixed_rate(0, self.sound),
            "lips": variable_rate(self.pictures / 100, self.lips, 1),
            LANDMARKS: variable_rate(MARKS[1:] / 100, self.marks, 1),
            SEGMENTS: Graph(MARKS / 100, edges, segments).piece(),
        }

    def of_sound(self, cuts):
        return self.sound[
            np.arange(FRAMES), 1 + np.searchsorted(cuts, np.arange(FRAMES), "right")
        ].sum() + FRAMES * np.log(0.5)

    def of_landmarks(self, cuts):
        states = 1 + np.searchsorted(cuts, np.arange(8), "right")
        states[[0, *cuts]] = 4 + 1, 4 + 2, 8  # c after b has a model of its own
        return self.marks[np.arange(8), states].sum() + 8 * np.log(0.5)

    def of_segments(self, cuts):
        spans = zip((0, *cuts), (*cuts, 8), strict=True)
        return sum(self.segments.get(span, [-np.inf] * 4)[1 + n] for n, span in enumerate(spans))

    def of_lips(self, frames, slack):
        """The best, when each boundary of the lips may be `slack` frames from that of the sound."""
        around = np.concatenate([[-np.inf], self.pictures, [np.inf]])
        near = [[n for n in range(7) if around[n] - slack <= at <= around[n + 1] + slack] for at in frames]
        return max(
            self.lips[np.arange(6), 1 + np.searchsorted([one, two], np.arange(6), "right")].sum()
            for one in near[0]
            for two in near[1]
            if one <= two
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("slack", [0, 2, 5])
@pytest.mark.parametrize(
    "roles",
    [
        ("sound", "lips"),
        (LANDMARKS,),
        (LANDMARKS, SEGMENTS),
        ("sound", LANDMARKS),
        (LANDMARKS, SEGMENTS, "lips"),
        ("sound", LANDMARKS, SEGMENTS, "lips"),
    ],
    ids=" ".join,
)
def test_each_system_finds_the_best_boundaries_that_its_asynchrony_allows(seed, slack, roles):
    streams, best = Streams(seed), -np.inf
    streams.lips[:, 0] = -1e3
    for marks in combinations(range(1, 8), 2) if LANDMARKS in roles else [None]:
        for frames in combinations(range(1, FRAMES), 2) if "sound" in roles else [MARKS[list(marks)]]:
            if marks and np.abs(MARKS[list(marks)] - frames).max() > slack:
                continue
            score = streams.of_sound(frames) if "sound" in roles else 0
            score += streams.of_landmarks(marks) if marks else 0
            score += streams.of_segments(marks) if SEGMENTS in roles else 0
            best = max(best, score + (streams.of_lips(frames, slack) if "lips" in roles else 0))
    assert one_word(roles, slack / 100, streams.pieces) == pytest.approx(best, abs=1e-3)
