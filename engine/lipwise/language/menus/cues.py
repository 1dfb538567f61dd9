"""The English that surrounds a menu's names. The phrases themselves are in grammars/order-cues.txt."""

import re
from enum import Enum, auto
from importlib import resources
from itertools import product


class Kind(Enum):
    NAME = auto()  # an item or an option, or the short form of several
    SECTION = auto()  # "a drink"
    FOOD = auto()  # that is not on the menu
    UNKNOWN = auto()
    REMARK = auto()  # passed on, and no part of the order
    FILLER = auto()
    # What the clause does.
    WANT = auto()
    ADD = auto()
    CHANGE = auto()
    SUBSTITUTE = auto()  # names the new thing first
    REMOVE = auto()
    CLEAR = auto()
    ASK = auto()
    CHAT = auto()
    PAST = auto()  # makes chat of the words before it too
    ALLERGY = auto()  # and of the word before it
    IS = auto()
    SORRY = auto()  # what follows may correct what went before
    MEANT = auto()  # and here it does
    INSTEAD = auto()
    INSTEAD_OF = auto()
    YES = auto()
    # Links.
    AND = auto()
    BUT = auto()
    OR = auto()
    WITH = auto()
    TO = auto()
    OF = auto()
    # Determiners and pronouns.
    A = auto()
    SOME = auto()
    FEW = auto()
    THE = auto()
    NUMBER = auto()
    ANOTHER = auto()
    MORE = auto()
    FEWER = auto()
    OTHER = auto()
    ORDINAL = auto()
    IT = auto()
    ALL = auto()
    # How much of an option.
    NO = auto()
    WITHOUT = auto()
    NOT = auto()
    EXTRA = auto()
    LIGHT = auto()
    PLAIN = auto()
    HALF = auto()
    PORTION = auto()  # "pumps of"
    SIDE = auto()
    SIZE = auto()  # that is not on the menu


NUMBERS = {
    ("a", "couple"): 2,
    ("a", "couple", "of"): 2,
    ("couple", "of"): 2,
    ("a", "pair", "of"): 2,
    ("a", "dozen"): 12,
    ("one", "dozen"): 12,
    ("half", "a", "dozen"): 6,
    ("a", "half", "dozen"): 6,
    ("half", "dozen"): 6,
    ("two", "dozen"): 24,
    ("three", "dozen"): 36,
}
ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "fifth": 4, "last": -1}

OPPOSITES = {"hot": ("iced", "frozen", "cold"), "caffeinated": ("decaf",), "caffeine": ("decaf",)}
"""Each takes off an option whose name begins so."""

EQUIVALENTS = [
    ("decaf", "decaffeinated", "without caffeine", "no caffeine", "caffeine free", "non caffeinated"),
    ("iced", "over ice", "on ice", "ice"),
    ("non fat", "skim", "skimmed", "fat free", "no fat", "not fat"),
    ("mayonnaise", "mayo"),
    ("guacamole", "guac"),
    ("coca cola", "coke"),
    ("vegetarian", "veggie"),
    ("vegetables", "veggies"),
    ("sandwich", "sub"),
    ("doughnut", "donut"),
    ("ketchup", "catsup"),
    ("orange juice", "o j"),
    ("whipped cream", "whip"),
    ("hot chocolate", "hot cocoa"),
    ("milkshake", "shake"),
    ("parmesan", "parm"),
    ("medium", "med"),
    ("double shot", "two shots"),
    ("triple shot", "three shots"),
]
"""A name that has one of these also answers to the others."""


def _expanded(patterns: str) -> list[tuple[str, ...]]:
    phrases = []
    for pattern in patterns.split(","):
        places = [[*place.rstrip("?").split("|"), *[""] * place.endswith("?")] for place in pattern.split()]
        phrases += [tuple(" ".join(choice).replace("_", " ").split()) for choice in product(*places)]
    return [phrase for phrase in phrases if phrase]


def _read() -> dict[tuple[str, ...], Kind]:
    text = (resources.files("lipwise_models") / "grammars" / "order-cues.txt").read_text("utf-8")
    entries = re.findall(r"^([A-Z_]+):\n((?: .*\n)+)", text, re.MULTILINE)
    return {phrase: Kind[kind] for kind, patterns in entries for phrase in _expanded(patterns)}


CUES = _read()
CUE_WORDS = frozenset(phrase[0] for phrase in CUES if len(phrase) == 1)
