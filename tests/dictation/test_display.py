from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lipwise.language.display import display, spoken_forms
from lipwise.search.edits import edit_graph, edits_between

WORDS = st.lists(st.sampled_from(["one", "twenty", "i", "hundred", "a", "go", "oh"]), min_size=1, max_size=8)


@pytest.mark.parametrize(
    ("words", "tokens", "shown"),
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
def test_capitals_punctuation_and_numerals(words, tokens, shown):
    assert " ".join(piece.text for piece in display(words.split(), tokens.split())) == shown


@given(WORDS, st.lists(st.sampled_from(["1", "20,", "I", "100.", "Go!", "--", "é", "21"]), max_size=8))
def test_every_spoken_word_is_displayed_once_and_in_order(words, tokens):
    shown = display(words, tokens)
    assert (shown[0].start, shown[-1].end) == (0, len(words))
    assert all(one.start < one.end == other.start for one, other in pairwise(shown))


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
