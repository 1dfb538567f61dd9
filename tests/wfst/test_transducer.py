"""The transducer against the network that token passing writes out, on synthetic scores."""

import numpy as np
import pytest
from tests.wfst.toys import LEXICON, WORDS, random_scores, toy_model

from lipwise import Grammar, GrammarError, Options
from lipwise.interpret.commands.endpoints import endpoint_policy
from lipwise.language.grammar.graph import WordGraph
from lipwise.search.beam_search import Pruning
from lipwise.search.endpoint import silence_limits
from lipwise.search.static.compiled import StaticGrammar
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.static.wfst import isolation
from lipwise.search.static.wfst.build import optimise

RULES = "public <s> = (/2/ to | /1/ two | /3/ tool o | /1/ lot) [ult | o] (/1/ lot | /4/ tool | /2/ two)*;"


def compiled_toy(rng, rules=RULES, **shape):
    return StaticGrammar(toy_model(rng, **shape), Grammar.parse(f"#JSGF V1.0; grammar g; {rules}"), LEXICON)


@pytest.mark.parametrize(
    ("chains", "asynchrony", "context"),
    [
        ((0,), 0, True),
        ((0,), 0, False),
        ((0, 1), 0, True),
        ((0, 0, 1), 1, True),
        ((0, 1), 3, True),  # further than a unit is long
        ((0, 1, 2), 2, False),
    ],
)
def test_both_decoders_give_the_same_sentences_times_and_scores(chains, asynchrony, context):
    rng = np.random.default_rng(len(chains) + asynchrony)
    rules = RULES.replace("/1/ two", "/1.1/ two")
    compiled, chosen = compiled_toy(rng, rules, chains=chains, context=context), tuple(range(len(chains)))
    same_rivals = 0
    for _ in range(8):
        scores, found = random_scores(rng, compiled), {}
        for decoder in ("token", "wfst"):
            search = TokenSearch(
                compiled.network(chosen, asynchrony, decoder == "wfst"), Pruning(lattice_beam=100)
            )
            search.advance(*scores)
            found[decoder] = search.nbest(2)
        (token, rival), (wfst, other) = found.values()
        assert wfst.spans == token.spans
        assert wfst.score == pytest.approx(token.score, abs=0.02)
        same_rivals += abs(rival.score - other.score) < 0.02
    assert same_rivals >= 6  # a rival is noted only where paths merge, and the networks merge in other places


def test_both_decoders_find_the_same_endpoints():
    rng = np.random.default_rng(0)
    compiled = compiled_toy(rng, "public <s> = lot [tool ult];")
    silence, ends = compiled.ci_columns[0][compiled.model.units.ci_states[1][0]], set()
    for _ in range(30):
        rows, weights = random_scores(rng, compiled, 120)
        rows[:, silence] = np.where(np.arange(120) < rng.integers(8, 30), -20, 20)
        rows[:, -1] = -1000  # no garbage
        token, wfst = (TokenSearch(compiled.network((0,), 0, kind), Pruning()) for kind in (False, True))
        limits = silence_limits(endpoint_policy(WordGraph(1, (), {}), Options(end_silence=0.1)).rules)
        taken = token.advance(rows, weights, limits)
        assert wfst.advance(rows, weights, limits) == taken
        assert wfst.partial().spans == token.partial().spans
        ends.add(taken - token.partial().spans[-1].end)
    assert ends == {10, 20, 40}


def test_words_share_their_beginnings():
    compiled = compiled_toy(np.random.default_rng(0), f"public <s> = ({' | '.join(WORDS)})+;")
    assert compiled.network((0,), 0, determinised=True).emitting < 0.9 * compiled.network((0,), 0).emitting


@pytest.mark.parametrize(
    "text",
    [
        "0 1 1 1\n0 1 1 2\n1\n",  # one input, two outputs
        "0 1 1 0\n0 2 1 0\n1 1 2 0 1\n2 2 2 0 2\n1 3 3 0\n2 3 4 0\n3\n",  # twin loops of unequal cost
        "this is no transducer",
    ],
)
def test_what_cannot_be_determinised_is_an_error_and_the_process_lives(text):
    with pytest.raises(GrammarError, match=r"cannot be determinised: .+ use --decoder token") as caught:
        optimise([text], max_states=500)
    assert "\n" not in str(caught.value)
    assert len(optimise(["0 1 1 0\n0 2 1 0\n1\n2\n"])[0]) == 1


def test_a_failure_names_the_grammar_and_is_not_kept(monkeypatch):
    compiled = compiled_toy(np.random.default_rng(0))
    with monkeypatch.context() as patch, pytest.raises(GrammarError, match=r"^grammar: .*took too long"):
        patch.setattr(isolation, "_SLOWDOWN", 1e-6)
        compiled.network((0,), 0, determinised=True)
    assert compiled.network((0,), 0, determinised=True).emitting > 0
