"""What typed and spoken words mean under a form. The sentences are model-written."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lipwise import Grammar, OptionError
from lipwise.dialogue import Dialogue

TODAY = "2026-03-04"  # a Wednesday
RAIL = Grammar.parse(
    """
slots:
  origin:
    values: &stations [London, York, Leeds, Brighton, St Ives, Heathrow T2/3, {The airport: [gatwick]},
                       {Newport Gwent: newport}, {Newport Essex: newport}, {King's Lynn: KL}]
    ask: Where are you travelling from?
  destination: {values: *stations, ask: "Where are you going?", differs_from: origin}
  count: {type: number, min: 1, max: 30, ask: "How many tickets?"}
  fare: {values: {single: [one way], return: [round trip]}}
  class: {values: [first, standard]}
  date: {type: date, ask: "On which day?"}
  time: {type: time, ask: "At what time?"}
examples:
  - "{count} {fare} tickets from {origin} to {destination} on {date} at {time}"
"""
)
HOTEL = Grammar.parse(
    """
slots:
  check_in: {type: date, required: true, ask: "When do you arrive?"}
  check_out: {type: date, ask: "When do you leave?"}
  adults: {type: number, required: true, ask: "How many adults?"}
  children: {type: number}
  rooms: {type: number}
  dinner: {type: time, min: "17:00", max: 22:30}
  born: {type: date, past: true, ask: "When were you born?"}
  name: {type: name, ask: "What is your name?"}
  phone: {type: phone, ask: "What is your phone number?"}
  booking: {type: code, length: 6, ask: "What is your booking reference?"}
examples: ["from {check_in} to {check_out}", "a table at {dinner}"]
"""
)


def slots(text):
    return dict(pair.split("=") for pair in text.split("; ") if pair)


def understood(form, text, asked=(), **context):
    return form.understand(text, asked=asked, today=TODAY, **context)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Two tickets from York to Leeds, please.", "count=2; origin=York; destination=Leeds"),
        ("i'd like to go to leeds from york", "origin=York; destination=Leeds"),
        ("York to Leeds", "origin=York; destination=Leeds"),
        ("I'm leaving York on Friday for Leeds", "origin=York; destination=Leeds; date=2026-03-06"),
        ("We need to reach London and there are three of us", "destination=London; count=3"),
        ("London is my destination", "destination=London"),
        ("York is where I'm starting and Leeds is where I'm going", "origin=York; destination=Leeds"),
        ("My starting point is York", "origin=York"),
        ("two returns to saint ives", "count=2; fare=return; destination=St Ives"),
        ("twenty one first class tickets", "count=21; class=first"),
        ("a one way ticket to kings lynn", "fare=single; destination=King's Lynn"),
        ("one to k l", "count=1; destination=King's Lynn"),
        ("to heathrow t2/3", "destination=Heathrow T2/3"),
        ("to heathrow t two three", "destination=Heathrow T2/3"),
        ("from Gatwick to Newport Essex", "origin=The airport; destination=Newport Essex"),
        ("for 2 on the 3rd at 5pm", "count=2; date=2026-04-03; time=17:00"),
        ("tomorrow morning at nine thirty", "date=2026-03-05; time=09:30"),
        ("to Brighton, sorry, Leeds", "destination=Leeds"),
        ("two tickets to leeds make that four", "count=4; destination=Leeds"),
        ("No, three tickets", "count=3"),
        ("Not to London, to Leeds", "destination=Leeds"),
        ("i need two seats not one", "count=2"),
        ("to York instead of Leeds", "destination=York"),
        ("Change it from Monday to Friday", "date=2026-03-06"),
        ("Monday doesn't work, make it Friday", "date=2026-03-06"),
        ("I'm not leaving until Friday", "date=2026-03-06"),
        ("to London via York", "destination=London"),
        ("I don't want to go to London", ""),
        ("Is the first train the one at platform 2?", ""),
        ("$24 is too much for 3 days", ""),
        ("Wait a second. May I ask something?", ""),
        ("I am going to celebrate my birthday", ""),
    ],
)
def test_requests(text, wanted):
    result = understood(RAIL, text)
    assert (result.slots, result.question) == (slots(wanted), None)


@pytest.mark.parametrize(
    ("text", "day"),
    {
        "today": "03-04",
        "the day after tomorrow": "03-06",
        "this evening": "03-04",
        "March 21st": "03-21",
        "the twenty first of march": "03-21",
        "21 March": "03-21",
        "Sept. 2": "09-02",
        "may the first": "05-01",
        "the 31st": "03-31",
        "the 2nd of next month": "04-02",
        "the 14": "03-14",
        "Saturday": "03-07",
        "next Monday": "03-09",
        "this Wednesday": "03-04",
        "Friday next week": "03-13",
        "a week on Friday": "03-13",
        "Friday the 13th": "03-13",
        "in three days": "03-07",
        "two weeks from tomorrow": "03-19",
        "25/12": "12-25",
        "12/25/2026": "12-25",
        "2026-07-01": "07-01",
        "july first twenty twenty six": "07-01",
    }.items(),
)
def test_dates(text, day):
    assert understood(RAIL, text, "date").slots == {"date": f"2026-{day}"}


@pytest.mark.parametrize(
    ("text", "time"),
    {
        "17:30": "17:30",
        "09:05": "09:05",
        "5.30pm": "17:30",
        "five oh five p m": "17:05",
        "12 a.m.": "00:00",
        "noon": "12:00",
        "half past six in the evening": "18:30",
        "quarter to one in the afternoon": "12:45",
        "ten to midnight": "23:50",
        "ten past eight in the morning": "08:10",
        "seventeen hundred": "17:00",
        "11 o'clock at night": "23:00",
        "evening 7": "19:00",
    }.items(),
)
def test_times(text, time):
    assert understood(RAIL, text, "time").slots == {"time": time}


@pytest.mark.parametrize(
    ("text", "asked", "wanted"),
    [
        ("two adults and a child", "", "adults=2; children=1"),
        ("an adult and no children", "", "adults=1; children=0"),
        ("3 kids, 2 adults, 2 rooms", "", "adults=2; children=3; rooms=2"),
        ("from the 10th until the 12th", "", "check_in=2026-03-10; check_out=2026-03-12"),
        ("the twelfth", "check_out", "check_out=2026-03-12"),
        ("none", "children", "children=0"),
        ("a table at seven", "", "dinner=19:00"),
        ("third of june nineteen eighty five", "born", "born=1985-06-03"),
        ("My name is Ana María Ruiz, for 2", "", "name=Ana María Ruiz; adults=2"),
        ("it's o'brien", "name", "name=O'Brien"),
        ("Will", "name", "name=Will"),
        ("April Jones", "name", "name=April Jones"),
        ("john smith that's s m y t h", "name", "name=John Smyth"),
        ("Call me on +44 20 7946 0123", "", "phone=+442079460123"),
        ("(202) 555-0143", "phone", "phone=2025550143"),
        ("oh seven seven double oh nine hundred one two three", "phone", "phone=07700900123"),
        ("my booking is ab12-cd", "", "booking=AB12CD"),
        ("b as in boy x ray double seven tango two", "booking", "booking=BX77T2"),
        ("It's a 1 2 3 4 5", "booking", "booking=A12345"),
        ("XKQZTP", "booking", "booking=XKQZTP"),
        ("I don't know", "name", ""),
        ("Hold on", "name", ""),
    ],
)
def test_other_types(text, asked, wanted):
    assert understood(HOTEL, text, asked.split()).slots == slots(wanted)


@pytest.mark.parametrize(
    ("form", "text", "kept", "reason", "about", "choices"),
    [
        (RAIL, "two tickets to brixton", "count=2", "unknown", "destination", None),
        (RAIL, "To Brigton", "", "doubtful", "destination", ["Brighton"]),
        (RAIL, "to new york", "", "doubtful", "destination", ["York"]),
        (RAIL, "to Newport", "", "ambiguous", "destination", ["Newport Gwent", "Newport Essex"]),
        (RAIL, "to York or Leeds", "", "ambiguous", "destination", ["York", "Leeds"]),
        (RAIL, "London", "", "ambiguous", "origin", ["London"]),
        (RAIL, "London to London", "origin=London", "ambiguous", "destination", None),
        (RAIL, "from York to Leeds, sorry, London", "origin=York", "ambiguous", "destination", None),
        (RAIL, "two or three tickets", "", "ambiguous", "count", ["2", "3"]),
        (RAIL, "two adults and one child", "", "ambiguous", "count", None),
        (RAIL, "two adults and a child", "", "ambiguous", "count", None),
        (RAIL, "fifty tickets", "", "unknown", "count", []),
        (RAIL, "at 7:30", "", "ambiguous", "time", ["07:30", "19:30"]),
        (RAIL, "next Friday", "", "ambiguous", "date", ["2026-03-06", "2026-03-13"]),
        (RAIL, "on 5/6", "", "ambiguous", "date", ["2026-05-06", "2026-06-05"]),
        (RAIL, "Monday the 10th", "", "ambiguous", "date", ["2026-03-09", "2026-03-10"]),
        (RAIL, "February 30th", "", "unknown", "date", []),
        (HOTEL, "Tomorrow", "check_in=2026-03-05", "missing", "adults", []),
        (HOTEL, "my booking is AB12C", "", "unknown", "booking", []),
        (HOTEL, "booking a b one oh two c", "", "ambiguous", "booking", ["AB102C", "AB1O2C"]),
    ],
)
def test_questions(form, text, kept, reason, about, choices):
    result = understood(form, text)
    assert (result.slots, result.question.reason, result.question.about) == (slots(kept), reason, about)
    assert choices is None or list(result.question.choices) == choices


def test_what_was_asked_places_a_bare_value_but_yields_to_the_words():
    assert understood(RAIL, "London", "destination").slots == {"destination": "London"}
    assert understood(RAIL, "From London", "destination").slots == {"origin": "London"}
    assert understood(RAIL, "just the one", "count").slots == {"count": "1"}
    assert understood(RAIL, "It's just me", "count").slots == {"count": "1"}
    assert understood(RAIL, "a first class return to York", "count").slots["count"] == "1"
    assert "count" not in understood(RAIL, "to a York hotel, on a London train", "count").slots
    assert understood(RAIL, "Paris", "destination").doubtful_slots == {"destination": "Paris"}
    assert understood(RAIL, "Hmm.", "count").question.text == "How many tickets?"
    with pytest.raises(OptionError, match='asked has "when", but the slots'):
        understood(RAIL, "today", "when")


def test_what_is_filled_is_not_asked_again_unless_it_is_refused():
    assert understood(HOTEL, "two", "adults", filled={"check_in": TODAY}).question is None
    assert understood(RAIL, "to York", filled={"origin": "York"}).slots == {}
    assert understood(RAIL, "not to York", filled={"destination": "York"}).question.about == "destination"


def test_short_answers_settle_each_open_question_in_turn():
    dialogue, asked = Dialogue().told(today=TODAY), []
    for text in ("to Brigton at 7:30", "yes", "in the evening"):
        meaning = RAIL.understood(text, dialogue)
        dialogue, asked = meaning.after(dialogue), [*asked, meaning.question and meaning.question.text]
    assert asked == ["Did you say Brighton?", "Do you mean 7:30 a.m. or 7:30 p.m.?", None]
    assert dialogue.filled == {"destination": "Brighton", "time": "19:30"}


@pytest.mark.parametrize(
    ("text", "remarks"),
    [
        ("Two tickets to York please, thank you", []),
        ("Two tickets to York, and I use a wheelchair.", ["I use a wheelchair"]),
        ("to york with 2 bicycles", ["with 2 bicycles"]),
        ("To York on Friday, coming back on Monday", ["coming back on Monday"]),
    ],
)
def test_what_cannot_be_placed_is_passed_on(text, remarks):
    assert list(understood(RAIL, text).remarks) == remarks


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Yep, that looks good", "answer=yes"),
        ("No, that's not it", "answer=no"),
        ("No, three tickets", "count=3"),
        ("Yes, but to Leeds", "destination=Leeds"),
        ("Okay, wait", ""),
    ],
)
def test_a_form_takes_a_confirmation_only_when_one_was_asked_for(text, wanted):
    assert understood(RAIL, text, "answer").slots == slots(wanted)
    assert "answer" not in understood(RAIL, text).slots


def test_it_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(RAIL)).slots("to york") == {"destination": "York"}


_PIECES = (
    "to from not no sorry or a one 0 31 99 2026 0000 12:30 13pm 5/31 0/0/00 1st 0th may friday next "
    "in weeks year half "
    "past double oh minus name is york newport return İ ß ٣ ² ' . , - + $ as x ray spelled 9999-99-99 hundred"
)


@settings(max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from(_PIECES.split()), max_size=9),
    st.sampled_from([*RAIL.fields, *HOTEL.fields]),
    st.sampled_from([TODAY, "1900-01-01", "2999-12-31"]),
)
def test_any_words_give_only_values_that_their_slots_allow(words, asked, today):
    form = RAIL if asked in RAIL.fields else HOTEL
    for name, value in form.understand(" ".join(words), asked=asked, today=today).slots.items():
        slot = form.fields[name]
        assert value in slot.values if slot.type == "choice" else value and slot.allows(value)
