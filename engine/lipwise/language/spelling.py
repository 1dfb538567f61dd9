"""Letters and digits that are said one by one. Prose has few, so models of prose mistake them for words."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from lipwise.language.lexicon.numerals import DIGITS
from lipwise.language.written import LETTERS

SHORTEST_CODE = 3
_DIGIT, _LETTER = -math.log(12), -math.log(36)  # in a code, each is about as likely as another
_BEGINNING = -5.0  # log probability that a code begins; set by hand
# Words that sound just like two letters.
_AS_LETTERS = {
    "any": "ne",
    "cagey": "kg",
    "decay": "dk",
    "easy": "ez",
    "empty": "mt",
    "envy": "nv",
    "essay": "sa",
    "excel": "xl",
    "icy": "ic",
    "ivy": "iv",
    "seedy": "cd",
}


def is_symbol(word: str) -> bool:
    return word in LETTERS or word in DIGITS


def with_codes(log_probability: Callable[[Sequence[str]], float], words: Sequence[str]) -> float:
    """A language model's log probability, or that of the words' codes as codes if it is higher."""
    total, at = log_probability(words), 0
    for is_code, group in groupby(words, is_symbol):
        run = list(group)
        if is_code and len(run) >= SHORTEST_CODE:
            as_prose = log_probability(words[: at + len(run)]) - log_probability(words[:at])
            total += max(
                _BEGINNING + sum(_DIGIT if word in DIGITS else _LETTER for word in run) - as_prose, 0
            )
        at += len(run)
    return total


def respelled(tokens: Sequence[str]) -> list[str]:
    """In "Easy, a, k, o" the first item of the list is two letters, and between digits "o" is one."""
    bare, found = [token.lower().rstrip(",.") for token in tokens], list(tokens)
    for at, word in enumerate(bare):
        before, after = bare[max(at - 2, 0) : at], bare[at + 1 : at + 3]
        listed_before = len(before) == 2 and all(token.endswith(",") for token in tokens[at - 2 : at])
        listed_after = len(after) == 2 and sum(token.endswith(",") for token in tokens[at : at + 3]) >= 2
        if word in _AS_LETTERS and (
            (listed_before and set(before) <= LETTERS) or (listed_after and set(after) <= LETTERS)
        ):
            found[at] = "-".join(_AS_LETTERS[word]) + tokens[at][len(word) :]
        elif word == "o" and len(before + after) > 1 and {*before, *after} <= DIGITS.keys():
            found[at] = "oh" + tokens[at][1:]
    return found
