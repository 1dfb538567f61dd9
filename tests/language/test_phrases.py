import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("Two tickets, please.", "Two tickets please"),
        ("  - \u201cWhere\u2019s platform 9?\u201d  # asked daily", "Where\u2019s platform 9"),
        ("yes,please...thanks // polite", "yes please thanks"),
        ("St. Pancras at 10:30 a.m.", "St. Pancras at 10:30 a.m."),
        ("It costs $1,000.50!", "It costs $1,000.50"),
        ("fish & chips (large) \u2014 #9", "fish & chips large #9"),
        ("say 'hello' twice", "say hello twice"),
        ("rock 'n' roll", "rock 'n' roll"),
        ("kids' menu", "kids' menu"),
        ("level -1,\u00a0Stoke-on-Trent", "level -1 Stoke-on-Trent"),
        ("cafe\u0301 [unk]", "café"),
    ],
)
def test_punctuation_goes_and_words_stay_as_typed(line, text, sentences):
    assert list(sentences(Grammar.parse(f"# Kiosk\n\n{line}\n\n").graph)) == [text]


def test_a_json_array_reads_like_a_list(sentences):
    grammar = Grammar.parse('["yes", "no thanks", "[unk]", "yes"]')
    assert sentences(grammar.graph) == {"yes": 0, "no thanks": 0}
    assert grammar == Grammar.from_phrases(["yes", "no thanks", "[unk]", "yes"])


def test_a_given_phrase_is_never_a_comment_or_two_phrases(sentences):
    grammar = Grammar.from_phrases(["# key", "press # now", "two\nlines"])
    assert set(sentences(grammar.graph)) == {"# key", "press # now", "two lines"}
    assert Grammar.parse(grammar.source).graph == grammar.graph


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no phrases"),
        ("# nothing\n[unk]\n...", "no phrases"),
        ("yes\n  no | nope", r'grammar:2:6: "\|" has no meaning'),
        ('["yes",\n "no"', "grammar:2:6: the JSON list"),
        ('["yes", 2]', "phrase 2 is int"),
        ('["yes", ' + "[" * 100_000, "JSON list"),
        ('["\\ud800"]', r"U\+D800"),
        (b"PK\x03\x04\x14\x00\x06\x00", "as a workbook"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_faulty_lists(text, message):
    with pytest.raises(GrammarError, match=message):
        Grammar.parse(text)


def test_one_string_is_not_a_list_of_phrases():
    with pytest.raises(GrammarError, match="not one string"):
        Grammar.from_phrases("yes")
