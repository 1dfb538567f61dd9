"""The built-in grammar `confirm`, on typed text. The sentences are model-written."""

import pytest

from lipwise import Grammar
from lipwise.dialogue import Dialogue
from lipwise.interpret.requests.candidates import Candidate, allows_a_yes
from lipwise.language.requests.request_grammar import Meaning

CONFIRM = Grammar.builtin("confirm")

YES = """Yes | yep, that looks good | Thats perfect, thanks a lot! | You've got it | It is.
    | Sure | Okay, go ahead | yeah no problem | Yes, that's what I ordered | everything is good to go
    | Let me see. Yes, send it. | That will work | Looks right on the screen, go ahead with it"""
NO = """No | No, that's not it | Not correct | nope that's wrong | Yeah, no | Yes, I mean no | It isn't right
    | that doesn't look right | Cancel | no thanks | Of course not | The order is wrong"""
NEITHER = """Okay | Okay, thank you | Right | Not sure | okay wait | Yes, but to Leeds | is that correct
    | Correct? | yeah is it right | that's right is it | No, that's right | No idea | Yes, two
    | yes to go | I'm good
    | you look great | good morning | it was right | make it right | let me see if it's right | yes and
    | Yes it is not | that's almost right | are you sure | don't send it | yes yes no
    | I guess | maybe yes | yes, for here | that will not work | put it back
    | that would be right if | yes I'll take two | nothing is right | correct it | yes, clear it
    | not yet | yes that correct | yet | """


@pytest.mark.parametrize(
    ("texts", "slots"), [(YES, {"answer": "yes"}), (NO, {"answer": "no"}), (NEITHER, {})]
)
def test_answers(texts, slots):
    results = {text: CONFIRM.understand(text) for text in map(str.strip, texts.split("|"))}
    assert [text for text, result in results.items() if result.slots != slots] == []
    assert {result.question is None for result in results.values()} == {bool(slots)}


def test_a_no_passes_on_what_else_was_said():
    result = CONFIRM.understand("No, I wanted three tickets.")
    assert (result.slots, result.remarks) == ({"answer": "no"}, ("I wanted three tickets",))


def test_only_a_yes_has_an_ending_that_needs_no_question():
    after = {text: CONFIRM.understood(text, Dialogue()).after(Dialogue()) for text in ("yes", "no")}
    assert CONFIRM.understood("thank you", after["yes"]) == Meaning()
    assert CONFIRM.understood("two of them", after["yes"]).question
    assert CONFIRM.understood("thank you", after["no"]).question


@pytest.mark.parametrize(
    ("transcript", "log_odds", "allowed"),
    [
        ("yeah her looks good", -5, True),
        ("yes all god", -0.3, True),
        ("five", -0.3, False),
        ("that's light", -3, False),
        ("yes large please", -8, False),
        ("that's right large", -8, False),
        ("that's not right", -0.3, False),
    ],
)
def test_a_spoken_yes_needs_the_speech_model_to_have_heard_nearly_the_same(transcript, log_odds, allowed):
    best = Candidate(None, Meaning(), {"transcribed": 0, "decoder": log_odds}, transcript=transcript)
    assert allows_a_yes(best) == allowed


def test_its_source_gives_it_back():
    assert Grammar.parse(CONFIRM.source) == CONFIRM
