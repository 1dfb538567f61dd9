import codecs
import math

import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar

HEAD = "#JSGF V1.0;\ngrammar test;\n"


def parse(rules):
    return Grammar.parse(HEAD + rules, name="test.jsgf")


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("public <a> = x y | z;", {"x y", "z"}),
        ("public <a> = x (y | z) [w];", {"x y", "x z", "x y w", "x z w"}),
        ("public <a> = x y*;", {"x", "x y", "x y y"}),
        ("public <a> = (x y)+ | z+;", {"x y", "z", "z z", "z z z"}),
        ("public <a> = x | y <a>;", {"x", "y x", "y y x"}),
        ("public <a> = x [<b>]; <b> = y <a>;", {"x", "x y x"}),
        ("public <a> = <b> z; <b> = x [<b>] <NULL>;", {"x z", "x x z"}),
        ("public <a> = x <NULL> y | z <VOID> | <NULL>;", {"x y", ""}),
        ("public <a> = x; public <b> = y;", {"x", "y"}),
        ('public <a> = "New York" | "+" | "a\\\\b" | "1/2";', {"New York", "+", "a\\b", "1/2"}),
        ("/** doc */ public /* ; */ <a> = x // y;\n z;", {"x z"}),
        ("public <a> = <test.b>; <b> = x;", {"x"}),
        ("public <a+b:ü> = public grammar import;", {"public grammar import"}),
        ("public <a> = /0/ x | /1/ y;", {"y"}),
        ("public <a> = Yes, please!;", {"Yes please"}),
    ],
)
def test_language(rules, expected, sentences):
    assert set(sentences(parse(rules).graph, 3)) == expected


def test_the_header_is_optional(sentences):
    assert set(sentences(Grammar.parse("// Answers\npublic <a> = yes | no;").graph)) == {"yes", "no"}


def test_weights_keep_their_ratios_and_length_costs_nothing(sentences):
    graph = parse("public <a> = (/8f/ x | /2.0/ y [a | b] | /.4e1/ z) (p | q r s);").graph
    chances = {text: math.exp(weight) for text, weight in sentences(graph).items()}
    assert [chances[text] for text in ("x p", "x q r s", "z p", "y p", "y b q r s")] == pytest.approx(
        [1, 1, 0.5, 0.25, 0.25]
    )


@pytest.mark.parametrize(
    ("rules", "text", "slots"),
    [
        ("public <a> = to (new york) {city} now;", "to new york now", {"city": "new york"}),
        ("public <a> = new york {city};", "new york", {"city": "york"}),
        ("public <a> = (x {one} y) {two} { three = 3 };", "x y", {"one": "x", "two": "x y", "three": "3"}),
        ('public <a> = x {size="very big";} {note=a\\}b} {};', "x", {"size": "very big", "note": "a}b"}),
        ("public <a> = x [y] {extra};", "x", {}),
        ("public <a> = x (y {size} | <NULL> {size=medium});", "x", {"size": "medium"}),
        ("public <a> = (one {pin=1} | two {pin=2})+;", "two one two", {"pin": "2 1 2"}),
        ("public <a> = (x {s} y) {s};", "x y", {"s": "x y"}),
        ("public <a> = <l> z {end}; <l> = (x [and <l>]) {all};", "x and x z", {"all": "x and x", "end": "z"}),
        ("public <a> = x {first} | x {second};", "x", {"first": "x"}),
        ("public <a> = /1/ x {rare} | /2/ x {usual};", "x", {"usual": "x"}),
        ("public <a> = x* {greedy} x* {rest};", "x x", {"greedy": "x x"}),
        ("public <a> = US {country} | us {people};", "us", {"people": "us"}),
        ("public <a> = London {city};", "london", {"city": "london"}),
        ("public <a> = x {s} y;", "x", {}),
    ],
)
def test_slots(rules, text, slots):
    assert parse(rules).slots(text.split()) == slots


