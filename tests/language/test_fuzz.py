"""Damaged input either works or raises GrammarError."""

import random

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.cmudict import PHONES
from lipwise.language.lexicon.lexicon import Lexicon

PIECES = [
    *(bytes([byte]) for byte in b";=|*+<>()[]{}/\"\\#.,'\n\r\t \x00\xff\xe9"),
    *(
        b"<NULL>",
        b"<VOID>",
        b"/*",
        b"*/",
        b"//",
        b"/2/",
        b"/0/",
        b"public ",
        b"import <digits.*>;",
        b"<answer>",
    ),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"#JSGF V1.0 SJIS;", b"[unk]", b"(2)", b"{a=b}"),
]


def damaged(samples, count):
    rng = random.Random(0)
    for _ in range(count):
        data = bytearray(rng.choice(samples).encode())
        for _ in range(rng.randint(1, 4)):
            at, start = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 0, 1, 8])] = rng.choice(
                [rng.choice(PIECES), b"", data[start : start + 12]]
            )
        yield bytes(data)


def survivors(function, inputs):
    results, refused = [], 0
    for item in inputs:
        try:
            results.append(function(item))
        except GrammarError:
            refused += 1
    assert min(len(results), refused) > 50  # both outcomes are exercised
    return results


def test_grammars():
    samples = [Grammar.builtin(name).source for name in ("yesno", "digits", "numbers")]
    samples += ["Yes, please.\n# comment\nno thanks\n", '["yes", "no thanks", "[unk]"]']
    samples += ['public <answer> = /2/ "a b" {x} [<b>] | /1/ c+; <b> = d <answer> {y=1};']
    for grammar in survivors(Grammar.parse, damaged(samples, 4000)):
        assert all(word and word.split() == [word] for word in grammar.graph.words)
        assert isinstance(grammar.slots(grammar.graph.words[:2]), dict)


def test_lexicons():
    samples = [";;; header\nlatte L AA1 T EY2\nlatte(2)\tL AE T EY # British\n"]
    for lexicon in survivors(Lexicon.parse, damaged(samples, 2000)):
        assert all(lexicon.lookup("latte"))


def test_words():
    rng = random.Random(0)
    pieces = [
        *"aAsSxXI01259.,:-/'$£€%&#_ éß½²İ٣東\u2019\u0301",
        "st",
        "th",
        "pm",
        "oz",
        "00",
        "Mc",
        "the",
        "9" * 17,
    ]
    words = ("".join(rng.choices(pieces, k=rng.randint(0, 6))) for _ in range(6000))
    for variants, _ in survivors(Lexicon.cmudict().pronounce, words):
        assert variants
        assert all(variant and set(variant) <= PHONES for variant in variants)
