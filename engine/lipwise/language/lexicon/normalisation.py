"""Text normalisation: pronunciations for numerals, capitals, accents and compounds, or else by G2P."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from lipwise.errors import GrammarError
from lipwise.language.lexicon.cmudict import Variants
from lipwise.language.lexicon.g2p import english_g2p
from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.limits import MAX_VARIANTS, MAX_WORD_LENGTH
from lipwise.language.text import plain_marks, quote

_WAY_OUT = "Add a pronunciation with --lexicon."
_SYMBOLS = {
    "&": ["and"],
    "+": ["plus"],
    "=": ["equals"],
    "@": ["at"],
    "%": ["percent"],
    "°": ["degrees"],
    "#": ["hash", "pound", "number", "sharp"],
    "*": ["star"],
    "$": ["dollars", "dollar"],
    "£": ["pounds", "pound"],
    "€": ["euros", "euro"],
}
_JOINERS = {"-": [""], "_": [""], "'": [""], ",": [""], ":": [""], ".": ["", "dot"], "/": ["", "slash"]}
_MEASURES = {
    "oz": ["ounce"],
    "lb": ["pound"],
    "mg": ["milligram"],
    "g": ["gram", "g"],
    "kg": ["kilogram", "kilo", "k g"],
    "mm": ["millimeter", "mil"],
    "cm": ["centimeter"],
    "km": ["kilometer", "k"],
    "ft": ["foot", "feet"],
    "ml": ["milliliter", "mil"],
    "cl": ["centiliter"],
    "l": ["liter", "l"],
    "sec": ["second"],
    "min": ["minute"],
    "hr": ["hour"],
    "mb": ["megabyte", "meg"],
    "gb": ["gigabyte", "gig"],
    "tb": ["terabyte"],
}
_ROMAN = {
    tens + units: 10 * len(tens) + number
    for tens in ("", "X", "XX")
    for number, units in enumerate(("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"))
    if len(tens + units) > 1
}
_LIGATURES = {"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe", "ð": "th", "þ": "th", "Þ": "Th"}
_UNACCENTED = str.maketrans(_LIGATURES | dict(zip("øØłŁđĐ\u0131\u2044", "oOlLdDi/", strict=True)))
_PARTS = re.compile(
    r"""[$£€]?[0-9]+(?:[.,:][0-9]+)*(?:(?i:st|nd|rd|th|[ap]m)(?![a-z]))?
      | [A-Z]+s?(?![a-z]) | [A-Z]?[a-z]+(?:'[a-z]+)* | .""",
    re.VERBOSE | re.DOTALL,
)


class Pronounced(NamedTuple):
    variants: Variants
    warning: str | None = None  # set when any of it is guessed


def read_word(word: str, lookup: Callable[[str], Variants], english: bool) -> Pronounced:
    if len(word) > MAX_WORD_LENGTH:
        raise GrammarError(f"{quote(word)} is over {MAX_WORD_LENGTH} characters long.")
    reader = _EnglishReader(lookup)
    variants = reader.read(word) if english else _read_listed(plain_marks(word), lookup)
    if not variants:
        raise GrammarError(
            f"{quote(word)} is not in the lexicon, and its sound cannot be guessed. {_WAY_OUT}"
        )
    if not reader.guessed:
        return Pronounced(variants)
    guesses = " or ".join(" ".join(variant) for variant in variants[:2])
    return Pronounced(
        variants, f"{quote(word)} is not in the lexicon, so it is guessed to be {guesses}. {_WAY_OUT}"
    )


def _read_listed(word: str, lookup: Callable[[str], Variants]) -> Variants:
    """In any language: the word itself, or its parts between hyphens and after elisions such as l'."""
    if variants := lookup(word) or lookup(word.strip("'.")):
        return variants
    parts = [
        [listed] if (listed := lookup(part)) else [*map(lookup, re.findall(r"[^']+'?", part))]
        for part in re.findall(r"[^-_]+", word)
    ]
    return _in_turn([*chain(*parts)])


def _in_turn(parts: Sequence[Variants]) -> Variants:
    """The parts said one after another. Of too many ways, those of the earliest variants are kept."""
    ways: list[tuple[int, tuple[str, ...]]] = [(0, ())]
    for part in parts:
        longer = ((rank + extra, way + variant) for rank, way in ways for extra, variant in enumerate(part))
        ways = sorted(longer, key=lambda way: way[0])[:MAX_VARIANTS]
    return tuple(dict.fromkeys(way for _, way in ways if way))


def _any_of(readings: Iterable[Variants]) -> Variants:
    """The variants of all `readings`: the first of each, then the second of each, and so on."""
    ranked = sorted((pair for reading in readings for pair in enumerate(reading)), key=lambda pair: pair[0])
    return tuple(dict.fromkeys(variant for _, variant in ranked))[:MAX_VARIANTS]


_PLURALS = (r"(?<!s)s$", ""), (r"(?<=[sxzho])es$", ""), (r"ies$", "y")


