"""Reading, estimating and linking n-gram models."""

import gzip
import io
import math
from contextlib import suppress
from itertools import product

import numpy as np
import pocketsphinx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lipwise import Grammar, GrammarError
from lipwise.language.grammar.sources import Dictation
from lipwise.language.ngram.arpa import arpa_lines, read_arpa
from lipwise.language.ngram.kneser_ney import estimate, sentences_of
from lipwise.language.ngram.ngrams import NOWHERE, backoff_automaton
from lipwise.language.ngram.sphinx_trie import read_trie
from lipwise.language.terms import terms_of_prompt

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.3
-0.5 </s>
-0.5 café -0.2
-0.6 no -0.1

\\2-grams:
-0.1 <s> café
-0.2 café no

\\end\\
"""
texts = st.lists(st.lists(st.sampled_from("abcd"), min_size=1, max_size=6), min_size=1, max_size=12)


def by_definition(model, history, word):
    """Katz's rule, straight from the tables."""
    entries = {
        tuple(model.words[n] for n in gram): (weight, backoff)
        for table in model.tables
        for gram, weight, backoff in zip(*table, strict=True)
    }
    history, total = tuple(history)[max(len(history) + 1 - len(model.tables), 0) :], 0.0
    while (*history, word) not in entries:
        total, history = total + entries.get(history, (0, 0))[1], history[1:]
    return total + entries[(*history, word)][0]


@given(texts, st.integers(1, 4))
def test_an_estimate_sums_to_one_after_any_history_and_survives_its_file(sentences, order):
    model = read_arpa(io.BytesIO("".join(arpa_lines(estimate(sentences, order))).encode()), "m")
    for history in [("<s>",), ("<s>", *sentences[0][:2]), *product("ab", repeat=2)]:
        chances = [math.exp(by_definition(model, history, word)) for word in model.words]
        assert sum(chances) == pytest.approx(1, abs=1e-3)


@given(texts, st.integers(1, 4), st.randoms())
def test_the_automaton_gives_each_sentence_its_probability(sentences, order, random):
    model = estimate(sentences, order)
    if len(model.tables) > 1:  # pruned, which leaves histories with a back-off weight and nothing after them
        kept = np.array([random.random() < 0.5 for _ in model.tables[-1].grams])
        model.tables[-1] = type(model.tables[-1])(*(column[kept] for column in model.tables[-1]))
    automaton = backoff_automaton(model)
    arcs = {(s, w): (x, t) for s, w, x, t in zip(*automaton[1:5], strict=True)}
    words = random.choices([word for word in model.words if len(word) == 1], k=5)
    state, total = automaton.start, 0.0
    for word in map(model.words.index, words):
        while (state, word) not in arcs:
            total, state = total + automaton.backoff[state], automaton.shorter[state]
            assert state != NOWHERE
        total, state = total + arcs[state, word][0], arcs[state, word][1]
    padded = ["<s>", *words, "</s>"]
    expected = [by_definition(model, padded[:at], padded[at]) for at in range(1, len(padded))]
    if automaton.start == 0:  # a start that nothing continues costs every sentence the same
        expected[0] = by_definition(model, [], words[0])
    assert total + automaton.final[state] == pytest.approx(sum(expected), abs=1e-3)


