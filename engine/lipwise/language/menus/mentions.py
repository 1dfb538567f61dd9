"""A customer's words, cut into the menu's names and the phrases around them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.numerals import NUMBER_WORDS, cardinal_of
from lipwise.language.menus.catalogue import MenuItem, MenuOption
from lipwise.language.menus.cues import CUE_WORDS, CUES, NUMBERS, ORDINALS, Kind
from lipwise.language.menus.foods import AFTER_AN_ITEM, AFTER_AN_OPTION, FOODS, VARIETIES
from lipwise.language.menus.names import Fit, Form, Names, Words, key_of, rank
from lipwise.language.menus.words import FULL_STOP, Word, plain_words, stem, words_of

_LONGEST_CUE = max(map(len, CUES))
_ANY_ITEM = frozenset(map(stem, ("item", "drink", "beverage", "coffee")))
# What a phrase is worth for each word after its first, and once. So longer phrases win, and of two as long a
# listed name beats a cue, which beats a short form.
_NAME_WORTH = {
    Fit.LISTED: (3.2, 1.6),
    Fit.EQUIVALENT: (3.1, 1.5),
    Fit.SHORT: (2.4, 0.8),
    Fit.PART: (1.9, 0.6),
    Fit.DOUBTFUL: (1.9, 0.5),
}
_CUE_WORTH, _SECTION_WORTH, _SLIP = (2.2, 1.0), (2.3, 0.9), 0.3


@dataclass(eq=False)
class Mention:
    kind: Kind
    words: Words
    start: int  # in the text's characters
    end: int
    pause: int  # before it
    forms: list[Form] = field(default_factory=list)  # of a name, the best first
    section: Sequence[MenuItem] = ()
    number: int = 0
    misspelt: bool = False

    def best(self, forms: Sequence[Form]) -> list[Form]:
        return [form for form in forms if rank(form, self.words) == rank(forms[0], self.words)]

    @property
    def item_forms(self) -> list[Form]:
        return self.best([form for form in self.forms if isinstance(form.entry, MenuItem)])

    @property
    def items(self) -> list[MenuItem]:
        if self.kind not in (Kind.NAME, Kind.SECTION):
            return []
        return [form.entry for form in self.item_forms if isinstance(form.entry, MenuItem)] or [*self.section]

    @property
    def options(self) -> list[MenuOption]:
        forms = self.forms if self.kind is Kind.NAME else ()
        return [form.entry for form in forms if isinstance(form.entry, MenuOption)]

    @property
    def is_plural(self) -> bool:
        """Whether it makes a plural of a name that is not one, as "tacos" does and "fries" does not."""
        last = self.words[-1]
        listed = [word for form in self.forms[:1] for word in plain_words(form.entry.name)]
        return last.endswith("s") and last not in listed and stem(last) in map(stem, listed[-1:])

    @property
    def fit(self) -> Fit:
        return self.forms[0].fit if self.forms and self.kind is Kind.NAME else Fit.PART


def mentions_in(text: str, names: Names) -> list[Mention]:
    words = words_of(text)
    spellings = [_spellings(word.text, names) for word in words]
    best: list[tuple[float, Mention | None, int]] = [(0.0, None, 0)]
    best += [(-1.0, None, 0)] * len(words)
    for start in range(len(words)):
        for end in range(start + 1, min(start + max(names.longest, _LONGEST_CUE), len(words)) + 1):
            if end > start + 1 and words[end - 1].pause == FULL_STOP:
                break
            for worth, mention in _readings(words[start:end], spellings[start:end], names):
                if best[start][0] + worth > best[end][0]:
                    best[end] = best[start][0] + worth, mention, start
    found, end = [], len(words)
    while (last := best[end][1]) is not None:
        found.append(last)
        end = best[end][2]
    return _with_counts_of_one(_without_kinds_of_thing(_with_shared_endings(found[::-1], names), names))


def _spellings(word: str, names: Names) -> tuple[list[str], bool]:
    """The menu's words that it may be a slip for, and whether it is an English word all the same."""
    if stem(word) in names.stems or word in CUE_WORDS or word in NUMBER_WORDS or stem(word) in FOODS:
        return [], True
    near = names.spelt_like(word)[:2]
    return near, not near or bool(Lexicon.cmudict().lookup(word))


