"""The transducer against the network that token passing spells out, on synthetic scores."""

import numpy as np
import pytest
from tests.wfst.toys import LEXICON, WORDS, random_scores, toy_model

from lipwise import Grammar, GrammarError
from lipwise.search.base import Pruning
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.wfst import isolation
from lipwise.search.wfst.build import optimise

RULES = "public <s> = (/2/ to | /1/ two | /3/ tool o | /1/ lot) [ult | o] (/1/ lot | /4/ tool | /2/ two)*;"


def compiled_toy(rng, rules=RULES, **shape):
    return CompiledGrammar(
        toy_model(rng, **shape), Grammar.parse(f"#JSGF V1.0; grammar g; {rules}"), LEXICON, "cpu"
    )


@pytest.mark.parametrize(
    ("tracks", "asynchrony", "context"),
    [
        ((0,), 0, True),
        ((0,), 0, False),
        ((0, 1), 0, True),
        ((0, 0, 1), 1, True),
        ((0, 1), 3, True),  # further than a unit is long
        ((0, 1, 2), 2, False),
    ],
)
def test_both_decoders_give_the_same_sentences_times_and_scores(tracks, asynchrony, context):
    rng = np.random.default_rng(len(tracks) + asynchrony)
    rules = RULES.replace("/1/ two", "/1.1/ two")
    compiled, chosen = compiled_toy(rng, rules, tracks=tracks, context=context), tuple(range(len(tracks)))
    same_rivals = 0
    for _ in range(8):
        scores, found = random_scores(rng, compiled), {}
        for decoder in ("token", "wfst"):
            search = compiled.search(chosen, asynchrony, decoder, Pruning(rival_beam=100))
            search.advance(*scores)
            found[decoder] = search.sentences(2)
        (token, rival), (wfst, other) = found.values()
        assert wfst.spans == token.spans
        assert wfst.score == pytest.approx(token.score, abs=0.02)
        same_rivals += abs(rival.score - other.score) < 0.02
    assert same_rivals >= 6  # a rival is noted only where paths merge, and the networks merge in other places


def test_both_decoders_find_the_same_endpoints():
    rng = np.random.default_rng(0)
    compiled = compiled_toy(rng, "public <s> = lot [tool ult];")
    silence, ends = compiled.slot_columns[0][compiled.model.units.slots[1][0]], set()
    for _ in range(30):
        rows, weights = random_scores(rng, compiled, 120)
        rows[:, silence] = np.where(np.arange(120) < rng.integers(8, 30), -20, 20)
        token, wfst = (compiled.search((0,), 0, d, Pruning(), 0.1) for d in ("token", "wfst"))
        taken = token.advance(rows, weights)
        assert wfst.advance(rows, weights) == taken
        assert wfst.partial().spans == token.partial().spans
        ends.add(taken - token.partial().spans[-1].end)
    assert ends == {10, 20, 40}


def test_words_share_their_beginnings():
    compiled = compiled_toy(np.random.default_rng(0), f"public <s> = ({' | '.join(WORDS)})+;")
    assert compiled.network((0,), 0, "wfst").emitting < 0.9 * compiled.network((0,), 0).emitting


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
        compiled.network((0,), 0, "wfst")
    assert compiled.network((0,), 0, "wfst").emitting > 0
