"""Giving each item its determiner and the options before it, and making pronouns of the determiners left."""

from collections.abc import Sequence

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Noun, Part, Wish
from lipwise.language.menus.phrases.place import Place
from lipwise.language.menus.words import FULL_STOP

_DETERMINERS = (Kind.A, Kind.NUMBER, Kind.THE, Kind.ANOTHER, Kind.OTHER, Kind.ORDINAL, Kind.SOME, Kind.FEW)
_PRONOUNS = (Kind.NUMBER, Kind.ANOTHER, Kind.OTHER, Kind.ORDINAL, Kind.IT, Kind.ALL)
_CORRECTIONS, _LINKS = (Kind.SORRY, Kind.MEANT, Kind.NO), (Kind.AND, Kind.OR)
_AMONG_MODIFIERS = (*_CORRECTIONS, *_LINKS, Kind.PLAIN, Kind.HALF, Kind.SIDE, Kind.EXTRA, Kind.LIGHT)
_STEPS = {Kind.MORE: 1, Kind.FEWER: -1}


def with_modifiers(parts: Sequence[Part]) -> list[Part]:
    kept: list[Part] = []
    for part in parts:
        if isinstance(part, Noun):
            head = Place([*kept, part], len(kept))
            start = _after_its_determiner(part, head) or _next_to_it(part, head)
            for place in (start + steps for steps in range(head.at - start.at)):
                if wish := place.wish:
                    wish.overrides |= place != start and (place - 1).kind in _CORRECTIONS
                    part.wishes.append(wish)
            del kept[start.at :]
            part.mention.pause = _take_determiners(kept, part, start.pause)
        kept.append(part)
    return kept


def _suits(wish: Wish | None, noun: Noun) -> bool:
    if wish is None:
        return False
    is_unknown = not wish.mention.options or noun.mention.kind is Kind.FOOD
    return is_unknown or any(
        option.is_for(item) for option in wish.mention.options for item in noun.mention.items
    )


def _after_its_determiner(noun: Noun, head: Place) -> Place | None:
    """Where the options of "a ham and mushroom pizza" start. The first item needs no determiner."""
    start = head
    while ((start - 1).wish or (start - 1).kind in _AMONG_MODIFIERS) and start.pause != FULL_STOP:
        start -= 1
    if start.at == head.at or start.kind in (*_LINKS, *_CORRECTIONS) or (head - 1).kind in _LINKS:
        return None
    run = [start + steps for steps in range(head.at - start.at)]
    is_first = not any(isinstance(part, Noun) for part in head.parts[:-1])
    is_joined = any(place.kind is Kind.AND for place in run)
    all_suit = all(_suits(place.wish, noun) for place in run if place.wish)
    if is_joined and not all_suit:
        return None
    if (start - 1).kind in (*_DETERMINERS, Kind.MORE):
        # In "with a thin crust and large coke", the "a" is the crust's.
        return (
            start if is_first or (start - 2).kind is not Kind.WITH or (all_suit and not is_joined) else None
        )
    return start if is_first and (start - 1).kind is not Kind.WITH else None


def _next_to_it(noun: Noun, head: Place) -> Place:
    """Of a list that began with an earlier item, it takes the last at most."""
    start = head
    while not start.pause and (_suits((start - 1).wish, noun) or (start - 1).kind in (Kind.PLAIN, Kind.SIDE)):
        start -= 1
    is_first = not any(isinstance(part, Noun) for part in head.parts[:-1])
    is_in_a_list = (start - 1).kind is Kind.WITH or (start - 1).cue is None
    return head - 1 if start.at < head.at and is_in_a_list and not (start.pause or is_first) else start


def _take_determiners(parts: list[Part], noun: Noun, pause: int) -> int:
    """Off the end of `parts`. Returns the pause before them."""
    while pause != FULL_STOP and (cue := (place := Place(parts, len(parts) - 1)).cue):
        if cue.kind in _STEPS:
            noun.step = _STEPS[cue.kind]
        elif (
            cue.kind is Kind.NUMBER and noun.number is None and noun.determiner not in (Kind.A, Kind.ANOTHER)
        ):
            noun.partitive = noun.determiner is Kind.THE
            noun.number, noun.determiner = cue.number, Kind.NUMBER
        elif noun.determiner is None and cue.kind in _DETERMINERS:
            noun.determiner, noun.number = cue.kind, cue.number if cue.kind is Kind.ORDINAL else None
            noun.step = noun.step or int(cue.kind is Kind.ANOTHER)
        elif noun.determiner is None and _is_demonstrative(cue, place):
            noun.determiner = Kind.THE
        elif cue.kind is Kind.ANOTHER or (cue.kind is Kind.THE and noun.number and not noun.partitive):
            noun.determiner = cue.kind
        else:
            break
        pause = cue.pause
        parts.pop()
    return pause


def _is_demonstrative(cue: Mention, place: Place) -> bool:
    """ "Those fries" is one noun, and "make those curly fries" has two."""
    if cue.kind not in (Kind.IT, Kind.ALL) or cue.words[-1] in ("it", "them", "mine", "order", "one"):
        return False
    return (place - 1).kind is not Kind.CHANGE or cue.words == ("both",)


def with_pronouns(parts: Sequence[Part]) -> list[Part]:
    kept: list[Part] = []
    for at, part in enumerate(parts):
        place, last = Place(parts, at), Place(kept, len(kept) - 1)
        if place.wish and place.wish.is_a_size and not place.wish.amount and last.cue and last.kind is Kind.A:
            kept[-1] = Noun(last.cue, False, Kind.A, wishes=[place.wish])  # "a large" is a large one
        elif not isinstance(part, Mention):
            kept.append(part)
        elif last.noun and not last.noun.has_head and not part.pause and _extends(last.noun, place):
            continue
        elif place.is_one and (start := _start_of_description(last)):  # "the decaf one"
            wishes = [wish for wish in kept[start.at :] if isinstance(wish, Wish)]
            part.pause = start.pause
            kept[start.at :] = [Noun(part, False, start.kind, wishes=wishes)]
        elif part.kind in _PRONOUNS:
            number = part.number if part.kind in (Kind.NUMBER, Kind.ORDINAL) else None
            kept.append(Noun(part, False, part.kind, number, step=int(part.kind is Kind.ANOTHER)))
        else:
            kept.append(part)
    return kept


def _extends(pronoun: Noun, place: Place) -> bool:
    """Whether the cue here is part of it, as in "two more", "one of them" and "the other two"."""
    if pronoun.determiner not in (Kind.NUMBER, Kind.OTHER, Kind.ANOTHER):
        return bool(pronoun.wishes) and place.is_one
    if place.kind is not None and place.kind in _STEPS:
        pronoun.step = _STEPS[place.kind]
    pronoun.partitive |= place.kind is Kind.ALL
    return place.kind in (*_STEPS, Kind.ALL) or (
        pronoun.determiner is Kind.OTHER and place.kind is Kind.NUMBER
    )


def _start_of_description(last: Place) -> Place | None:
    while last.wish or last.kind is Kind.PLAIN:
        last -= 1
    return last if last.kind in (Kind.THE, Kind.A) and (last - 1).kind is not Kind.WITH else None
