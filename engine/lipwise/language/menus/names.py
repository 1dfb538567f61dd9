"""Every way to name what is on a menu: as listed, in the plural, in a short form, or misspelt."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from lipwise.language.lexicon.numerals import NUMBER_WORDS
from lipwise.language.menus.catalogue import Catalogue, MenuItem, MenuOption
from lipwise.language.menus.cues import CUE_WORDS, CUES, EQUIVALENTS, Kind
from lipwise.language.menus.foods import FOODS, KINDS_OF_THING, MARKED
from lipwise.language.menus.words import plain_words, stem

Words = tuple[str, ...]

_MOST_PARTS = 5  # of a name whose short forms may skip words in the middle
_JOINERS = frozenset({"and", "with", "of", "the", "a", "in", "on"})
_SHOTS = {"single": "one shot", "double": "two shots", "triple": "three shots", "quadruple": "four shots"}


class Fit(IntEnum):
    """How surely some words name an entry, the surest first."""

    LISTED = 0
    EQUIVALENT = 1
    SHORT = 2  # "oat" for oat milk
    PART = 3  # "wings" for chicken wings
    DOUBTFUL = 4  # "coke" for diet coke


class Form(NamedTuple):
    words: Words
    fit: Fit
    entry: MenuItem | MenuOption
    is_alias: bool


class Names:
    def __init__(self, catalogue: Catalogue) -> None:
        entries: list[MenuItem | MenuOption] = [*catalogue.items, *catalogue.options]
        listed = [
            Form(plain_words(name), Fit.LISTED, entry, name != entry.name)
            for entry in entries
            for name in (entry.name, *entry.aliases)
        ]
        self.sections: dict[str, list[MenuItem]] = defaultdict(list)
        for item in catalogue.items:
            self.sections[key_of(plain_words(item.section))].append(item)
        self.groups = {key_of(plain_words(group.name)): group for group in catalogue.groups}
        endings = Counter(last for last, _ in {(stem(f.words[-1]), f.entry) for f in listed if f.words[1:]})
        self._kinds = {
            *KINDS_OF_THING,
            *self.sections,
            *self.groups,
            *(w for w, n in endings.items() if n > 1),
        }
        whole = listed + [other for form in listed for other in _equivalents(form)]
        self.forms = whole + [
            short for form in whole if _has_short_forms(form) for short in self._short_forms(form)
        ]
        self._index: dict[str, list[Form]] = defaultdict(list)
        for form in self.forms:
            self._index[key_of(form.words)].append(form)
        self.longest = 1 + max(len(form.words) for form in whole)
        self._spellings = sorted({word for form in whole for word in form.words})
        self.stems = frozenset(map(stem, self._spellings))

    def find(self, words: Words) -> list[Form]:
        """The best form of each entry that these words may name, the best first."""
        found = [
            form
            for form in self._index.get(key_of(words), ())
            if len(form.words) == len(words)
            or all(w in form.words or w not in CUE_WORDS for w in words)
            or not words[1:]
        ]
        best: dict[MenuItem | MenuOption, Form] = {}
        for form in sorted(found, key=lambda form: (rank(form, words), form.fit)):
            best.setdefault(form.entry, form)
        return list(best.values())

    def spelt_like(self, word: str) -> list[str]:
        """The menu's words that a slip or two would turn into this one, if they are the nearest."""
        slips = 0 if len(word) < 3 else 1 if len(word) < 6 else 2 if len(word) < 10 else 3
        near = process.extract(word, self._spellings, scorer=OSA.distance, score_cutoff=slips)
        return [other for other, distance, _ in near if distance == near[0][1] and len(other) > 2]

    def _short_forms(self, form: Form) -> Iterator[Form]:
        if form.words[-1].endswith("burger") and form.words != ("burger",):
            yield form._replace(words=("burger",), fit=Fit.PART)
        parts = _parts(form.words)
        places = range(len(parts))
        if len(parts) <= _MOST_PARTS:
            kept = [chosen for size in places[1:] for chosen in combinations(places, size)]
        else:
            kept = [tuple(places[at : at + size]) for size in places[1:] for at in places[: 1 - size or None]]
        for chosen in kept:
            words = tuple(word for at in chosen for word in parts[at])
            dropped = {stem(word) for at in places if at not in chosen for word in parts[at]} - _JOINERS
            if {words[0], words[-1]} & _JOINERS or all(map(_is_plain_english, words)):
                continue
            is_head = chosen == (places[-1],) and isinstance(form.entry, MenuOption)
            if dropped & MARKED or (is_head and dropped & FOODS):
                fit = Fit.DOUBTFUL
            else:
                fit = (
                    Fit.SHORT
                    if dropped <= self._kinds and stem(words[-1]) not in KINDS_OF_THING
                    else Fit.PART
                )
            yield form._replace(words=words, fit=fit)


def key_of(words: Sequence[str]) -> str:
    """Without spaces, since "pepper jack" is pepperjack."""
    return "".join(map(stem, words))


def rank(form: Form, said: Words) -> tuple[Fit, bool, bool]:
    """Entries with the same rank are equally well named."""
    is_listed = form.fit is Fit.LISTED
    return min(form.fit, Fit.PART), is_listed and form.words != said, is_listed and form.is_alias


def _has_short_forms(form: Form) -> bool:
    """Half of "over ice" or "two shots" means something else."""
    return form.fit is Fit.LISTED or (
        len(form.words) <= len(plain_words(form.entry.name)) + 1
        and not {"ice", "caffeine", "shot", "shots"} & {*form.words}
    )


def _is_plain_english(word: str) -> bool:
    return word in NUMBER_WORDS or len(word) < 2 or (word in CUE_WORDS and CUES[word,] is not Kind.SIZE)


def _parts(words: Words) -> list[Words]:
    """A short form never parts "sugar free", "non fat" or "two percent"."""
    parts: list[Words] = []
    for word in words:
        last = parts[-1][-1] if parts else ""
        is_unit = last in NUMBER_WORDS and (word in NUMBER_WORDS or word in ("percent", "ounce", "inch"))
        if parts and (word == "free" or last in ("non", "no", "not", "low", "without", "extra") or is_unit):
            parts[-1] += (word,)
        else:
            parts.append((word,))
    return parts


def _equivalents(form: Form) -> Iterator[Form]:
    said = f" {' '.join(form.words)} "
    others = [
        said.replace(f" {phrase} ", f" {other} ")
        for phrases in EQUIVALENTS
        for phrase in phrases
        if f" {phrase} " in said and phrase != "ice"
        for other in phrases
        if other != phrase and (not other.endswith(" ice") or not form.words[1:])
    ]
    if isinstance(form.entry, MenuOption) and said.strip() in _SHOTS and "shot" in form.entry.group.lower():
        others += [_SHOTS[said.strip()], _SHOTS[said.strip()].replace(" ", " espresso ")]
    yield from (form._replace(words=tuple(other.split()), fit=Fit.EQUIVALENT) for other in others)