def _with_s(stems: Variants) -> Variants:
    endings: dict[str, tuple[str, ...]] = dict.fromkeys(("S", "Z", "SH", "ZH", "CH", "JH"), ("IH", "Z"))
    endings |= dict.fromkeys(("P", "T", "K", "F", "TH"), ("S",))
    return tuple(stem + endings.get(stem[-1], ("Z",)) for stem in stems)


def _unaccented(word: str) -> str:
    word = re.sub(r"(?<=[0-9])(?=[¼-¾\u2150-\u215e])", "&", word)  # 1½ is not 11/2
    letters = unicodedata.normalize("NFKD", plain_marks(re.sub("[®™©]", "", word)))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).translate(_UNACCENTED)


class _EnglishReader:
    """Pronounces one English word. Each method returns no variants for what it cannot read."""

    def __init__(self, lookup: Callable[[str], Variants]) -> None:
        self._lookup = lookup
        self.guessed = False

    def read(self, word: str) -> Variants:
        if variants := self._listed(word):
            return variants
        word = _unaccented(word)
        if len(word) > MAX_WORD_LENGTH:
            return ()
        if variants := self._listed(word) or self._listed(word := word.strip("'").removesuffix(".")):
            return variants
        if readings := read_numeral(word.lower()) or _SYMBOLS.get(word):
            return self._say(readings)
        if re.fullmatch(r"[A-Za-z](\.[A-Za-z])+", word):
            return self._spell(word.replace(".", ""))
        if re.fullmatch(r".+'[sS]|[A-Z]{2,}s", word):
            return _with_s(self.read(word[:-1].rstrip("'")))
        match = re.fullmatch(r"([0-9][0-9.,/]*)([a-z]+?)s?", word.lower())
        if match and (units := _MEASURES.get(match[2])):
            plurals = [f"{unit}s" for unit in units if len(unit) > 2 and self._lookup(f"{unit}s")]
            said = [*units, *plurals] if match[1] == "1" else [*plurals, *units]
            return _in_turn([self.read(match[1]), self._say(said)])
        if re.fullmatch(r"[a-z']+|[A-Z][a-z']*|[A-Z']+|(Ma?c|[A-Z]')[A-Z][a-z]+", word):
            return self._plural(word) or self._unlisted(word)
        return self._compound(word)

    def _compound(self, word: str) -> Variants:
        parts = re.findall(r"[^-_/]+|[-_/]", word)
        if len(parts) == 1:
            parts = _PARTS.findall(word)
        if len(parts) == 1:
            parts = re.findall(r"[0-9]+|[A-Za-z]+|.", word)
        if len(parts) < 2:
            return ()
        said = []
        for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
            if part in _JOINERS:
                between_numbers = part == "-" and before[-1:].isdigit() and after[:1].isdigit()
                readings = ["", "to"] if between_numbers and len(parts) == 3 else _JOINERS[part]
                said.append(_any_of(self._say([reading]) if reading else ((),) for reading in readings))
            elif len(part) == 1 and part.isalpha() and (before[-1:].isdigit() or after[:1].isdigit()):
                said.append(self._spell(part))
            else:
                said.append(self.read(part))
        return _in_turn(said)

    def _listed(self, word: str) -> Variants:
        variants = self._lookup(word)
        if variants and re.fullmatch(r"[A-Z]{2,3}", word):  # US, IT and LED may be either
            return tuple(dict.fromkeys(variants + self._roman(word) + self._spell(word)))
        return variants

    def _plural(self, word: str) -> Variants:
        """Of a listed word. A stem of three letters may be chance, as "ari" is in "Aris"."""
        stems = (re.sub(ending, singular, word.lower()) for ending, singular in _PLURALS)
        return next((_with_s(v) for s in stems if 3 < len(s) < len(word) and (v := self._lookup(s))), ())

    def _unlisted(self, word: str) -> Variants:
        letters = word.replace("'", "")
        if word in _ROMAN:
            return _any_of([self._roman(word), self._spell(word)])
        if not re.search("[aeiouy]", letters, re.IGNORECASE):
            self.guessed |= not word.isupper()
            return self._spell(letters)
        self.guessed = True
        guesses = english_g2p().guess(word.lower())
        if not guesses or len(letters) <= (5 if word.isupper() else 3):
            return _any_of(
                [self._spell(letters), guesses] if word.isupper() else [guesses, self._spell(letters)]
            )
        return guesses

    def _roman(self, word: str) -> Variants:
        if not (number := _ROMAN.get(word)):
            return ()
        ordinal = read_numeral(f"{number}th")[0]
        return self._say([*read_numeral(str(number)), f"the {ordinal}"])

    def _spell(self, letters: str) -> Variants:
        return _in_turn([self._lookup(letter + ".") or self._lookup(letter) for letter in letters])

    def _say(self, readings: Sequence[str]) -> Variants:
        return _any_of(_in_turn([self.read(word) for word in reading.split()]) for reading in readings)
