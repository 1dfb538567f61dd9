"""What the search should expect under a menu: how people order from any, and this one's names."""

import gzip
from collections.abc import Iterable
from functools import cache
from importlib import resources

from lipwise.language.menus.catalogue import Catalogue, MenuItem, MenuOption
from lipwise.language.menus.foods import DISHES, INGREDIENTS
from lipwise.language.menus.names import Fit, Form, Names
from lipwise.language.menus.words import plural, stem, words_of
from lipwise.language.ngram.class_trigrams import Gram
from lipwise.language.requests.request_grammar import Phrasing

TRIGRAMS = "orders.trigrams.gz"  # from recipes/menus.py

# All set by hand.
_ENTRY = 60  # repeats that the forms of one item or option share
_SHARES = {Fit.LISTED: 6.0, Fit.SHORT: 1.5, Fit.EQUIVALENT: 1.0, Fit.PART: 0.3}
_OFF_THE_MENU = (
    0.03  # the share of a class that goes to other food, so that it is not heard as the nearest name
)
_NO_SIZES = 0.05  # times as often, a size is asked for where the menu has none
_NUMBERS = (
    ("two",) * 12
    + ("three",) * 6
    + ("four",) * 3
    + ("five",) * 2
    + ("six", "seven", "eight", "nine", "ten", "twelve")
)
_SIZES = ("small", "medium", "large") * 4 + ("regular", "tall", "grande", "extra large")


def menu_phrasing(catalogue: Catalogue, names: Names) -> Phrasing:
    forms: dict[MenuItem | MenuOption, list[Form]] = {}
    for form in names.forms:
        if form.fit in _SHARES:
            forms.setdefault(form.entry, []).append(form)
    phrases = {entry: _phrases(entry, its) for entry, its in forms.items()}

    def of(entries: Iterable[MenuItem | MenuOption]) -> list[str]:
        return [phrase for entry in entries for phrase in phrases[entry]]

    # A section with one item, such as pizza, is ordered from as often as one with twenty.
    most = max(map(len, names.sections.values()))
    items = [
        p for section in names.sections.values() for p in of(section) * round((most / len(section)) ** 0.7)
    ]
    sections = [_spoken(section[0].section) for section in names.sections.values()]
    items = _with_others(items + sections * (1 + len(items) // (40 * len(sections))), DISHES, names)
    options = _with_others(of(o for o in catalogue.options if not o.is_a_size), INGREDIENTS, names)
    plurals = {phrase: _plural(phrase) for phrase in set(items)}
    classes = {
        "item": items,
        "items": [plurals[phrase] for phrase in items],
        "option": options,
        "size": of(o for o in catalogue.options if o.is_a_size) or _SIZES,
        "number": _NUMBERS,
        "kind": sections + [_spoken(group.name) for group in catalogue.groups],
    }
    has_sizes = any(option.is_a_size for option in catalogue.options)
    rarer = (
        {} if has_sizes else {gram: _NO_SIZES * n for gram, n in _trigrams().items() if gram[-1] == "{size}"}
    )
    return Phrasing(classes, (), _trigrams() | rarer)


def _phrases(entry: MenuItem | MenuOption, forms: list[Form]) -> list[str]:
    spellings = {word.text: word.spoken for name in (entry.name, *entry.aliases) for word in words_of(name)}
    shares = {
        " ".join(spellings.get(w, w) for w in form.words): _SHARES[form.fit] for form in reversed(forms)
    }
    total = sum(shares.values())
    return [phrase for phrase, share in shares.items() for _ in range(max(round(_ENTRY * share / total), 1))]


def _with_others(phrases: list[str], foods: Iterable[str], names: Names) -> list[str]:
    others = [food for food in foods if stem(food) not in names.stems]
    times = len(others) / (_OFF_THE_MENU * max(len(phrases), 1))
    return phrases * round(times) + others if times > 1 else phrases + others * round(1 / max(times, 0.01))


def _spoken(name: str) -> str:
    return " ".join(word.spoken for word in words_of(name))


def _plural(phrase: str) -> str:
    *start, last = phrase.split() or [""]
    return " ".join([*start, plural(last)])


@cache
def _trigrams() -> dict[Gram, float]:
    text = gzip.decompress((resources.files("lipwise_models") / "grammars" / TRIGRAMS).read_bytes()).decode()
    return {tuple(fields[1:]): int(fields[0]) for fields in map(str.split, text.splitlines())}
