"""What is said sign by sign: telephone numbers, codes and the spelling of a name."""

import re
from collections.abc import Iterator

from lipwise.language.forms.english import KNOWN
from lipwise.language.forms.mention import Mention
from lipwise.language.forms.tokens import STOP, Request

ALPHABET = (
    *("alpha", "bravo", "charlie", "delta", "echo", "foxtrot", "golf", "hotel", "india", "juliet", "kilo"),
    *("lima", "mike", "november", "oscar", "papa", "quebec", "romeo", "sierra", "tango", "uniform", "victor"),
    *("whiskey", "xray", "yankee", "zulu"),
)
PHONE_DIGITS = range(7, 16)  # as E.164 allows
SHORTEST_CODE = 3

_LETTERS = {word: word[0].upper() for word in (*ALPHABET, "alfa", "juliett", "whisky", "zed", "zee")}
_REPEATS = {"double": 2, "triple": 3, "treble": 3}
_SEPARATORS = frozenset(["dash", "hyphen", "space", "capital", "letter"])


def find_phones(request: Request) -> Iterator[Mention]:
    for start, end, signs in _runs(request, letters=False):
        has_plus = request.word(start - 1) == "plus"
        if len(signs) >= SHORTEST_CODE:
            fits = len(signs) in PHONE_DIGITS
            values = ("+" * has_plus + signs,) if fits else ()
            yield Mention(start - has_plus, end, "phone", values, is_weak=not fits)


def find_codes(request: Request) -> Iterator[Mention]:
    """A spoken "oh" beside a digit may be either sign, so it gives both."""
    for start, end, signs in _runs(request, letters=True):
        if len(signs) >= SHORTEST_CODE:
            has_letters = any(sign.isupper() for sign in signs)
            readings = [signs.replace("o", zero) for zero in ("0", "O")[: 1 + has_letters]]
            if not any(sign.isdigit() for sign in signs):
                readings = [signs.upper()]
            is_mixed = has_letters and any(sign.isdigit() for sign in signs)
            yield Mention(start, end, "code", tuple(dict.fromkeys(readings)), is_weak=not is_mixed)


def spelling_at(request: Request, start: int) -> tuple[int, str]:
    """Where the letters that begin here end, and the word that they make."""
    end, signs = _run(request, start, letters=True)
    return (end, signs.capitalize()) if end - start > 1 and signs.isalpha() else (start, "")


def _runs(request: Request, *, letters: bool) -> Iterator[tuple[int, int, str]]:
    start = 0
    while start < len(request.words):
        end, signs = _run(request, start, letters=letters)
        if signs:
            yield start, end, signs
        start = max(end, start + 1)


def _run(request: Request, start: int, *, letters: bool) -> tuple[int, str]:
    """The signs in capitals, with "o" for what may be a zero or a letter."""
    at, end, signs, repeats = start, start, "", 1
    while (word := request.word(at)) != STOP:
        if word in _REPEATS or (word in _SEPARATORS and signs):
            at, repeats = at + 1, _REPEATS.get(word, repeats)
            continue
        if not (sign := _sign(request, at, letters=letters)):
            break
        at += 1 + _explanation(request, at)
        end, signs, repeats = at, signs + sign[0] * (repeats - 1) + sign, 1
    return end, signs


def _sign(request: Request, at: int, *, letters: bool) -> str:
    word, said = request.word(at), request.said(at, at + 1)
    if word.isdigit():  # "eight hundred five" is four digits here
        return f"{word[0]}00{int(word[1:])}" if re.fullmatch(r"\w+ hundred (?!and ).+", said) else word
    is_glued = request.is_glued(at) or request.is_glued(at + 1)
    if word in ("oh", "o", "nought") and not is_glued:
        is_exclamation = word == "oh" and request.word(at - 1) == STOP and request.is_break(at + 1)
        if is_exclamation or not letters or word == "nought":
            return "" if is_exclamation else "0"
        return "O" if said.startswith("O") and word == "o" else "o"
    if not letters or not word.isascii() or not word.isalpha():
        return ""
    if (
        word == "i"
        and not is_glued
        and request.word(at + 1) in KNOWN - {"a", "i", "oh"}
        and not _explanation(request, at)
    ):
        return "I" if request.word(at + 1) in ("please", "thanks") else ""
    is_typed = is_glued or (said.isupper() and word not in KNOWN and word not in _LETTERS)
    return word.upper() if len(word) == 1 or is_typed else _LETTERS.get(word, "")


def _explanation(request: Request, at: int) -> int:
    """How many tokens follow a letter in "B as in boy", "B for Bob" or "X-ray"."""
    letter = request.word(at)
    for lead in (("as", "in"), ("as", "for"), ("for",), ("like",)):
        after = at + 1 + len(lead)
        if request.words[at + 1 : after] == lead and request.word(after)[0] == letter:
            return len(lead) + 1
    return int((letter, request.word(at + 1)) == ("x", "ray"))
