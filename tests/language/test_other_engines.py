"""Grammars and language models that were written for other recognisers."""

import bz2
import gzip
import lzma

import pytest

from lipwise import Grammar, GrammarError
from lipwise.language.ngram import language_model

HEAD = "#JSGF V1.0;\ngrammar t;\n"
ARPA = b"\\data\\\nngram 1=3\n\n\\1-grams:\n-1 <s>\n-1 </s>\n-0.5 yes\n\n\\end\\\n"
DMP = b"\x11\0\0\0Darpa Trigram LM\0" + bytes(range(256))


@pytest.mark.parametrize(
    ("tag", "slots"),
    [
        (" this.$value = true; ", {"a": "true"}),
        ("$value='x y'", {"a": "x y"}),
        ('out = "no";', {"a": "no"}),
        ('out.answer="a;b"; out.x=1', {"answer": "a;b", "x": "1"}),
        ("$.size = 2.5", {"size": "2.5"}),
        ("this.city = 'Rome'", {"city": "Rome"}),
        ("name:lamp_1", {"name": "lamp_1"}),
        ("out=side", {"out": "side"}),
        ("time=10:30", {"time": "10:30"}),
        ("order.note=hot (very); now", {"order.note": "hot (very); now"}),
        ("", {}),
    ],
)
def test_common_tags_fill_slots(tag, slots):
    grammar = Grammar.parse(HEAD + "public <a> = yes {" + tag + "};")
    assert (grammar.slots(["yes"]), grammar.warnings) == (slots, ())


@pytest.mark.parametrize(
    "tag", ["out = rules.n * 2", "out.x=1; out.y=f()", "$ = $n", "this.$value += 1", "go(1)", "<city rome>"]
)
def test_a_script_fills_no_slot_and_gets_one_warning(tag):
    grammar = Grammar.parse(HEAD + "public <a> = yes {" + tag + "} | no {" + tag + "};")
    (warning,) = grammar.warnings
    assert warning.startswith("grammar:3:18: the tag")
    assert grammar.slots(["yes"]) == {}


def test_only_the_spoken_half_of_a_substitution_is_spoken():
    grammar = Grammar.parse(HEAD + "public <a> = (two:2 | three:3 | 10:30) {minutes};")
    assert grammar.graph.words == ("10:30", "three", "two")
    assert ['"two:2"' in warning for warning in grammar.warnings] == [True]


def test_rules_may_name_each_other_in_a_cycle(sentences):
    grammar = Grammar.parse(HEAD + "public <x> = one | <y> {s}; <y> = two | <z>; <z> = <x> | <z>;")
    assert set(sentences(grammar.graph, 3)) == {"one", "two"}
    assert grammar.slots(["two"]) == {"s": "two"}
    with pytest.raises(GrammarError, match="allows no words"):
        Grammar.parse(HEAD + "public <a> = <a>;")
    with pytest.raises(GrammarError, match="left-recursive"):
        Grammar.parse(HEAD + "public <x> = one | <y>; <y> = <x> two;")


@pytest.mark.parametrize("before", ["// Licence\n", "/* A\n * licence */\n\n", "# Licence\n// more\n"])
def test_comments_may_come_before_the_header(before):
    text = before + "#JSGF V1.0 KOI8-R;\ngrammar t;\npublic <a> = да;"
    assert Grammar.parse(text.encode("koi8-r")).graph.words == ("да",)


@pytest.mark.parametrize("large", [False, True])
def test_a_language_model_in_bzip2_is_read(tmp_path, monkeypatch, large):
    (path := tmp_path / "small.lm.bz2").write_bytes(bz2.compress(ARPA))
    if large:
        monkeypatch.setattr(language_model, "MAX_GRAMMAR_BYTES", len(ARPA) - 2)
    model = Grammar.load(path).model
    assert ("yes" in model.read().words, model.content == path) == (True, large)
    path.write_bytes(bz2.compress(ARPA)[:-20] + bytes(20))
    with pytest.raises(GrammarError, match="damaged or cut short"):
        Grammar.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DMP, "DMP format.*lm_convert"),
        (b"\0\0\0\x11" + DMP[4:], "DMP format"),
        (gzip.compress(DMP, mtime=0), "DMP format"),
        (bz2.compress(DMP), "DMP format"),
        (lzma.compress(ARPA), "xz"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    (path := tmp_path / "model").write_bytes(content)
    for read in (lambda: Grammar.load(path), lambda: Grammar.parse(content)):
        with pytest.raises(GrammarError, match=message):
            read()
