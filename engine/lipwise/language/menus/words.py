"""Typed text, a menu's names and recognised speech, all as the same plain spoken words."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.text import plain_marks

COMMA, FULL_STOP = 1, 2  # pauses

_PIECE = re.compile(r"\d+(?:st|nd|rd|th)\b|\d+(?:\.\d+)?|w/o\b|w/|[^\W\d_]+(?:'[^\W\d_]+)*|(?<=\d)\"|[%&+#]")
_SPELLED_OUT = {
    "%": "percent", "&": "and", "+": "plus", "#": "number", '"': "inch", "n": "and", "w/": "with",
    "w/o": "without", "oz": "ounce", "pc": "piece", "pcs": "piece", "lg": "large", "lrg": "large",
    "sm": "small", "xl": "extra large", "dr": "doctor", "jr": "junior", "bbq": "barbecue",
    "barbeque": "barbecue", "ok": "okay", "pls": "please", "plz": "please", "u": "you",
    "lb": "pound", "lite": "light", "chilli": "chili", "chile": "chili",
}  # fmt: skip
_PLURALS = (
    ("ies", "y"),
    ("oes", "o"),
    ("ches", "ch"),
    ("shes", "sh"),
    ("sses", "ss"),
    ("xes", "x"),
    ("s", ""),
)


class Word(NamedTuple):
    text: str  # in lower case, without accents or apostrophes
    spoken: str  # with its apostrophes, for the lexicon
    start: int  # in the text's characters
    end: int
    pause: int  # that punctuation shows before it


def words_of(text: str) -> list[Word]:
    words, last = list[Word](), 0
    text = plain_marks(text).replace("\u201d", '"')
    for piece in _PIECE.finditer(text):
        between, last = text[last : piece.start()], piece.end()
        pause = COMMA * bool(re.search(r"[,;:(\u2014]|\s-|\.\.", between))
        if re.search(r"[!?\n]|(?<!\.)\.(?![.,])", between) and not (
            words and words[-1].text in ("doctor", "ounce")
        ):
            pause = FULL_STOP
        for at, spoken in enumerate(_spoken(piece[0])):
            words.append(Word(spoken.replace("'", ""), spoken, *piece.span(), 0 if at else pause))
    return words


def plain_words(text: str) -> tuple[str, ...]:
    return tuple(word.text for word in words_of(text))


@lru_cache(8192)
def _spoken(piece: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", piece.lower()) if not unicodedata.combining(c))
    readings = read_numeral(bare) if bare[:1].isdigit() else []
    return (readings[0] if readings else _SPELLED_OUT.get(bare, bare)).split()


@lru_cache(8192)
def stem(word: str) -> str:
    """The same for a noun and its plural. It need not be a word."""
    if len(word) > 3 and not word.endswith("ss"):
        word = next((word.removesuffix(end) + new for end, new in _PLURALS if word.endswith(end)), word)
    return re.sub(r"(?<=..)ie$", "y", re.sub(r"(?<=ch)e$|(?<=..o)e$", "", word))


def plural(word: str) -> str:
    if word.endswith("s"):
        return word
    if word.endswith(("ch", "sh", "x")):
        return word + "es"
    return word[:-1] + "ies" if re.search(r"[^aeiou]y$", word) else word + "s"
