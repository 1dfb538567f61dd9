"""Mentions, grouped into what an order is made of: noun phrases, wishes for options, and the cues between."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from lipwise.language.menus.catalogue import Catalogue, MenuItem
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.words import FULL_STOP

Amount: TypeAlias = Literal["", "no", "not", "extra", "light", "gone"]

_AMOUNTS: dict[Kind, Amount] = {
    Kind.NO: "no",
    Kind.WITHOUT: "no",
    Kind.REMOVE: "no",
    Kind.NOT: "not",
    Kind.EXTRA: "extra",
    Kind.MORE: "extra",
    Kind.LIGHT: "light",
    Kind.INSTEAD_OF: "gone",
}
_SILENT = (Kind.FILLER, Kind.IS, Kind.YES, Kind.PORTION, Kind.OF, Kind.REMARK, Kind.SIZE, Kind.ALLERGY)
_DETERMINERS = (Kind.A, Kind.NUMBER, Kind.THE, Kind.ANOTHER, Kind.OTHER, Kind.ORDINAL, Kind.SOME, Kind.FEW)
_HEADLESS = (Kind.NUMBER, Kind.ANOTHER, Kind.OTHER, Kind.ORDINAL, Kind.IT, Kind.ALL)


@dataclass(eq=False)
class Wish:
    """For an option, or for some food that is not one."""

    mention: Mention
    amount: Amount = ""
    overrides: bool = False  # it corrects an earlier choice in its group
    replaces: bool = False  # even in a group from which several may be chosen

    @property
    def is_a_size(self) -> bool:
        return any(option.is_a_size for option in self.mention.options[:1])


@dataclass(eq=False)
class Noun:
    """ "Two large lattes". Without a head it is "another", "the second" or "one of them"."""

    mention: Mention  # the head, or else the determiner
    has_head: bool
    determiner: Kind | None = None
    number: int | None = None
    wishes: list[Wish] = field(default_factory=list)
    step: int = 0  # 1 for "two more", and -1 for "one fewer"
    partitive: bool = False  # "one of the lattes"


Part: TypeAlias = Mention | Wish | Noun


def kind_of(parts: Sequence[Part], at: int) -> Kind | None:
    """Of a cue."""
    return part.kind if 0 <= at < len(parts) and isinstance(part := parts[at], Mention) else None


def pause_before(part: Part) -> int:
    return part.pause if isinstance(part, Mention) else part.mention.pause


def parts_of(mentions: Sequence[Mention], catalogue: Catalogue, ordered: Sequence[MenuItem]) -> list[Part]:
    """`ordered` are the items in the cart."""
    spoken = _without_silent(mentions)
    parts: list[Part] = []
    known = list(ordered)
    for at, mention in enumerate(spoken):
        if _is_head(spoken, at, known):
            parts.append(Noun(mention, True))
            known += mention.items
        else:
            parts.append(Wish(mention) if mention.kind in (Kind.NAME, Kind.FOOD) else mention)
    return _with_pronouns(_with_modifiers(_with_amounts(parts, catalogue)))


def _without_silent(mentions: Sequence[Mention]) -> list[Mention]:
    kept, pause = list[Mention](), 0
    for mention in mentions:
        pause = max(pause, mention.pause)
        if mention.kind not in (*_SILENT, Kind.UNKNOWN):
            mention.pause, pause = pause, 0
            kept.append(mention)
    return kept


def _is_head(mentions: Sequence[Mention], at: int, known: Sequence[MenuItem]) -> bool:
    """Whether it names an item. Guacamole may be a side or a topping, and so may some unknown food."""
    mention = mentions[at]
    if mention.kind not in (Kind.NAME, Kind.SECTION, Kind.FOOD):
        return False
    start = at
    while (
        start and not mentions[start].pause and mentions[start - 1].options and not mentions[start - 1].items
    ):
        start -= 1
    before = mentions[start - 1].kind if start else None
    is_counted = before in (Kind.A, Kind.NUMBER, Kind.ANOTHER)
    after = mentions[at + 1] if mentions[at + 1 :] and not mentions[at + 1].pause else None
    following = next((m for m in mentions[at + 1 :] if m.pause or m.items or not m.options), None)
    is_modifier = following is not None and not following.pause and bool(following.items)
    if mention.kind is Kind.FOOD:
        return not is_modifier and (is_counted or not known)
    if not mention.items:
        return False
    if not mention.options:
        return True
    item_fit = mention.item_forms[0].fit
    option_fit = next(form.fit for form in mention.forms if form.entry is mention.options[0])
    if item_fit > max(option_fit, Fit.SHORT):
        return False
    if (
        option_fit > max(item_fit, Fit.EQUIVALENT)
        and item_fit <= Fit.EQUIVALENT
        and not (before is Kind.WITH and option_fit is Fit.SHORT)
    ):
        return True
    if before is Kind.SIDE or (after is not None and after.kind is Kind.SIDE and after.words[-1] == "side"):
        return True
    if is_modifier and following and any(o.is_for(item) for o in mention.options for item in following.items):
        return False
    fits = any(option.is_for(item) for option in mention.options for item in known[-1:] or ())
    if is_counted:
        return not (
            fits and start > 1 and mentions[start - 2].kind in (Kind.WITH, Kind.IT) and item_fit > option_fit
        )
    later = (item for m in mentions[at + 1 :] if not m.options for item in m.items)
    if item_fit > option_fit and any(option.is_for(item) for item in later for option in mention.options):
        return False
    return not fits and (item_fit <= option_fit or not known)


def _with_amounts(parts: list[Part], catalogue: Catalogue) -> list[Part]:
    """Each "no", "extra" or "light" goes into the wishes that it governs."""
    kept: list[Part] = []
    for at, part in enumerate(parts):
        if not isinstance(part, Mention) or part.kind not in _AMOUNTS:
            kept.append(part)
            continue
        first = at + 1
        passed = (
            Kind.THE,
            Kind.A,
            Kind.SOME,
            Kind.TO,
            Kind.IT,
            Kind.WITH,
            Kind.EXTRA,
            Kind.ADD,
            Kind.WANT,
            Kind.CHANGE,
        )
        is_negative = _AMOUNTS[part.kind] in ("no", "not", "gone")
        while kind_of(parts, first) in (
            passed if is_negative and part.kind is not Kind.NO else passed[:1] + passed[6:7]
        ):
            first += 1
        wish = (
            parts[first]
            if first < len(parts) and not any(map(pause_before, parts[at + 1 : first + 1]))
            else None
        )
        last = kept[-1] if kept else None
        if not isinstance(wish, Wish) or (is_negative and _leads_to_its_item(parts, first, part, kept)):
            if isinstance(last, Wish) and part.words == ("off",):
                last.amount = "no"
            else:
                kept.append(part)
        elif (
            part.kind is Kind.NO
            and isinstance(last, Wish)
            and not last.amount
            and _are_rivals(last, wish, catalogue)
        ):
            wish.overrides = True  # "a large, no, small one"
        elif not wish.amount:
            for governed in _governed(parts, first, part) if is_negative else [wish]:
                governed.amount = _AMOUNTS[part.kind]
                if part.kind is Kind.REMOVE or any(
                    kind_of(parts, n) is Kind.EXTRA for n in range(at + 1, first)
                ):
                    governed.overrides = True
            wish.mention.pause = part.pause
            if wish.mention.kind is Kind.FOOD or is_negative:
                wish.mention.start = part.start
    return kept


def _leads_to_its_item(parts: Sequence[Part], first: int, cue: Mention, before: Sequence[Part]) -> bool:
    """ "Forget the large latte" is about the latte, and "a no foam latte" about the foam."""
    end = first
    while (
        end < len(parts) and isinstance(parts[end], Wish) and (end == first or not pause_before(parts[end]))
    ):
        end += 1
    has_determiner = isinstance(parts[first - 1], Mention) and parts[first - 1] is not cue
    is_noun = end < len(parts) and isinstance(parts[end], Noun) and not pause_before(parts[end])
    is_pronoun = kind_of(parts, end) is Kind.NUMBER and not pause_before(parts[end]) and _is_one(parts[end])
    return (is_noun and (has_determiner or cue.kind is Kind.REMOVE)) or (
        is_pronoun and has_determiner and end + 1 == len(parts)
    )


def _is_one(part: Part) -> bool:
    return isinstance(part, Mention) and part.words == ("one",)


def _are_rivals(one: Wish, other: Wish, catalogue: Catalogue) -> bool:
    return any(catalogue.are_rivals(a, b) for a in one.mention.options[:1] for b in other.mention.options[:1])


def _governed(parts: Sequence[Part], first: int, cue: Mention) -> list[Wish]:
    """A negation runs on through a list as far as its "or", or its "and" among things of one kind."""
    listed, sure = list[Wish](), 1
    for at in range(first, len(parts)):
        part = parts[at]
        if at > first and pause_before(part) == FULL_STOP:
            break
        if isinstance(part, Wish):
            groups = [wish.mention.options[0].group for wish in (*listed[:1], part) if wish.mention.options]
            link = kind_of(parts, at - 1 - (kind_of(parts, at - 1) is Kind.THE))
            is_modifier = (
                at + 1 < len(parts) and isinstance(parts[at + 1], Noun) and not pause_before(parts[at + 1])
            )
            listed.append(part)
            if link is Kind.OR:
                sure = len(listed)
            elif link is Kind.AND and at > first:
                sure = len(listed) if len(set(groups)) < 2 and not is_modifier else sure
                if cue.kind is Kind.NO and len(listed) > 2:
                    sure = 1 if sure == len(listed) else sure
                    break
        elif kind_of(parts, at) not in (Kind.AND, Kind.OR, Kind.THE):
            break
    return listed[:sure]


def _with_modifiers(parts: list[Part]) -> list[Part]:
    """Each head takes its determiner, and the wishes between them."""
    kept: list[Part] = []
    for part in parts:
        if isinstance(part, Noun):
            start = _start_of_modifiers(kept, part)
            part.wishes = [wish for wish in kept[start:] if isinstance(wish, Wish)]
            for at in range(start + 1, len(kept)):
                if isinstance(wish := kept[at], Wish) and kind_of(kept, at - 1) in (
                    Kind.SORRY,
                    Kind.MEANT,
                    Kind.NO,
                ):
                    wish.overrides = True
            pause = pause_before(kept[start]) if kept[start:] else part.mention.pause
            del kept[start:]
            part.mention.pause = _take_determiners(kept, part, pause)
        kept.append(part)
    return kept


def _start_of_modifiers(parts: Sequence[Part], noun: Noun) -> int:
    items = noun.mention.items

    def suits(part: Part) -> bool:
        if not isinstance(part, Wish):
            return False
        options = part.mention.options
        return (
            not options
            or noun.mention.kind is Kind.FOOD
            or any(o.is_for(item) for o in options for item in items)
        )

    inside = (
        Kind.AND,
        Kind.OR,
        Kind.PLAIN,
        Kind.SORRY,
        Kind.MEANT,
        Kind.NO,
        Kind.HALF,
        Kind.SIDE,
        Kind.EXTRA,
        Kind.LIGHT,
    )
    start = len(parts)
    while start and (isinstance(parts[start - 1], Wish) or kind_of(parts, start - 1) in inside):
        if pause_before([*parts, noun][start]) == FULL_STOP:
            break
        start -= 1
    run, is_first = parts[start:], not any(isinstance(part, Noun) for part in parts)
    if (
        run
        and kind_of(run, 0) not in (Kind.AND, Kind.OR, Kind.SORRY, Kind.MEANT, Kind.NO)
        and kind_of(run, len(run) - 1) not in inside[:2]
    ):
        wishes = [part for part in run if isinstance(part, Wish)]
        is_joined = any(kind_of(run, at) is Kind.AND for at in range(len(run)))
        if (
            kind_of(parts, start - 1) in (*_DETERMINERS, Kind.MORE)
            and (
                not is_joined
                or (all(map(suits, wishes)) and (is_first or kind_of(parts, start - 2) is not Kind.WITH))
            )
            and (is_first or all(map(suits, wishes)) or kind_of(parts, start - 2) is not Kind.WITH)
        ):
            return start
        if (
            is_first
            and kind_of(parts, start - 1) is not Kind.WITH
            and not (is_joined and not all(map(suits, wishes)))
        ):
            return start
    # Without a determiner, it takes only those next to it, and leaves some to an item before them.
    start = len(parts)
    while (
        start
        and not pause_before([*parts, noun][start])
        and (suits(parts[start - 1]) or kind_of(parts, start - 1) in (Kind.PLAIN, Kind.SIDE))
    ):
        start -= 1
    if start < len(parts) and not pause_before(parts[start]) and not is_first:
        if kind_of(parts, start - 1) is Kind.WITH and len(parts) - start == 1:
            return start
        if kind_of(parts, start - 1) is Kind.WITH or (start and not isinstance(parts[start - 1], Mention)):
            return len(parts) - 1
    return start


def _take_determiners(parts: list[Part], noun: Noun, pause: int) -> int:
    """Off the end of `parts`. Returns the pause before them."""
    while parts and pause != FULL_STOP and isinstance(last := parts[-1], Mention):
        if last.kind in (Kind.MORE, Kind.FEWER):
            noun.step = 1 if last.kind is Kind.MORE else -1
        elif (
            last.kind is Kind.NUMBER and noun.number is None and noun.determiner not in (Kind.A, Kind.ANOTHER)
        ):
            noun.partitive = noun.determiner is Kind.THE
            noun.number, noun.determiner = last.number, Kind.NUMBER
        elif last.kind in (*_DETERMINERS, Kind.IT, Kind.ALL) and noun.determiner is None:
            if last.kind in (Kind.IT, Kind.ALL) and last.words[-1] in ("it", "them", "mine", "order", "one"):
                break
            if (
                last.kind in (Kind.IT, Kind.ALL)
                and kind_of(parts, len(parts) - 2) is Kind.CHANGE
                and last.words != ("both",)
            ):
                break
            noun.determiner = Kind.THE if last.kind in (Kind.IT, Kind.ALL) else last.kind
            noun.number = last.number if last.kind is Kind.ORDINAL else None
            noun.step = int(last.kind is Kind.ANOTHER) or noun.step
        elif last.kind is Kind.ANOTHER or (
            last.kind is Kind.THE and noun.determiner is Kind.NUMBER and not noun.partitive
        ):
            noun.determiner = last.kind
        else:
            break
        pause = parts.pop().pause  # type: ignore[union-attr]
    return pause


def _with_pronouns(parts: list[Part]) -> list[Part]:
    """Determiners that are left without a head stand for one."""
    kept: list[Part] = []
    for part in parts:
        last = kept[-1] if kept and not pause_before(part) else None
        is_after_number = (
            isinstance(last, Noun)
            and not last.has_head
            and last.determiner in (Kind.NUMBER, Kind.OTHER, Kind.ANOTHER)
        )
        if (
            isinstance(part, Wish)
            and part.is_a_size
            and not part.amount
            and kind_of(kept, len(kept) - 1) is Kind.A
        ):
            article = kept.pop()  # "a large" is a large one
            assert isinstance(article, Mention)
            kept.append(Noun(article, False, Kind.A, None, [part]))
        elif not isinstance(part, Mention):
            kept.append(part)
        elif isinstance(last, Noun) and not last.has_head and last.wishes and part.words == ("one",):
            continue
        elif isinstance(last, Noun) and is_after_number and (part.kind in (Kind.MORE, Kind.FEWER)):
            last.step = 1 if part.kind is Kind.MORE else -1
        elif isinstance(last, Noun) and is_after_number and part.kind is Kind.ALL:
            last.partitive = True
        elif (
            isinstance(last, Noun)
            and last.determiner is Kind.OTHER
            and is_after_number
            and part.kind is Kind.NUMBER
        ):
            continue
        elif (start := _start_of_description(kept, part)) is not None:  # "the large one"
            determiner, wishes = kind_of(kept, start), [w for w in kept[start:] if isinstance(w, Wish)]
            part.pause = pause_before(kept[start])
            kept[start:] = [Noun(part, False, determiner, None, wishes)]
        elif part.kind in _HEADLESS:
            number = part.number if part.kind in (Kind.NUMBER, Kind.ORDINAL) else None
            kept.append(Noun(part, False, part.kind, number, step=int(part.kind is Kind.ANOTHER)))
        else:
            kept.append(part)
    return kept


def _start_of_description(parts: Sequence[Part], one: Mention) -> int | None:
    if one.words != ("one",) or one.pause:
        return None
    start = len(parts) - 1
    while start >= 0 and (isinstance(parts[start], Wish) or kind_of(parts, start) is Kind.PLAIN):
        start -= 1
    is_described = kind_of(parts, start) in (Kind.THE, Kind.A) and kind_of(parts, start - 1) is not Kind.WITH
    return start if is_described else None
