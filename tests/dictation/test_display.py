from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lipwise.language.display import display, spoken_forms
from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.written import may_go_on
from lipwise.search.edits import edit_graph, edits_between

WORDS = st.lists(st.sampled_from(["one", "twenty", "i", "hundred", "a", "go", "oh"]), min_size=1, max_size=8)
_PARTS = ["twenty", "five", "first", "of", "march", "a", "m", "dollars", "and", "point", "at", "go", "u", "s"]
OF_FORMS = st.lists(st.sampled_from(_PARTS), min_size=1, max_size=6)


@pytest.mark.parametrize(
    ("words", "tokens", "expected"),
    [
        ("i think i'm late", "", "I think I'm late."),
        ("is it twenty five dollars", "Is it $25?", "Is it $25?"),
        ("ask mister smith then go", "Ask Mr. Smith, then go.", "Ask Mr. Smith, then go."),
        ("there were forty two", "", "There were 42."),
        ("one of them", "", "One of them."),
        ("to iPhone please", "to Iphone, please.", "To iPhone, please."),
        ("six", "Six, six, six.", "Six."),
    ],
)
def test_capitals_punctuation_and_numerals(words, tokens, expected):
    assert " ".join(piece.text for piece in display(words.split(), tokens.split())) == expected


def shown(text, **arguments):
    words = [word for token in text.split() for word in spoken_forms(token)[0]]
    return " ".join(piece.text for piece in display(words, text.split(), **arguments))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Two point five million dollars.", "$2.5 million."),
        ("It is 2.5 million dollars.", "It is $2.5 million."),
        ("Twelve dollars and five cents, or three euros fifty.", "$12.05, or €3.50."),
        ("Two thousand dollars or four pounds and ten pence.", "$2,000 or £4.10."),
        ("Up twenty-five percent", "Up 25%."),
        ("At twelve thirty on the twenty first of March.", "At 12:30 on the 21st of March."),
        ("By nine a M on May fifth, or seven oh five p m.", "By 9 a.m. on May 5th, or 7:05 p.m."),
        ("In the U S, at the f b i.", "In the U.S., at the FBI."),
        ("Room three twenty five, in nineteen ninety nine.", "Room 325, in 1999."),
        ("Zero, zero, zero, zero.", "0000."),
        ("Dial double five three one.", "Dial 5531."),
        ("E, z, a, k, o, eight.", "EZAKO8."),
        ("See mister Green on monday.", "See Mr. Green on Monday."),
    ],
)
def test_numbers_money_dates_times_codes_and_abbreviations(text, expected):
    assert shown(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "One of the two.",
        "One, two, three, go.",
        "Oh, oh, oh.",
        "I may first ask a second time.",
        "Two a day, I I think.",
        "A million things, and that is the point.",
        "Am I a fool?",
        "It was five. Six came later.",
    ],
)
def test_prose_stays_prose(text):
    assert shown(text) == text


@given(st.integers(10, 999_999))
def test_an_amount_is_written_as_it_was_read(number):
    for reading in read_numeral(f"${number:,}"):
        assert shown(reading) == f"${number:,}."


@given(OF_FORMS, OF_FORMS)
def test_what_follows_a_closed_word_changes_nothing_before_it(words, more):
    closed = [*words, "go"] if may_go_on(words[-1]) else words
    before = display(closed, ends=False)
    assert display([*closed, *more], ends=False)[: len(before)] == before


def test_a_sentence_that_is_cut_has_no_full_stop_and_goes_on_without_a_capital():
    assert shown("And then we.", ends=False) == "And then we"
    assert shown("Ask Dr.", ends=False) == "Ask Dr."
    assert shown("went home", begins=False) == "went home."


@given(WORDS, st.lists(st.sampled_from(["1", "20,", "I", "100.", "Go!", "--", "é", "21"]), max_size=8))
def test_every_spoken_word_is_displayed_once_and_in_order(words, tokens):
    pieces = display(words, tokens)
    assert (pieces[0].start, pieces[-1].end) == (0, len(words))
    assert all(one.start < one.end == other.start for one, other in pairwise(pieces))


def test_a_numeral_has_several_readings_and_punctuation_none():
    assert {("nineteen", "ninety"), ("one", "nine", "nine", "zero")} <= set(spoken_forms("1990"))
    assert not any(spoken_forms("..."))


@given(WORDS, WORDS)
def test_the_graph_has_the_base_with_any_choice_of_edits(base, other):
    edits = edits_between(base, other)
    graph = edit_graph(base, [0.0] * len(base), [(edit, -1.0) for edit in edits])
    for chosen in (chosen for size in range(len(edits) + 1) for chosen in combinations(edits, size)):
        words = list(base)
        for edit in reversed(chosen):
            words[edit.start : edit.end] = edit.words
        assert graph.accepts(words)
    assert words == other
    assert not graph.accepts([*base, "unheard"])