def test_the_english_trie_reads_as_in_pocketsphinx():
    source = Grammar.builtin("dictation").model
    model, peer = source.read(), pocketsphinx.NGramModel.readfile(str(source.content))
    assert [len(table.grams) for table in model.tables] == [72_547, 2_051_541, 1_669_625]
    for table in model.tables:
        for row in range(100, len(table.grams), len(table.grams) // 50):
            words = [model.words[number] for number in table.grams[row]]
            assert table.weights[row] == pytest.approx(peer.prob(words[::-1]) * math.log(1.0001), abs=1e-3)
    rare = model.words.index("wardwell")
    for row in range(100, 2_000_000, 100_000):
        first, second = model.tables[1].grams[row]
        backed_off = (
            model.tables[1].backoffs[row] + model.tables[0].backoffs[second] + model.tables[0].weights[rare]
        )
        expected = peer.prob([model.words[n] for n in (rare, second, first)]) * math.log(1.0001)
        assert backed_off == pytest.approx(expected, abs=1e-3)
    with pytest.raises(GrammarError, match=r"cut: .* cut short"):
        read_trie(source.content.read_bytes()[:2_000_000], "cut")


@pytest.mark.parametrize(
    "content",
    [
        ARPA.encode(),
        gzip.compress(ARPA.encode()),
        ARPA.encode("utf-16"),
        ARPA.encode("cp1252"),
        ("Made by a toolkit\n\n" + ARPA).replace("\n", "\r\n").replace(" -", "\t-").encode("utf-8-sig"),
    ],
)
def test_a_file_however_saved(content, tmp_path):
    (path := tmp_path / "model").write_bytes(content)
    for grammar in (Grammar.load(path), Grammar.parse(content)):
        assert grammar.model.read().words == ["<s>", "</s>", "café", "no"]
        assert Grammar.parse(grammar.source) == grammar


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\\n", "", r"m:14: the file ends before \\end"),
        ("ngram 2=2", "ngram 2=3", "m:15: the header promises 3 2-grams, and there are 2"),
        ("ngram 1=4", "ngram 1=3", "m:9: the header promises 3 1-grams, and there are more"),
        ("ngram 2=2", "ngram 2=99999999999", "m:3: the limits are"),
        ("ngram 2=2", "ngram 3=2", 'm:3: expected "ngram 2="'),
        ("café no", "café yes", 'm:13: "yes" is not among the 1-grams'),
        ("-0.6 no", "-0.6 café", 'm:9: "café" is listed twice'),
        ("-0.6 no", "nan no", "m:9: a log probability"),
        ("-0.6 no", "0.6 no", "m:9: a log probability"),
        ("no -0.1", "no inf", "m:9: .* out of range"),
        ("-0.2 café no", "café no", "m:13: expected a log probability, 2 words"),
        ("\\2-grams:", "\\3-grams:", r"m:11: expected \\2-grams"),
        ("\\data\\", "", r"ends before \\data"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(GrammarError, match=message):
        Grammar.parse(ARPA.replace(old, new), name="m")


@given(st.integers(0, len(ARPA)), st.integers(0, 12), st.text("\\-1e \n=:nÿ", max_size=4))
def test_any_damage_gives_a_model_or_an_error(at, cut, inserted):
    with suppress(GrammarError):
        model = Grammar.parse(ARPA[:at] + inserted + ARPA[at + cut :], name="m.arpa").model.read()
        assert np.isfinite(backoff_automaton(model).final).all()


def test_bad_gzip(tmp_path):
    (path := tmp_path / "m.arpa.gz").write_bytes(gzip.compress(ARPA.encode())[:-20])
    with pytest.raises(GrammarError, match="damaged or cut short"):
        Grammar.load(path)
    with pytest.raises(GrammarError, match="too large"):
        Grammar.parse(gzip.compress(b"\n" * 3_000_000))
    path.write_bytes(gzip.compress(b"\\data\\" + b"\n" * 3_000_000))
    with pytest.raises(GrammarError, match="too long"):
        Grammar.load(path).model.read()


def test_dictation_as_text():
    built_in = Grammar.builtin("dictation")
    assert Grammar.parse(built_in.source) == built_in != Grammar.builtin("grid")
    assert Grammar.parse(built_in.source + "Kreuzberg\n\nNew York\n").boost == ("Kreuzberg", "New York")
    assert not isinstance(Grammar.parse("dictation"), Dictation)
    with pytest.raises(GrammarError, match="only en-us is built in"):
        Grammar.parse("#DICTATION /some/file")


def test_prose_becomes_sentences():
    found = sentences_of(["The train left Berlin. Berlin saw Dr. Who, the end!\n\nNASA did"])
    assert found == [
        ["the", "train", "left", "Berlin"],
        ["Berlin", "saw", "Dr.", "Who", "the", "end"],
        ["NASA", "did"],
    ]


def test_a_prompt_gives_terms():
    terms = terms_of_prompt("Glossary: New York, Node.js\x00. We talk of Kreuzberg a lot " + "x" * 200)
    assert terms == ("Glossary", "New York", "Node.js", "talk", "of", "Kreuzberg", "a", "lot")
    meeting = "Ann: Thank you. Yesterday Bo rang?\nZyntriq is down. IBM too!"
    assert terms_of_prompt(meeting) == ("you", "Bo", "rang", "Zyntriq", "is", "down", "IBM", "too")
