import datetime
from dataclasses import replace

import pytest

from lipwise import Grammar, Item, OptionError, Question, Result, Transcript
from lipwise.dialogue import Dialogue


def test_typed_text_is_understood_under_any_grammar():
    yesno = Grammar.load("yesno")
    assert yesno.understand("Yes!").slots == {"answer": "yes"}
    assert yesno.understand("Bananas.").no_match == "out_of_grammar"
    assert Grammar.load("dictation").understand("Bananas.").text == "Bananas."


def test_a_context_is_taken_as_json_has_it():
    told = Dialogue().told(cart=[{"name": "tea", "options": ["milk"]}], asked="date", today="2026-03-01")
    assert told == Dialogue((Item("tea", 1, ("milk",)),), {}, ("date",), datetime.date(2026, 3, 1))
    assert told.told(asked=[]) == replace(told, asked=())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cart": "tea"}, "cart must be a list"),
        ({"cart": [{"quantity": 1}]}, "needs a name"),
        ({"cart": [{"name": "tea", "quantity": 0}]}, "from 1 to 999"),
        ({"cart": [{"name": "tea", "options": "milk"}]}, "options must be a list"),
        ({"cart": [{"name": "tea"}] * 101}, "the limit is 100"),
        ({"filled": {"count": 2}}, "to strings"),
        ({"asked": [3]}, "list of strings"),
        ({"today": "tomorrow"}, "today must be a date"),
    ],
)
def test_a_faulty_context_names_its_cause(given, cause):
    with pytest.raises(OptionError, match=cause):
        Grammar.load("yesno").understand("yes", **given)


def test_a_question_stays_open_until_the_caller_moves_on():
    waiting = Dialogue((Item("tea", confidence=0.9),), asked=("size",), pending="latte")
    assert waiting.told(cart=[{"name": "tea"}], asked=["size"]).pending == "latte"
    assert waiting.told(cart=[{"name": "bun"}]).pending is None
    assert Dialogue(asked=("size",), pending="latte").told(cart=[]) == Dialogue()


def test_a_transcript_keeps_a_question_that_was_not_answered():
    question = Question("missing", "size", ("small", "large"), "Small or large?")
    asking = Result("a tea", True, 0, 1, question=question)
    chat, answer = Result("thanks", True, 1, 2), Result("small", True, 1, 2, items=(Item("tea"),))
    assert Transcript((asking, chat), 2).question == question
    answered = Transcript((asking, answer), 2).to_dict()
    assert (answered["question"], [item["name"] for item in answered["items"]]) == (None, ["tea"])
