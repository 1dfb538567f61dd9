"""Between English as it is spoken, in lower-case words, and as it is displayed."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.text import fold, split_words
from lipwise.language.written import LONGEST_FORM, Spoken, may_go_on, written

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
_MARKS = ".,;:!?"
_ENDS = (".", "?", "!")


class Displayed(NamedTuple):
    text: str
    start: int  # the first of the spoken words that it stands for
    end: int
    token: int | None = None  # the place of the one that it comes from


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


def display(
    words: Sequence[str], tokens: Sequence[str] = (), *, begins: bool = True, ends: bool = True
) -> list[Displayed]:
    """`words` with capitals, punctuation and numerals: from `tokens` where they agree, or else by rule.

    `begins` and `ends` say whether a sentence does so with them.
    """
    shown = _with_written_forms(punctuated(words, tokens), [fold(word) for word in words])
    for at, piece in enumerate(shown):
        if piece.text.islower() and (ends_sentence(shown[at - 1].text) if at else begins):
            shown[at] = piece._replace(text=piece.text[0].upper() + piece.text[1:])
    if shown:
        last = shown[-1].text
        if ends and ((bare := last.rstrip(",;:"))[-1:].isalnum() or bare.endswith("%")):
            last = bare + "."
        elif not ends and (ends_sentence(last) or last.endswith("..")):
            last = last.rstrip(".")
        shown[-1] = shown[-1]._replace(text=last)
    return shown


def punctuated(words: Sequence[str], tokens: Sequence[str]) -> list[Displayed]:
    """`words` as the `tokens` have them, where those agree.

    A word that has capitals already is a boosted term, and stays as it was typed.
    """
    shown: list[Displayed] = []
    for token, start, end, place in _aligned([fold(word) for word in words], tokens):
        if start == end:  # a token that was not said still ends its clause
            if shown and not _marks(shown[-1].text):
                shown[-1] = shown[-1]._replace(text=shown[-1].text + _marks(token))
            continue
        if not token or any(word != word.lower() for word in words[start:end]):
            token = re.sub(r"^i\b(?!\.)", "I", " ".join(words[start:end])) + _marks(token)
        shown.append(Displayed(token, start, end, place))
    return shown


def ends_sentence(text: str) -> bool:
    """An abbreviation's full stop does not."""
    last = split_words(text)[-1:]
    return text.endswith(_ENDS) and not text.endswith("..") and not (last and last[0].endswith("."))


def _marks(text: str) -> str:
    return text[len(text.rstrip(_MARKS)) :]


def _aligned(words: Sequence[str], tokens: Sequence[str]) -> list[Displayed]:
    """The longest common subsequence. A lone word has no text, and a lone token no length."""
    best = [[0] * (len(words) + 1) for _ in range(len(tokens) + 1)]
    sizes_at: dict[tuple[int, int], list[int]] = {}
    for i, token in enumerate(tokens):
        for form in filter(None, spoken_forms(token)):
            for j, word in enumerate(words):
                if word == form[0] and tuple(words[j : j + len(form)]) == form:
                    sizes_at.setdefault((i, j), []).append(len(form))
    for i, j in product(reversed(range(len(tokens))), reversed(range(len(words)))):
        best[i][j] = max(best[i + 1][j], best[i][j + 1])
        for size in sizes_at.get((i, j), ()):
            best[i][j] = max(best[i][j], size + best[i + 1][j + size])
    found, i, j = [], 0, 0
    while i < len(tokens) or j < len(words):
        sizes = [n for n in sizes_at.get((i, j), ()) if n + best[i + 1][j + n] == best[i][j]]
        if sizes:
            found.append(Displayed(tokens[i], j, j + sizes[0], i))
            i, j = i + 1, j + sizes[0]
        elif j < len(words) and best[i][j + 1] == best[i][j]:
            found.append(Displayed("", j, j := j + 1))
        else:
            found.append(Displayed(tokens[i], j, j))
            i += 1
    return found


def _with_written_forms(shown: Sequence[Displayed], words: Sequence[str]) -> list[Displayed]:
    """The longest form wins. A lone token that has digits is written already, and so is a boosted term."""
    found, at = list[Displayed](), 0
    while at < len(shown):
        longest, size, before = shown[at], 1, found[-1].text if found else ""
        for count in range(1, min(len(shown) - at, LONGEST_FORM) + 1):
            *inner, last = run = shown[at : at + count]
            between = {_marks(piece.text) for piece in inner}
            if not between <= {"", ","} or (inner and not may_go_on(words[inner[-1].end - 1])):
                break
            if not inner and (re.search(r"\d", last.text) or last.text[1:] != last.text[1:].lower()):
                continue
            said = tuple(words[run[0].start : last.end])
            if text := written(Spoken(said, before, "," in between)):
                marks = _marks(last.text).lstrip("." * text.endswith("."))
                longest, size = Displayed(text + marks, run[0].start, last.end), count
        found.append(longest)
        at += size
    return found
