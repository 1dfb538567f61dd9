import itertools

import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.vocabulary import pronounce_grammar

DOUBLING = "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(200)) + "<r200> = x;"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("x\n" * 1_000_001, "limit is 2 MB", id="bytes"),
        pytest.param("x\n" * 200_000, "too large", id="phrases"),
        pytest.param("x" * 101, "over 100 characters", id="word"),
        pytest.param("public <a> = " + "(" * 5000 + "x" + ")" * 5000 + ";", "too deep", id="brackets"),
        pytest.param("public <a> = <r0>;" + DOUBLING, "too large at <r", id="doubling"),
        pytest.param(
            "public <a> = " + " ".join(f"[w{i}]" for i in range(2000)) + ";", "too large", id="optional"
        ),
    ],
)
def test_past_a_limit(text, message):
    with pytest.raises(GrammarError, match=message):
        Grammar.parse(text)


def test_endless_phrases_are_refused():
    with pytest.raises(GrammarError, match="too large"):
        Grammar.from_phrases(itertools.repeat("on and on " * 100))


def test_guessing_is_bounded():
    words = ("".join(letters) * 20 for letters in itertools.product("aeiouxz", repeat=4))
    with pytest.raises(GrammarError, match="not in the lexicon come to over"):
        pronounce_grammar(Grammar.from_phrases(words), Lexicon.cmudict())


def test_long_chains_of_rules_and_operators_do_not_exhaust_the_stack():
    chain = "".join(f"<r{i}> = <r{i + 1}>;" for i in range(5000))
    grammar = Grammar.parse(f"public <a> = <r0>; {chain} <r5000> = x" + "{s}" * 5000 + ";")
    assert grammar.slots(["x"]) == {"s": "x"}


def test_five_thousand_phrases_share_their_common_words():
    graph = Grammar.from_phrases(f"a ticket to station{i} please" for i in range(5000)).graph
    assert (graph.states, len(graph.arcs)) == (6, 5004)


@pytest.mark.parametrize("station", ["s{0} {{id={0}}}", "/{0}/ s{0} [central] {{id={0}}}"])
@pytest.mark.parametrize("order", ["<station> [to] <station>", "<station>+"])
def test_one_long_list_after_another_stays_linear(order, station, accepts):
    stations = " | ".join(station.format(i) for i in range(1, 5001))
    grammar = Grammar.parse(f"public <a> = {order}; <station> = {stations};")
    assert len(grammar.graph.arcs) < 50_000
    assert accepts(grammar.graph, "s7 s4999")
    assert grammar.slots(["s7", "s4999"]) == {"id": "7 4999"}


def test_a_grammar_whose_deterministic_form_is_exponential_still_compiles(accepts):
    graph = Grammar.parse("public <a> = (x | y)* x" + " (x | y)" * 30 + ";").graph
    assert graph.states < 40
    assert accepts(graph, "y x" + " y" * 30)
    assert not accepts(graph, "x y" + " y" * 30)


def test_weights_that_cannot_be_determinised_stay_exact(sentences):
    graph = Grammar.parse("public <a> = (/2/ x | /1/ y)* p | (/1/ x | /2/ y)* q;").graph
    weights = sentences(graph, 4)
    assert weights["y y y p"] == pytest.approx(3 * weights["x q"])
    assert weights["x q"] < weights["y y y q"] == 0
