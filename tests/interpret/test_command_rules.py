"""What a final says under a grammar, from scripts rather than audio."""

import pytest
from tests.interpret.scripts import conversation, final_of

from lipwise import Grammar, Transcript


def jsgf(rules):
    return Grammar.parse(f"#JSGF V1.0; grammar test; {rules}")


ITEM = "<item> = (one | two | three) {count} (burgers | cokes) {item};"
ONE_ITEM, ITEMS = (jsgf(f"public <order> = {body}; {ITEM}") for body in ("<item>", "<item>+"))
EXTRAS = jsgf(
    "public <order> = [large] {size} (coffee | tea) {drink} [with (milk {milk} | (sugar | honey) {sweet})];"
)
MOVES = Grammar.from_phrases(["left", "right", "stop", "sugar"])


@pytest.mark.parametrize(
    ("grammar", "script", "meant"),
    [
        ("tickets", "2 tickets to Bristol, sorry, Brighton.", "two tickets to brighton"),
        ("tickets", "Two, no, three tickets to York.", "three tickets to york"),
        ("tickets", "Two tickets to Leeds, make that four, please.", "four tickets to leeds please"),
        ("tickets", "Two tickets to York, oh no, um, I mean to Leeds.", "two tickets to leeds"),
        ("tickets", "Cancel, no, two tickets to York.", "two tickets to york"),
        ("yesno", "Yes, I mean no.", "no"),
        ("digits", "One two three, no, four.", "one two four"),
        ("digits", "One two three, sorry, two five.", "one two five"),
        (ITEMS, "Two burgers, sorry, three.", "three burgers"),
        (EXTRAS, "Large coffee, no, tea.", "large tea"),
        (EXTRAS, "Tea with sugar, no, honey.", "tea with honey"),
    ],
)
def test_a_plain_correction_is_understood(grammar, script, meant):
    final = final_of(grammar, script)
    assert final.text == meant
    assert "restart" in [speech.kind for speech in final.passed_over]
    assert not final_of(grammar, script, strict=True).text


@pytest.mark.parametrize(
    ("grammar", "script"),
    [
        ("yesno", "Not correct."),
        ("yesno", "Okay, wait."),
        ("yesno", "Yes, actually."),
        ("tickets", "Don't cancel."),
        ("tickets", "Two tickets, please."),
        ("tickets", "Two tickets to Watford."),
        ("tickets", "Two tickets to Oxford, oh no."),
        ("tickets", "Two tickets to York, sorry, Paris."),
        ("tickets", "Two tickets from York to Leeds, sorry, London."),
        ("tickets", "Two tickets to London, one ticket to Leeds."),
        ("tickets", "London."),
        ("digits", "One two three four, no, five six."),
        (ONE_ITEM, "Two burgers, three cokes."),
        (ONE_ITEM, "Two burgers. I'm allergic to peanuts."),
        (EXTRAS, "Tea with sugar, no honey."),
        (EXTRAS, "Tea with milk, no, sugar."),
        (MOVES, "No, sugar."),
    ],
)
def test_anything_else_that_the_customer_adds_or_leaves_out_gives_no_match(grammar, script):
    final = final_of(grammar, script)
    assert (final.text, final.slots, final.no_match) == ("", {}, "out_of_grammar")
    assert final.heard == "".join(letter for letter in script if letter not in ",.")


@pytest.mark.parametrize(
    ("script", "kind", "text"),
    [
        ("Um, I'd like two cokes.", "filler", "um i'd like"),
        ("Two cokes, thank you.", "filler", "thank you"),
        ("Two cokes, two cokes.", "restart", "two cokes"),
        ("Two, two cokes.", "restart", "two"),
        ("(Did you see the game?) Two cokes.", "background", "did you see the game"),
        ("Two cokes. (Three burgers.)", "background", "three burgers"),
    ],
)
def test_what_changes_nothing_is_passed_over(script, kind, text):
    final = final_of(ONE_ITEM, script, heard=script.replace("Two cokes, two", "Two"))
    assert final.slots == {"count": "two", "item": "cokes"}
    assert [(speech.kind, speech.text.lower()) for speech in final.passed_over] == [(kind, text)]


def test_a_list_keeps_its_earlier_items():
    assert final_of(ITEMS, "Two burgers, three cokes.").slots == {
        "count": "two three",
        "item": "burgers cokes",
    }


def test_a_speech_model_that_is_sure_of_another_word_lowers_the_confidence():
    agreed, contradicted = (final_of(MOVES, "Stop.", heard=heard) for heard in ("Stop.", "Stock."))
    assert contradicted.confidence < agreed.confidence


def test_sure_slots_hold_only_what_was_said():
    unlisted, negated = (
        final_of("tickets", s) for s in ("Two tickets to Watford.", "Never two tickets to York.")
    )
    assert (unlisted.sure_slots, unlisted.doubtful_slots) == ({"count": "two"}, {"destination": "Watford"})
    assert (negated.no_match, negated.sure_slots) == ("out_of_grammar", {})
    assert "destination" not in final_of("tickets", "Two tickets, please.").sure_slots


def test_a_wildcard_works_by_itself_with_the_words_times():
    final = final_of(jsgf("public <name> = <ANY> {name};"), "Mary, Smith.")
    assert final.slots == {"name": "Mary Smith"}
    assert [time for word in final.words for time in (word.start, word.end)] == pytest.approx(
        [0.4, 0.72, 0.96, 1.28]
    )


def test_silence_is_no_speech_whatever_the_speech_model_makes_of_it():
    assert final_of("tickets", "", heard="Cancel.").no_match == "no_speech"


@pytest.mark.parametrize(
    ("second", "gap", "retracts", "text"),
    [
        ("No.", 1.5, True, ""),
        ("No, right.", 0.5, True, "right"),
        ("No sugar.", 0.5, True, ""),
        ("No.", 3, False, "left"),
        ("(No.)", 0.5, False, "left"),
        ("At six.", 0.5, True, ""),
        ("At six.", 1.2, False, "left"),
        ("Thank you.", 0.5, False, "left"),
        ("Right.", 0.5, False, "left right"),
    ],
)
def test_what_the_customer_adds_just_after_an_answer_takes_it_back(second, gap, retracts, text):
    finals = conversation(MOVES, "Left.", second, gap=gap)
    assert [final.retracts for final in finals] == [False, retracts]
    assert Transcript(tuple(finals), 0).text == text


def test_a_sentence_that_a_pause_parted_is_put_together():
    rules = "public <order> = [two {count} tickets to] (london | leeds) {place};"
    assert [final.text for final in conversation(jsgf(rules), "Two tickets to.", "Leeds.")] == [
        "",
        "two tickets to leeds",
    ]