@pytest.mark.parametrize(
    ("rules", "place", "cause"),
    [
        ("public <a> = x", "3:15", 'expected ";"'),
        ("public <a> = x\n<b> = y;", "4:5", '";" missing'),
        ("public <a> = (x | y;", "3:20", 'close the "(" at test.jsgf:3:14'),
        ("public <a> = x | | y;", "3:18", "expected a word"),
        ("public <a> = ();", "3:15", "expected a word"),
        ("public <a> = <citty>; <city> = x;", "3:14", "Did you mean <city>?"),
        ("public <a> = x; <a> = y;", "3:17", "already defined"),
        ("public <NULL> = x;", "3:8", "reserved"),
        ("public <a b> = x;", "3:8", "no spaces"),
        ("<a> = x;", "3:1", "no rule is public"),
        ("public <a> = x {tag;", "3:16", 'no closing "}"'),
        ("public <a> = {tag} x;", "3:14", "found a tag"),
        ("public <a> = x {=y};", "3:16", "names no slot"),
        ('public <a> = "x;', "3:14", "not closed"),
        ("public <a> = x; /* y", "3:17", 'no closing "*/"'),
        ("public <a> = /2/ x | y;", "3:22", "every alternative"),
        ("public <a> = /-1/ x | /1/ y;", "3:14", "not a number"),
        ("public <a> = /1e999/ x | /1/ y;", "3:14", "not a number"),
        ("public <a> = /0/ x | /0/ y;", "3:14", "above zero"),
        ("public <a> = x | <a> y;", "3:18", "left-recursive"),
        ("public <a> = <b> x; <b> = [<a>] y;", "3:14", "left-recursive"),
        ("public <a> = x [<a>] y;", "3:17", "centre-recursive"),
        ("public <a> = x <a>*;", "3:16", "centre-recursive"),
        ("public <a> = x\x00;", "3:15", "U+0000"),
    ],
)
def test_a_fault_has_its_line_column_and_cause(rules, place, cause):
    with pytest.raises(GrammarError) as caught:
        parse(rules)
    assert str(caught.value).startswith(f"test.jsgf:{place}: ")
    assert cause in str(caught.value)


@pytest.mark.parametrize("rules", ["public <a> = <VOID>;", "public <a> = <NULL>;", "public <a> = x <a>;"])
def test_a_grammar_without_words_is_refused(rules):
    with pytest.raises(GrammarError, match="allows no words"):
        parse(rules)


def test_an_unused_rule_is_reported():
    (warning,) = parse("public <a> = x;\n<b> = y;").warnings
    assert warning.startswith("test.jsgf:4:1: <b> cannot be spoken")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_it_reads_the_same_however_it_was_saved(codec, line_end):
    text = "#JSGF V1.0 ISO8859-1 en;\ngrammar g; // a comment\npublic <a> = I\u2019d like a café;\n"
    assert Grammar.parse(text.replace("\n", line_end).encode(codec)) == Grammar.parse(text)


@pytest.mark.parametrize(
    ("label", "codec", "word"),
    [("ISO8859-5", "iso8859-5", "да"), ("SJIS", "shift_jis", "はい"), ("JIS", "iso2022_jp", "はい")],
)
def test_the_header_names_the_encoding(label, codec, word):
    text = f"#JSGF V1.0 {label};\ngrammar g;\npublic <a> = {word};"
    for data in (text.encode(codec), text.encode(), codecs.BOM_UTF8 + text.encode()):
        assert Grammar.parse(data).graph.words == (word,)


@pytest.mark.parametrize("label", ["klingon", "hex", "unicode_escape"])
def test_an_unknown_encoding_is_not_guessed_at(label):
    with pytest.raises(GrammarError, match=r"grammar:2: .* Save the file as plain UTF-8"):
        Grammar.parse(f"#JSGF V1.0 {label};\npublic <a> = café;".encode("cp1252"))
