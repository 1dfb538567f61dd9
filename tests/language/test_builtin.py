import json

import pytest

from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.lexicon.vocabulary import pronounce_grammar


@pytest.mark.parametrize("name", ["digits", "grid", "numbers", "tickets", "yesno"])
def test_nothing_in_a_built_in_grammar_is_guessed(name):
    assert name in Grammar.builtin_names()
    assert pronounce_grammar(Grammar.load(name), Lexicon.cmudict()).warnings == ()


@pytest.mark.parametrize(
    ("name", "text", "slots"),
    [
        ("tickets", "two tickets to london please", {"count": "two", "destination": "london"}),
        (
            "tickets",
            "i'd like a round trip from york to the airport on friday",
            {
                "count": "one",
                "fare": "return",
                "origin": "york",
                "destination": "the airport",
                "day": "friday",
            },
        ),
        ("yesno", "yeah thanks", {"answer": "yes"}),
        ("digits", "four oh four", {}),
    ],
)
def test_examples(name, text, slots, accepts):
    assert accepts(Grammar.builtin(name).graph, text)
    assert Grammar.builtin(name).slots(text.split()) == slots


def test_numbers_has_both_usual_readings(accepts):
    for number in [*range(130), *range(130, 1_000_000, 9973), 1000, 1001, 999_999]:
        for reading in read_numeral(f"{number:,}")[:2]:
            assert accepts(Grammar.builtin("numbers").graph, reading) or reading == "oh", reading


def test_grid_has_the_sentences_of_the_corpus(data, accepts):
    graph = Grammar.builtin("grid").graph
    assert (graph.states, len(graph.arcs)) == (7, 51)
    for line in (data / "grid/s1-train.jsonl").read_text().splitlines():
        assert accepts(graph, json.loads(line)["text"])


def test_coffee_orders_fill_their_slots(data):
    grammar = Grammar.load(data / "coffee/coffee.jsgf")
    text = "can i get a dark roast twelve ounce iced mocha with a little bit of soy milk"
    assert grammar.slots(text.split()) == {
        "roast": "dark roast",
        "size": "twelve ounce",
        "coffeeDrink": "iced mocha",
        "milkAmount": "a little bit of soy milk",
    }
