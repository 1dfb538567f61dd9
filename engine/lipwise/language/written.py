"""Inverse text normalisation: numbers, money, dates, times, codes and abbreviations as people write them.

Each form looks at its own words and at the word before them, never ahead. So a caption that has got past a
word for which `may_go_on` is false will not change.
"""

import re
from collections.abc import Callable, Sequence
from string import ascii_lowercase
from typing import NamedTuple

from lipwise.language.lexicon.numerals import DIGITS, NUMBER_WORDS, cardinal_of, ordinal_of, pair_of

LETTERS = frozenset(ascii_lowercase)
LONGEST_FORM = 24  # words

_MONTHS = frozenset(
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_DAYS = frozenset(f"{day}day" for day in ("mon", "tues", "wednes", "thurs", "fri", "satur", "sun"))
_NAMES = {word: word.title() for word in (_MONTHS | _DAYS) - {"march", "may", "august"}}
_NAMES |= {"mister": "Mr.", "missus": "Mrs."}
_LARGE = ("million", "billion", "trillion")
_SIGNS = {"dollar": "$", "dollars": "$", "euro": "€", "euros": "€"}  # pounds may be a weight
_REPEATS = {"double": 2, "triple": 3}
_BEFORE_A_TIME = frozenset(["at", "by", "until", "till", "from", "around", "before", "after", "since"])
_BEFORE_A_LABEL = frozenset(["room", "flight", "gate", "route", "number", "extension", "page", "bus"])
_DOTTED = {"US": "U.S.", "UK": "U.K."}
# Elsewhere, an "a" or an "i" at the edge of some letters is taken for the word.
_WITH_A_WORD = frozenset(
    "ABC AC AI AM API ATM CIA DNA EPA FBI FDA GPA IBM ID IP IQ IRS LA MBA MRI NBA RNA UI USA".split()  # noqa: SIM905
)
_GOING_ON = NUMBER_WORDS | LETTERS | {*_SIGNS, *_REPEATS, "and", "of", "point", "per", "pounds", "pound"}


class Spoken(NamedTuple):
    words: tuple[str, ...]  # in lower case
    before: str = ""  # the word before them in their clause, as it is displayed
    listed: bool = False  # there are commas between them


def written(spoken: Spoken) -> str | None:
    """The written form of exactly these words, if they have one."""
    forms = (_code,) if spoken.listed else _FORMS
    return next(filter(None, (form(spoken) for form in forms)), None)


def may_go_on(word: str) -> bool:
    """Whether the words that follow may yet be written together with this one."""
    return word in _GOING_ON


def _digits(words: Sequence[str]) -> str | None:
    return "".join(DIGITS[word] for word in words) if words and set(words) <= DIGITS.keys() else None


def _quantity(words: Sequence[str]) -> str | None:
    """A cardinal or a decimal. Round millions keep their word."""
    if len(words) > 1 and words[-1] in _LARGE and not {"thousand", *_LARGE} & set(words[:-1]):
        head = "1" if tuple(words[:-1]) == ("a",) else _quantity(words[:-1])
        return head and f"{head} {words[-1]}"
    if "point" in words:
        at = words.index("point")
        whole, fraction = cardinal_of(words[:at]), _digits(words[at + 1 :])
        return f"{whole:,}.{fraction}" if whole is not None and fraction else None
    number = cardinal_of(words)
    return None if number is None else f"{number:,}" if number >= 10_000 else str(number)


def _number(spoken: Spoken) -> str | None:
    """Those below ten stay words, unless they label something. So does "a million"."""
    words, text = spoken.words, _quantity(spoken.words)
    is_loose = words[0] == "a" and len(words) == 2
    is_small = text is not None and len(text) == 1 and spoken.before.lower() not in _BEFORE_A_LABEL
    return None if is_loose or is_small else text


def _percentage(spoken: Spoken) -> str | None:
    words = spoken.words
    size = 1 if words[-1] == "percent" else 2 if words[-2:] == ("per", "cent") else 0
    return f"{text}%" if size and (text := _quantity(words[:-size])) else None


def _money(spoken: Spoken) -> str | None:
    words = spoken.words
    signs = _SIGNS | dict.fromkeys(("pound", "pounds"), "£") if words[-1] == "pence" else _SIGNS
    at = next((at for at, word in enumerate(words) if word in signs), 0)
    if not (amount := _quantity(words[:at])):
        return None
    text, rest = signs[words[at]] + re.sub(r"^(\d)(\d{3})$", r"\1,\2", amount), words[at + 1 :]
    if not rest:
        return text
    is_named = rest[-1] in ("cent", "cents", "pence")
    change = cardinal_of(rest[rest[0] == "and" : -1] if is_named else rest) or 0
    fits = (1 if is_named else 10) <= change < 100 and amount.replace(",", "").isdigit()
    return f"{text}.{change:02}" if fits else None


def _time(spoken: Spoken) -> str | None:
    hour, rest = cardinal_of(spoken.words[:1]), " ".join(spoken.words[1:])
    if hour is None or not 1 <= hour <= 23 or not rest:
        return None
    if rest == "o'clock":
        return f"{hour} o'clock"
    half = re.search(r"\b([ap]) ?m$", rest) if hour <= 12 else None
    said = rest[: half.start()].split() if half else rest.split()
    minutes = pair_of(said)
    if said and (not minutes or minutes > 59):
        return None
    text = f"{hour}:{minutes:02}" if said else str(hour)
    if half:
        return f"{text} {half[1]}.m."
    before = spoken.before.lower()
    is_likely = before in _BEFORE_A_TIME or (minutes in (15, 30, 45) and before not in _BEFORE_A_LABEL)
    return text if is_likely and hour not in (18, 19, 20) else None  # those are years


def _in_pairs(spoken: Spoken) -> str | None:
    """A year, a decade, or a label such as a room's."""
    first, *others = spoken.words
    plural = bool(others) and others[-1].endswith("ties")
    high, low = cardinal_of([first]), pair_of([re.sub("ties$", "ty", word) for word in others])
    if not high or not low or not (high in (18, 19, 20) or spoken.before.lower() in _BEFORE_A_LABEL):
        return None
    return f"{high}{low:02}" + "s" * plural


def _ordinal(spoken: Spoken) -> str | None:
    """Those below ten stay words, except in a date."""
    words = spoken.words
    month = (
        f" of {words[-1].title()}" if len(words) > 2 and words[-2] == "of" and words[-1] in _MONTHS else ""
    )
    number = ordinal_of(words[:-2] if month else words)
    is_date = bool(month) or (spoken.before.istitle() and spoken.before.lower() in _MONTHS)
    if (
        not number
        or (number < 10 and not is_date)
        or (words[-1] == "second" and spoken.before.lower() == "a")
    ):
        return None
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}{month}"


