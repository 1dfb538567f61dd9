from itertools import pairwise

import numpy as np
import pytest
from tests.multitape.cases import WORDS, Graph, exhaustive, random_case

from lipwise.errors import ModelError, OptionError
from lipwise.search.multitape.agenda import END
from lipwise.search.multitape.predicates import in_step, within_reach
from lipwise.search.multitape.search import HypertimeSearch
from lipwise.search.multitape.streams import Piece, fixed_rate, variable_rate
from lipwise.search.multitape.transducer import Arcs, Transducer
from lipwise.search.multitape.visits import Beams

SHAPES = [
    ("fixed",),
    ("segments",),
    ("fixed", "variable"),
    ("variable", "segments"),
    ("segments", "segments"),
    ("variable", "segments", "fixed"),
]
ONLY_FIRST = np.array([0, -np.inf], np.float32)


def searched(transducer, graphs, beams=None):
    search = HypertimeSearch(transducer, beams or Beams())
    search.advance({name: graph.piece() for name, graph in graphs.items()}, final=True)
    return search


@pytest.mark.parametrize("kinds", SHAPES, ids=" ".join)
def test_without_pruning_it_equals_exhaustive_search(kinds):
    solved = 0
    for seed in range(30):
        transducer, arcs, graphs = random_case(seed, kinds)
        truth = exhaustive(arcs, transducer.final, graphs, keep=2)
        try:
            found = searched(transducer, graphs, Beams(lattice_beam=1e6)).nbest(2)
        except OptionError:
            found = []
        assert [one.score for one in found[:1]] == pytest.approx([score for _, score in truth[:1]], abs=1e-4)
        if len(truth) == 2 and truth[0][1] - truth[1][1] > 1e-3:  # arcs that commute make ties
            assert found[0].words == truth[0][0]
            assert all(one.words != found[0].words and one.score < truth[1][1] + 1e-4 for one in found[1:])
            solved += 1
    assert solved >= 8


def landmarks_and_segments(seed, nodes, slack=0.0, guarded=True):
    """The phone loop of a segment-based recogniser, with lips at their own rate: a state a phone."""
    rng, phones = np.random.default_rng(seed), np.arange(1, 4)
    marks = Graph.random("variable", rng, nodes, 3 * nodes)
    edges = [(a, b) for b in range(nodes) for a in range(max(b - 4, 0), b)]
    segments = Graph(marks.times, edges, rng.normal(0, 2, (len(edges), 3)).astype(np.float32))
    graphs = {"marks": marks, "segments": segments, "lips": Graph.random("variable", rng, nodes, 3 * nodes)}
    guard = within_reach("marks", "segments", 0) * guarded + within_reach("marks", "lips", slack + 0.2)
    arcs = [
        Arcs(0, phones, {"marks": phones - 1}, guard),
        Arcs(phones, phones, {"marks": phones % 3}, guard),
        Arcs(phones, phones, {"lips": phones - 1}, within_reach("lips", "marks", slack)),
        Arcs(phones, 0, {"segments": phones - 1}, in_step("marks", "segments", 0), phones - 1),
    ]
    final = np.array([0, *[-np.inf] * 3], np.float32)
    return Transducer(list(graphs), arcs, 0, final, WORDS, lookahead=slack), graphs


def test_the_reach_predicate_saves_work_and_loses_nothing():
    guarded, free = (searched(*landmarks_and_segments(0, 40, 0.03, guard)) for guard in (True, False))
    assert guarded.nbest() == free.nbest() != []
    assert guarded.visited < free.visited / 2


@pytest.mark.parametrize("step", [0.01, 0.07, 0.5])
def test_pieces_of_any_size_give_the_same_result(step):
    transducer, graphs = landmarks_and_segments(1, 60, 0.05)
    search, cuts = HypertimeSearch(transducer, Beams()), np.arange(0, 1.9 + step, step).round(3)
    for start, stop in pairwise(cuts):
        assert search.advance({name: graph.piece(start, stop) for name, graph in graphs.items()})
        assert min(stop, 1.8) - search.frames / 100 < 0.3
    search.advance({name: graph.piece(9) for name, graph in graphs.items()}, final=True)
    ((whole,), (pieces,)) = searched(transducer, graphs).nbest(), search.nbest()
    assert (pieces.spans, pieces.score) == (whole.spans, pytest.approx(whole.score))


def word_loop(words=200):
    states = np.arange(1, words + 1)
    follow = within_reach("lips", "sound", 0.1)
    arcs = [
        Arcs(0, states, {"sound": states - 1}, within_reach("sound", "lips", 0.1), weight=-3.0),
        Arcs(states, states, {"sound": states - 1}, within_reach("sound", "lips", 0.1)),
        Arcs(states, states, {"lips": states - 1}, follow),
        Arcs(states, 0, word=states - 1),
    ]
    final = np.append(0, np.full(words, -np.inf)).astype(np.float32)
    return Transducer(["sound", "lips"], arcs, 0, final, [str(n) for n in states], lookahead=0.1)


def seconds_of(second, rng, words=200, said=7):
    sound, lips = (rng.normal(0, 1, (frames, words)).astype(np.float32) for frames in (100, 20))
    sound[:, said] += 3
    times = second + np.sort(rng.random(20))
    return {"sound": fixed_rate(100 * second, sound), "lips": variable_rate(times, lips, second + 1)}


