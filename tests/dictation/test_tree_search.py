"""The on-the-fly search against token passing over the same model written out, on synthetic scores."""

import numpy as np
import pytest
from tests.wfst.toys import LEXICON, WORDS, random_scores, toy_model

from lipwise import Grammar
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.grammar.sources import Dictation
from lipwise.language.ngram.arpa import arpa_lines
from lipwise.language.ngram.kneser_ney import estimate
from lipwise.language.ngram.ngrams import NOWHERE, backoff_automaton
from lipwise.search.beam_search import Pruning
from lipwise.search.endpoint import Activity, DecoderStatus, Pause, SentenceState
from lipwise.search.hypothesis import Span
from lipwise.search.lextree.compiled import CompiledDictation
from lipwise.search.network import couple
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.word_hmms import build_word_hmms


def compiled_toy(rng, order=3, words=WORDS, **shape):
    sentences = [[*words], *(rng.choice(words, rng.integers(1, 5)).tolist() for _ in range(15))]
    grammar = Grammar.parse("".join(arpa_lines(estimate(sentences, order))))
    return CompiledDictation(toy_model(rng, **shape), grammar, LEXICON)


def written_out(compiled):
    """Each state gets the arcs of every state that it can back off to."""
    ngrams, model = compiled.grammar.model.read(), compiled.model
    automaton, arcs = backoff_automaton(ngrams), []
    origins = [automaton.start, *range(len(automaton.shorter))]
    for source, state in enumerate(origins):
        paid = 0.0
        while state != NOWHERE:
            for arc in np.flatnonzero(automaton.source == state):
                word, weight = ngrams.words[automaton.word[arc]], paid + automaton.weight[arc]
                arcs.append(WordArc(source, 1 + automaton.target[arc], word, weight))
            paid, state = paid + automaton.backoff[state], automaton.shorter[state]
    graph = WordGraph(len(origins), tuple(arcs), dict(enumerate(automaton.final[origins])))
    hmms = build_word_hmms(graph, compiled._pronunciations_of(WORDS), model.units)
    weights = compiled.tuning.language_weight, compiled.tuning.word_penalty
    return couple(hmms, model.units, model.streams, 0, *weights, compiled.states)


@pytest.mark.parametrize(
    ("order", "chains", "context"), [(1, (0,), True), (2, (0, 0), True), (3, (0,), False), (4, (0,), True)]
)
def test_it_finds_the_best_path(order, chains, context):
    rng = np.random.default_rng(order)
    compiled = compiled_toy(rng, order, chains=chains, context=context)
    network, lengths = written_out(compiled), set()
    for _ in range(10):
        rows, weights = random_scores(rng, compiled, 60)
        searches = (
            compiled.search(tuple(range(len(chains))), Pruning()),
            TokenSearch(network, Pruning()),
        )
        for search in searches:
            search.advance(2 * rows, weights)
        (found,), (expected,) = (search.nbest() for search in searches)
        assert found.score == pytest.approx(expected.score, abs=0.01)
        assert [span[1:] for span in found.spans] == [span[1:] for span in expected.spans]
        lengths.add(len(found.spans))
    assert max(lengths) > 3


def test_blocks_and_collections_change_nothing_and_the_lattice_stays_small():
    rng = np.random.default_rng(0)
    compiled = compiled_toy(rng, chains=(0, 1))
    rows, weights = random_scores(rng, compiled, 3000)
    whole, pieces = (compiled.search((0, 1), Pruning(40, 60, 3)) for _ in range(2))
    capacity = whole.capacity
    whole.advance(2 * rows, weights)
    for start in range(0, len(rows), 77):
        pieces.advance(2 * rows[start : start + 77], weights[start : start + 77])
        pieces.collect()
    assert pieces.nbest(4) == whole.nbest(4)
    assert len({sentence.words for sentence in whole.nbest(4)}) == 4
    assert whole.capacity == capacity


def test_margins_agree_with_the_second_best_sentence():
    rng = np.random.default_rng(1)
    compiled = compiled_toy(rng)
    search = compiled.search((0,), Pruning(lattice_beam=50))
    search.advance(*(2 * part for part in random_scores(rng, compiled)))
    best, second = search.nbest(2)
    (margins,) = search.margins([best])
    assert min(behind[0] for behind in margins if len(behind)) == pytest.approx(
        best.score - second.score, abs=1e-3
    )


def test_a_boost_adds_words_and_leaves_the_shared_model_alone():
    rng = np.random.default_rng(2)
    plain = compiled_toy(rng, words=("to", "o", "lot"), context=False)
    boosted = plain.boosted(Dictation("g", plain.grammar.model, ["Ult Tool", "zebra"]))
    units = plain.model.units
    spoken = [
        ci_state
        for unit in "lutultutultu"
        for ci_state in units.ci_states[units.index[unit]]
        for _ in range(2)
    ]
    rows = np.full((len(spoken), len(plain.states[0])), -30, np.float32)
    rows[np.arange(len(spoken)), plain.ci_columns[0][spoken]] = 0

    def heard(compiled):
        search = compiled.search((0,), Pruning())
        search.advance(rows, np.ones((len(rows), 1), np.float32))
        return search.nbest()[0].words

    assert heard(boosted) == ("lot", "Ult", "Tool", "to")
    assert set(heard(plain)) <= {"to", "o", "lot"}
    assert [warning.split(":")[0] for warning in boosted.warnings] == ['"zebra" is not boosted']


def find_cut(words, now, silent):
    status = DecoderStatus(now, now, words, SentenceState.MAY_CONTINUE if silent else SentenceState.IN_WORD)
    return Pause(100, limit=2000).cut(status, Activity(), 0)


def test_cuts_fall_between_words():
    words = [Span("w", start, start + 40) for start in range(0, 2000, 40)]
    assert find_cut(words[:5], 290, True) is None
    assert find_cut(words[:5], 300, True) == 275
    assert find_cut(words[:5], 300, False) is None  # a long word is under way
    assert find_cut(words[:42], 1700, True) == 1690  # late on, a breath will do
    assert find_cut(words[:49], 1990, False) is None
    assert find_cut(words, 2010, False) == 1960  # the last boundary that has settled
    words[46] = Span("w", 1840, 1872)
    assert find_cut(words, 2010, False) == 1876