def _code(spoken: Spoken) -> str | None:
    """Digits and letters that are said one by one."""
    words = list(spoken.words)
    for at in reversed(range(len(words) - 1)):
        if words[at] in _REPEATS:
            words[at : at + 2] = [words[at + 1]] * _REPEATS[words[at]]
    if digits := _digits(words):
        counts = spoken.listed and digits in "0123456789 9876543210"
        return digits if len(digits) > 2 and not counts and not set(words) <= {"oh", "o"} else None
    if not set(words) <= LETTERS | DIGITS.keys() - {"oh"}:
        return None
    text = "".join(word.upper() if word in LETTERS else DIGITS[word] for word in words)
    is_doubtful = {text[0], text[-1]} & set("AI") and text not in _WITH_A_WORD
    if spoken.listed or not text.isalpha():
        is_doubtful = is_doubtful and len(text) < 5
        return text if len(text) > 2 + spoken.listed and not is_doubtful else None
    return None if text == "O" or (is_doubtful and len(text) < 5) else _DOTTED.get(text, text)


def _name(spoken: Spoken) -> str | None:
    return _NAMES.get(" ".join(spoken.words))


_FORMS: tuple[Callable[[Spoken], str | None], ...] = (
    _number,
    _percentage,
    _money,
    _time,
    _in_pairs,
    _ordinal,
    _code,
    _name,
)
