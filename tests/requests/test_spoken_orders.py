import json
import math
from pathlib import Path

import numpy as np
import pytest

from lipwise import Grammar, Item, Options, Recognizer
from lipwise.dialogue import Dialogue
from lipwise.engine import Engine
from lipwise.language.requests.request_grammar import Meaning
from lipwise.media.recording import read_audio

EXAMPLES = Path(__file__).parents[2] / "examples"
FARES = Grammar.parse(
    "name,group,for,choose\nticket,fare\nrailcard,card\nlondon,place,fare,one\nleeds,place,fare"
)
ORDER, YES = (read_audio(EXAMPLES / f"synthetic-{name}.wav") for name in ("order", "yes"))
PAUSE = np.zeros(24000, np.float32)


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer(grammar=FARES, options=Options(streams="audio"))


def final(listener, *pieces):
    results = listener.add_audio(np.concatenate(pieces)) + listener.flush()
    return [result for result in results if result.is_final and result.no_match != "no_speech"][-1]


def lines(items):
    return [(item.name, item.quantity, item.options) for item in items]


def test_a_listener_carries_the_cart_until_it_is_told_another(recognizer):
    listener = recognizer.listen(cart=[Item("railcard")])
    first = final(listener, ORDER)
    assert lines(first.items) == [("railcard", 1, ()), ("ticket", 2, ("london",))]
    assert (first.display, first.question) == ("Two tickets to London, please.", None)
    assert first.items[0].confidence is None and 0.6 < first.items[1].confidence < 1
    assert lines(final(listener, ORDER).items)[1] == ("ticket", 4, ("london",))
    listener.set_context(cart=[])
    assert listener.flush()[-1].items == ()


def test_what_the_menu_lacks_is_not_heard_as_what_it_has(recognizer):
    menu = Grammar.parse(FARES.source.replace("london", "luton"))
    result = recognizer.transcribe(EXAMPLES / "synthetic-order.wav", grammar=menu)
    assert all(not item.options for item in result.items)
    assert "london" in " ".join(result.remarks)


def test_a_far_quieter_yes_is_a_bystanders(recognizer):
    listener = recognizer.listen(asked="answer")
    final(listener, ORDER)
    quiet, own = final(listener, PAUSE, YES / 5), final(listener, PAUSE, YES)
    assert (quiet.slots, quiet.passed_over[0].kind, own.slots) == ({}, "background", {"answer": "yes"})
    assert lines(quiet.items) == lines(own.items) == [("ticket", 2, ("london",))]


@pytest.mark.parametrize("gap", [PAUSE[:0], PAUSE], ids=["within the utterance", "after it"])
def test_a_bystander_adds_nothing_to_an_order(recognizer, gap):
    listener = recognizer.listen()
    result = final(listener, ORDER, gap, ORDER / 6)
    assert lines(result.items) == [("ticket", 2, ("london",))]
    assert [speech.kind for speech in result.passed_over] == ["background"]
    if len(gap):  # but the next customer may be as quiet
        listener.set_context(cart=[])
        assert lines(final(listener, ORDER / 6).items) == lines(result.items)


def test_the_kiosks_own_voice_orders_nothing(recognizer):
    listener = recognizer.listen()
    listener.set_prompt(playing=True)
    assert not any(result.items for result in listener.add_audio(ORDER) + listener.finish())


def test_an_order_in_doubt_is_offered_and_a_choice_takes_it():
    heard = [FARES.understood(text, Dialogue()) for text in ("two tickets to leeds", "a railcard")]
    asking = FARES.in_doubt(heard[0], heard[1:], Dialogue())
    assert (asking.items, asking.question.text) == ((), "Did you say 2 ticket (leeds) or railcard?")
    for answer, meaning in zip(asking.question.choices, heard, strict=True):
        assert FARES.understood(answer, asking.after(Dialogue())).items == meaning.items
    assert FARES.understood("no", asking.after(Dialogue())) == Meaning(())
    alone = FARES.in_doubt(heard[0], [], Dialogue()).after(Dialogue())
    assert lines(FARES.understood("yes", alone).items) == lines(heard[0].items)
    assert lines(FARES.understood("three tickets to leeds", alone).items) == [("ticket", 3, ("leeds",))]


def test_the_menus_names_are_likelier_than_other_english_which_is_still_possible():
    classes = Engine("en-us").grammars.get(FARES).classes
    listed, unlisted = (
        classes.log_probability(f"can i get a {name} please".split()) for name in ("railcard", "giraffe")
    )
    assert -math.inf < unlisted < listed - 10
    assert classes.log_probability(["what", "is", "the", "capital", "of", "france"]) > -45


def test_real_orders(recognizer, data):
    folder = data / "requests" / "recorded"
    for line in (folder / "orders-dev.jsonl").read_text().splitlines()[1:6:2]:
        entry = json.loads(line)
        got = recognizer.transcribe(folder / entry["media"], grammar=folder / "menu.csv")
        assert [(item.name, sorted(item.options)) for item in got.items] == [
            (item["name"], item["options"]) for item in entry["items"]
        ]


def test_sounds_order_nothing(recognizer, data):
    sounds = read_audio(data / "noise" / "dev" / "events.opus")[: 12 * 16000]
    listener = recognizer.listen(grammar=Path(__file__).with_name("menu.csv"))
    assert not any(
        result.items or result.question for result in listener.add_audio(sounds) + listener.finish()
    )


def test_the_lips_count_under_a_menu(recognizer, data):
    entry = json.loads((data / "grid" / "s1-dev.jsonl").read_text().splitlines()[1])
    colours = Grammar.parse("name,group\nblue,paint\ngreen,paint\nred,paint\nwhite,paint")
    (result,) = recognizer.transcribe(
        data / "grid" / entry["media"], grammar=colours, options=Options()
    ).utterances
    assert result.face_seen and result.audio_weight < 1
    assert entry["text"].split()[1] in result.text.split()