@pytest.mark.parametrize(
    "beams", [Beams(within=3), Beams(most_within=10), Beams(across=6), Beams(most_across=30)], ids=str
)
def test_each_pruning_alone_drops_tokens_and_keeps_a_clear_winner(beams):
    searches = [HypertimeSearch(word_loop(), tried) for tried in (Beams(), beams)]
    for search in searches:
        search.advance(seconds_of(0, np.random.default_rng(0)))
    unpruned, pruned = searches
    assert pruned._agenda.state[END] == unpruned._agenda.state[END] == 8
    assert pruned.extended < unpruned.extended / 4


def test_narrow_beams_widen_to_keep_the_fewest_tokens():
    narrow, widened = (HypertimeSearch(word_loop(), Beams(2, across=2, fewest=n)) for n in (0, 40))
    for search in (narrow, widened):
        search.advance(seconds_of(0, np.random.default_rng(0)))
    assert narrow.extended < 30 * narrow.frames < widened.extended


def test_memory_does_not_grow_with_the_input():
    search, rng, sizes = HypertimeSearch(word_loop(), Beams(12, 100, 18, 200)), np.random.default_rng(0), []
    for second in range(200):
        assert search.advance(seconds_of(second, rng))
        sizes.append(search.memory)
    assert search.frames > 19_900
    assert max(sizes[100:]) < 1.05 * max(sizes[:20])


def test_full_tables_grow_and_lose_nothing():
    """Two dense graphs that move at once, with a word on every arc."""
    rng, nodes = np.random.default_rng(0), 22
    edges = [(a, b) for b in range(nodes) for a in range(b)]
    graphs = {
        name: Graph(np.arange(nodes) / 100, edges, rng.normal(0, 1, (len(edges), 2)).astype(np.float32))
        for name in "ab"
    }
    arcs = [Arcs(0, 0, {"a": n, "b": n}, word=n) for n in range(2)]
    search = HypertimeSearch(Transducer("ab", arcs, 0, ONLY_FIRST, WORDS), Beams(lattice_beam=5))
    before = search.memory
    search.advance({name: graph.piece() for name, graph in graphs.items()}, final=True)
    ((words, score),) = exhaustive(arcs, ONLY_FIRST, graphs, keep=1)
    assert (search.nbest()[0].words, search.nbest()[0].score) == (words, pytest.approx(score))
    assert search.memory > 1.5 * before


def test_a_predicate_that_no_path_can_meet_is_named():
    ones = np.ones((3, 1), np.float32)
    pieces = {"sound": fixed_rate(0, ones), "lips": variable_rate(np.array([0.5, 0.6, 0.7]), ones, 1)}

    def decode(slack):
        arcs = [Arcs(0, 0, {tape: 0}, in_step("sound", "lips", slack)) for tape in pieces]
        search = HypertimeSearch(Transducer(list(pieces), arcs, 0, ONLY_FIRST, ()), Beams(50, 50, 50, 50))
        search.advance(pieces, final=True)
        return search.nbest()

    assert decode(0.7)[0].score == 6
    with pytest.raises(
        OptionError, match=r"keeps sound at most 95 ms past lips.* at 0\.03 s.*more asynchrony"
    ):
        decode(0.095)


def test_a_stream_or_a_model_that_is_lacking_is_named():
    search, pieces = HypertimeSearch(word_loop(), Beams()), seconds_of(0, np.random.default_rng(0), words=50)
    with pytest.raises(ModelError, match="needs a stream of sound, but was given lips"):
        search.advance({"lips": pieces["lips"]})
    with pytest.raises(ModelError, match="needs 200 models of sound, but the stream has 50"):
        search.advance(pieces)


@pytest.mark.parametrize(
    ("arcs", "problem"),
    [
        ([Arcs(0, 1), Arcs(1, 0)], "cycle of arcs that move no tape"),
        ([Arcs(0, 0, {"smell": 0})], "no tape for smell"),
        ([Arcs(0, 0, {"sound": 0}, in_step("sound", "smell", 0))], "no tape for smell"),
        ([Arcs(0, 2, {"sound": 0})], "a state or a word that it lacks"),
        ([Arcs(0, 1, {"sound": 0}, word=3)], "a state or a word that it lacks"),
        ([Arcs(0, 1, {"sound": -1})], "negative model"),
    ],
)
def test_a_faulty_transducer_is_refused(arcs, problem):
    with pytest.raises(ModelError, match=problem):
        Transducer(["sound"], arcs, 0, ONLY_FIRST, WORDS)


def test_a_faulty_stream_is_refused():
    ones, numbers = np.ones((2, 1), np.float32), np.array([0, 1], np.int32)
    with pytest.raises(ModelError, match="one row of scores"):
        variable_rate(np.zeros(3), ones, 1)
    with pytest.raises(ModelError, match="within its nodes"):
        Piece(np.ones(1), numbers, numbers + 1, ones, 1)
    with pytest.raises(ModelError, match="forward in time"):
        Piece(np.ones(2), numbers, numbers, ones, 1)
    search = HypertimeSearch(Transducer(["sound"], [Arcs(0, 0, {"sound": 0})], 0, ONLY_FIRST, ()), Beams())
    with pytest.raises(ModelError, match="must not run backwards"):
        search.advance({"sound": variable_rate(np.array([0.2, 0.1]), ones, 1)})
