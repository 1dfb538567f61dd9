import numpy as np
import pytest
from tests.search.toys import Toy, toy_stream

from lipwise import Options
from lipwise.interpret.commands.endpoints import endpoint_policy
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.model.hmm import Units
from lipwise.search.decoder import SynchronousDecoder
from lipwise.search.endpoint import sentence_states, silence_limits
from lipwise.search.network import couple
from lipwise.search.static.token_passing import Pruning, TokenSearch
from lipwise.search.viterbi import best_path, posteriors
from lipwise.search.word_hmms import build_word_hmms

SHAPES = [
    (1, 0, False),
    (1, 0, True),
    (2, 0, False),
    (2, 1, True),
    (2, 2, False),
    (2, 6, False),
    (3, 2, False),
]


def searched(network, rows, weights, pruning=None):
    search = TokenSearch(network, pruning or Pruning())
    search.advance(rows, weights)
    return search


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("chains", "asynchrony", "context"), SHAPES)
def test_without_pruning_it_equals_brute_force_over_the_product_space(seed, chains, asynchrony, context):
    toy = Toy(seed, chains, asynchrony, context, frames=8)
    truth = toy.exhaustive()
    (found,) = searched(toy.network, toy.rows, toy.weights).nbest()
    assert found.words == max(truth, key=truth.get)
    assert found.score == pytest.approx(max(truth.values()), abs=1e-3)
    assert best_path(toy.network.arcs, toy.rows, toy.weights)[0] == pytest.approx(found.score, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_forward_backward_sums_every_path(seed):
    toy = Toy(seed, 2, 1, context=bool(seed % 2), frames=8)
    total, occupancy = posteriors(toy.network.arcs, toy.rows, toy.weights)
    assert total == pytest.approx(np.logaddexp.reduce(list(toy.exhaustive(np.logaddexp).values())), abs=1e-3)
    # Occupancy is the slope of the total in the scores.
    nudge = np.random.default_rng(seed).normal(0, 0.01, toy.rows.shape).astype(np.float32)
    slope = (occupancy[:, :, None] * toy.weights[:, None] * nudge[:, toy.network.arcs.columns]).sum()
    up, down = (posteriors(toy.network.arcs, toy.rows + way * nudge, toy.weights)[0] for way in (1, -1))
    assert (up - down) / 2 == pytest.approx(slope, abs=1e-4)


def test_n_best_lists_are_different_sentences_with_true_scores():
    """A rival is lost with a token that loses to one of the same words, so runners-up are not exact."""
    exact = 0
    for seed in range(8):
        toy = Toy(seed, 2, 1, frames=10, loops=False)
        truth = toy.exhaustive()
        ranked = sorted(truth, key=truth.get, reverse=True)
        found = searched(toy.network, toy.rows, toy.weights, Pruning(lattice_beam=1e4)).nbest(4)
        assert len({sentence.words for sentence in found}) == len(found) >= 2
        assert found[0].words == ranked[0]
        assert [sentence.score for sentence in found] == sorted((s.score for s in found), reverse=True)
        assert all(sentence.score <= truth[sentence.words] + 1e-3 for sentence in found)
        exact += found[1].words == ranked[1]
    assert exact >= 6


def test_blocks_of_any_size_give_the_same_result():
    toy = Toy(0, 2, 2, frames=200)
    pieces = TokenSearch(toy.network, Pruning(12, 40))
    for cut in np.split(np.arange(200), [1, 2, 34, 35, 150]):
        pieces.advance(toy.rows[cut], toy.weights[cut])
    assert pieces.partial() == searched(toy.network, toy.rows, toy.weights, Pruning(12, 40)).partial()


def test_the_beam_and_the_token_count_prune():
    toy = Toy(1, 2, 3, frames=50)
    unpruned, beamed, counted = (
        searched(toy.network, toy.rows, toy.weights, pruning).alive
        for pruning in (Pruning(), Pruning(3), Pruning(max_tokens=10))
    )
    null_states = len(toy.network.arcs.final)
    assert beamed < unpruned / 2
    assert counted <= 10 + null_states < unpruned


def two_words(asynchrony):
    """Words that sound the same. Their lips are states 1 2 3 4 and 5 6 7 8; state 0 is silence."""
    units = Units(("sil", "a", "b"), np.array([1, 4, 4], np.int32), 0)
    streams = [toy_stream(name, 9, np.full(9, 0.7, np.float32), n) for n, name in enumerate(["ear", "eye"])]
    graph = WordGraph(2, (WordArc(0, 1, "a", 0.0), WordArc(0, 1, "b", 0.0)), {1: 0.0})
    return graph, couple(
        build_word_hmms(graph, {"a": [(1,)], "b": [(2,)]}, units), units, streams, asynchrony
    )


def scores_of(looks, states, sharpness):
    return (-sharpness * (np.array(looks) - np.array(looks)[states, None]) ** 2).astype(np.float32)


def test_the_coupled_model_recovers_what_lockstep_loses_to_late_video():
    heard = np.repeat([0, 1, 2, 3, 4, 0], [3, 3, 4, 4, 9, 3])
    seen = np.repeat([0, 1, 2, 3, 4, 0], [3, 7, 4, 4, 5, 3])  # "a", with the lips a state behind
    ear = scores_of([0, 1, 2, 3, 4, 1, 2, 3, 4], heard, 20)
    eye = scores_of([0, 1, 2, 3, 4, 1, 1.1, 2.1, 3.6], seen, 2)  # late, "a" looks much like a punctual "b"
    rows, weights = np.hstack([ear, eye]), np.full((len(heard), 2), 0.5, np.float32)
    words = [searched(two_words(limit)[1], rows, weights).nbest()[0].words for limit in (0, 1)]
    assert words == [("b",), ("a",)]


def test_word_times_and_the_endpoint():
    _, network = two_words(0)
    states = np.repeat([0, 5, 6, 7, 8, 0], [70, 3, 3, 3, 3, 100])
    rows, weights = np.tile(scores_of(range(9), states, 9), 2), np.full((len(states), 2), 0.5, np.float32)
    search, limits = TokenSearch(network, Pruning()), np.full(4, 50, np.int32)
    assert search.advance(rows[:60], weights[:60], limits) == 60  # silence alone ends nothing
    assert SynchronousDecoder(search).status().is_idle
    assert search.advance(rows[60:], weights[60:], limits) == 82 + 50 - 60
    assert search.partial().spans == (("b", 70, 82),)


def test_silence_that_could_go_on_or_cannot_end_waits_longer():

    graph = WordGraph(4, tuple(WordArc(n, n + 1, "a", 0.0) for n in range(3)), {2: 0.0, 3: 0.0})
    assert silence_limits(endpoint_policy(graph, Options()).rules)[sentence_states(graph)].tolist() == [
        200,
        200,
        100,
        50,
    ]


def test_history_stays_bounded_through_endless_silence():
    _, network = two_words(1)
    rows, weights = (
        np.tile(scores_of(range(9), np.zeros(50_000, int), 0.05), 2),
        np.full((50_000, 2), 0.5, np.float32),
    )
    search = TokenSearch(network, Pruning(30))
    capacity = search.capacity
    for _ in range(10):
        search.advance(rows, weights)
    assert search.frames == 500_000 > 10 * capacity
    assert search.capacity == capacity


def test_collecting_the_history_loses_no_sentence():
    toy = Toy(3, 2, 1, frames=40)
    search = searched(toy.network, toy.rows, toy.weights, Pruning(lattice_beam=50))
    before = search.nbest(6)
    search.collect()
    assert search.nbest(6) == before
    assert len(before) == 6
