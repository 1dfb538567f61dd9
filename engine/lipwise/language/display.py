"""Between English as it is spoken, in lower-case words, and as it is displayed."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from lipwise.language.lexicon.numerals import read_numeral, write_numeral
from lipwise.language.text import fold, split_words

_MOST_FORMS = 6
_SPOKEN = {
    "mr": ["mister"],
    "mrs": ["missus"],
    "ms": ["miss"],
    "dr": ["doctor", "drive"],
    "st": ["saint", "street"],
    "vs": ["versus"],
    "ok": ["okay"],
    "%": ["percent"],
    "&": ["and"],
    "+": ["plus"],
    "@": ["at"],
    "°": ["degrees"],
}
_PARTS = re.compile(r"[$£€]?\d+(?:[.,:]\d+)*(?:st|nd|rd|th|s)?(?![a-z])|\d+|[a-z]+(?:'[a-z]+)*|[%&+@°]")
_MARKS = re.compile(r"[.,;:!?]+$")
_ENDS = (".", "?", "!")


class Displayed(NamedTuple):
    text: str
    start: int  # the first of the spoken words that it stands for
    end: int


@lru_cache(maxsize=4096)
def spoken_forms(token: str) -> tuple[tuple[str, ...], ...]:
    """The ways to say a token, likeliest first. Punctuation and other scripts are said as nothing."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", fold(token)) if not unicodedata.combining(c))
    readings = []
    for word in split_words(plain):
        if whole := read_numeral(word):
            readings.append(whole)
        else:
            readings += [read_numeral(part) or _SPOKEN.get(part, [part]) for part in _PARTS.findall(word)]
    readings = [variants[: _MOST_FORMS if at < 2 else 1] for at, variants in enumerate(readings)]
    forms = (tuple(" ".join(parts).replace(".", " ").split()) for parts in product(*readings))
    return tuple(forms)[:_MOST_FORMS]


def display(words: Sequence[str], tokens: Sequence[str] = ()) -> list[Displayed]:
    """`words` with capitals, punctuation and numerals: from `tokens` where they agree, or else by rule.

    A word that has capitals already is a boosted term, and stays as it was typed.
    """
    shown: list[Displayed] = []
    for token, start, end in _aligned([fold(word) for word in words], tokens):
        if start == end:  # a token that was not said still ends its clause
            if shown and (marks := _MARKS.search(token)) and not _MARKS.search(shown[-1].text):
                shown[-1] = shown[-1]._replace(text=shown[-1].text + marks[0])
            continue
        if not token or any(word != word.lower() for word in words[start:end]):
            marks = _MARKS.search(token)
            token = re.sub(r"^i\b(?!\.)", "I", " ".join(words[start:end])) + (marks[0] if marks else "")
        shown.append(Displayed(token, start, end))
    shown = _with_numerals(shown)
    for at, piece in enumerate(shown):
        if piece.text.islower() and (not at or _ends_sentence(shown[at - 1].text)):
            shown[at] = piece._replace(text=piece.text[0].upper() + piece.text[1:])
    if shown and (last := shown[-1].text.rstrip(",;:"))[-1:].isalnum():
        shown[-1] = shown[-1]._replace(text=last + ".")
    return shown


def _ends_sentence(text: str) -> bool:
    return text.endswith(_ENDS) and not text.endswith("..") and not split_words(text)[-1].endswith(".")


def _aligned(words: Sequence[str], tokens: Sequence[str]) -> list[Displayed]:
    """The longest common subsequence. A lone word has no text, and a lone token no length."""
    best = [[0] * (len(words) + 1) for _ in range(len(tokens) + 1)]

    def matches(i: int, j: int) -> list[int]:
        return [
            len(form) for form in spoken_forms(tokens[i]) if form and tuple(words[j : j + len(form)]) == form
        ]

    for i, j in product(reversed(range(len(tokens))), reversed(range(len(words)))):
        best[i][j] = max(
            best[i + 1][j], best[i][j + 1], *(size + best[i + 1][j + size] for size in matches(i, j))
        )
    found, i, j = [], 0, 0
    while i < len(tokens) or j < len(words):
        sizes = [n for n in matches(i, j) if n + best[i + 1][j + n] == best[i][j]] if i < len(tokens) else []
        if sizes:
            found.append(Displayed(tokens[i], j, j + sizes[0]))
            i, j = i + 1, j + sizes[0]
        elif j < len(words) and best[i][j + 1] == best[i][j]:
            found.append(Displayed("", j, j := j + 1))
        else:
            found.append(Displayed(tokens[i], j, j))
            i += 1
    return found


def _with_numerals(shown: Sequence[Displayed]) -> list[Displayed]:
    """Each longest run of number words that `write_numeral` takes. Punctuation ends a run."""
    written, at = [], 0
    while at < len(shown):
        longest, size = shown[at], 1
        for count in range(1, min(len(shown) - at, 16) + 1):
            text = " ".join(piece.text for piece in shown[at : at + count])
            bare = _MARKS.sub("", text)
            if numeral := write_numeral(bare.lower().replace("-", " ").split()):
                longest, size = (
                    Displayed(numeral + text[len(bare) :], shown[at].start, shown[at + count - 1].end),
                    count,
                )
        written.append(longest)
        at += size
    return written