def _readings(
    words: Sequence[Word], spellings: Sequence[tuple[list[str], bool]], names: Names
) -> Iterator[tuple[float, Mention]]:
    said, more = tuple(word.text for word in words), len(words) - 1
    place, commas = (words[0].start, words[-1].end, words[0].pause), sum(word.pause for word in words[1:])

    def worth(rates: tuple[float, float]) -> float:
        return rates[0] * more + rates[1]

    if forms := names.find(said):
        if not commas or forms[0].fit is Fit.LISTED:
            yield worth(_NAME_WORTH[forms[0].fit]) - 1.5 * commas, Mention(Kind.NAME, said, *place, forms)
    elif 0 < sum(bool(near) for near, _ in spellings) <= 2 and not commas:
        # An English word is a slip only beside the rest of a name, as in "oak milk".
        is_english = any(near and english for near, english in spellings)
        for meant in product(*(near or [word] for word, (near, _) in zip(said, spellings, strict=True))):
            is_anchored = any(a == b for a, b in zip(said, meant, strict=True))
            forms = [
                f for f in names.find(meant) if not is_english or (is_anchored and f.fit <= Fit.EQUIVALENT)
            ]
            if forms:
                yield (
                    worth(_NAME_WORTH[forms[0].fit]) - _SLIP,
                    Mention(Kind.NAME, meant, *place, forms, misspelt=True),
                )
    if said in CUES and (not commas or CUES[said] in (Kind.MEANT, Kind.FILLER, Kind.WANT)):
        yield worth(_CUE_WORTH), Mention(CUES[said], said, *place)
    if commas:
        return
    if number := NUMBERS.get(said) or (said[0] in NUMBER_WORDS and cardinal_of(said)):
        yield worth(_CUE_WORTH) + 0.1, Mention(Kind.NUMBER, said, *place, number=number)
    if said[0] == "the" and more and said[1] in ORDINALS and said[2:] in ((), ("one",)):
        yield worth(_CUE_WORTH), Mention(Kind.ORDINAL, said, *place, number=ORDINALS[said[1]])
    if (key := key_of(said)) in names.sections:
        yield worth(_SECTION_WORTH), Mention(Kind.SECTION, said, *place, section=names.sections[key])
    elif key in names.groups:
        forms = [Form(said, Fit.DOUBTFUL, option, False) for option in names.groups[key].options]
        yield worth(_SECTION_WORTH) - 0.2, Mention(Kind.NAME, said, *place, forms)
    elif key in _ANY_ITEM and (key != stem("coffee") or said[0].endswith("s")):
        everything = [item for items in names.sections.values() for item in items]
        yield 0.4, Mention(Kind.SECTION, said, *place, section=everything)
    if not more:
        near = [form for word in spellings[0][0] if len(said[0]) > 3 for form in names.find((word,))]
        alike = [form._replace(fit=Fit.DOUBTFUL) for form in near if form.fit is Fit.LISTED]
        yield 0.0, Mention(Kind.FOOD if key in FOODS else Kind.UNKNOWN, said, *place, alike)


def _with_shared_endings(mentions: list[Mention], names: Names) -> list[Mention]:
    """ "Red and green peppers" names red peppers too."""
    for first, link, last in zip(mentions, mentions[1:], mentions[2:], strict=False):
        if link.kind in (Kind.AND, Kind.OR) and last.options and not (first.forms and first.fit <= Fit.SHORT):
            for at in range(1, len(last.words)):
                if (forms := names.find(first.words + last.words[at:])) and forms[0].fit is Fit.LISTED:
                    first.kind, first.words, first.forms = Kind.NAME, first.words + last.words[at:], forms
                    break
    return mentions


def _with_counts_of_one(mentions: list[Mention]) -> list[Mention]:
    """ "Make that one" and "make that one large latte" give a quantity. "Make that one large" does not."""
    kept: list[Mention] = []
    for at, mention in enumerate(mentions):
        is_pronoun = mention.kind is Kind.IT and mention.words[1:] == ("one",)
        if is_pronoun and kept and kept[-1].words == ("make",) and _follows_a_count(mentions[at + 1 :]):
            split = mention.start + len(mention.words[0])
            kept.append(Mention(Kind.IT, mention.words[:1], mention.start, split, mention.pause))
            mention = Mention(Kind.NUMBER, ("one",), split + 1, mention.end, 0, number=1)
        kept.append(mention)
    return kept


def _follows_a_count(rest: Sequence[Mention]) -> bool:
    """It is an item after its options, or it says nothing more about this line."""
    said = [mention for mention in rest if mention.kind is not Kind.FILLER]
    if not said or said[0].pause == FULL_STOP or said[0].kind is Kind.AND:
        return True
    head = next((m for m in said if m.pause or m.items or not m.options), None)
    return head is not None and not head.pause and bool(head.items)


def _without_kinds_of_thing(mentions: list[Mention], names: Names) -> list[Mention]:
    """The last word of "caramel syrup" or "turkey sandwich" joins the name before it."""
    kept: list[Mention] = []
    for mention in mentions:
        if (
            kept
            and kept[-1].kind is Kind.NAME
            and not mention.pause
            and _only_says_what_kind(kept[-1], mention, names)
        ):
            kept[-1].end = mention.end
        else:
            kept.append(mention)
    return kept


def _only_says_what_kind(name: Mention, after: Mention, names: Names) -> bool:
    """If so, it also narrows down what the name may mean."""
    word = key_of(after.words)
    if after.kind not in (Kind.NAME, Kind.SECTION, Kind.FOOD, Kind.UNKNOWN):
        return False
    is_listed, is_option = after.fit <= Fit.EQUIVALENT, isinstance(name.forms[0].entry, MenuOption)
    if is_option and after.kind is Kind.SECTION and name.fit <= Fit.EQUIVALENT and not name.items:
        return False
    shared = [
        form
        for form in name.forms
        if form.entry in after.section or form.entry in (f.entry for f in after.forms)
    ]
    if shared and (not is_listed or name.fit > Fit.EQUIVALENT) and not (is_option and word in VARIETIES):
        name.forms = shared
        return True
    if name.options and word in VARIETIES:
        return stem(name.words[-1]) in VARIETIES[word] or (bool(shared) and name.fit is Fit.SHORT)
    if name.options and not is_listed and (word in AFTER_AN_OPTION or word in names.groups):
        return word in AFTER_AN_OPTION or names.groups[word].name == name.options[0].group
    if is_option or is_listed or name.fit > Fit.SHORT:
        return False
    siblings = {item.section for item in after.items} & {item.section for item in name.items}
    return word in AFTER_AN_ITEM or (bool(siblings) and len(after.items) > 1)
