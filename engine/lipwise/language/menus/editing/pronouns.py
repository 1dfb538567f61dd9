"""What a noun without a name does: "it", "the other", "one of them", "another", "two"."""

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.editing.nouns import is_taken_off
from lipwise.language.menus.editing.order import REMOVING, Order
from lipwise.language.menus.lines import Line
from lipwise.language.menus.phrases.parts import Noun, Wish
from lipwise.language.menus.phrases.place import Place

_EVERY = frozenset({"both", "all", "each"})


def read_pronoun(order: Order, noun: Noun, place: Place) -> None:
    is_removal = order.verb in REMOVING and (place - 1).kind in (*REMOVING, Kind.WANT)
    if not order.lines:
        _without_antecedent(order, noun, place)
    elif is_removal or noun.step < 0 or is_taken_off(order, place):
        _remove(order, noun, place)
    elif noun.determiner is Kind.A:
        _described_one(order, noun, place)
    elif noun.determiner in (Kind.NUMBER, Kind.ANOTHER):
        _counted(order, noun, place)
    elif (
        not (lines := _meant(order, noun))
        and noun.determiner in (Kind.OTHER, Kind.ORDINAL)
        and place.is_joined
    ):
        _like_the_last(order, noun, place)  # "one latte with oat and the other with almond"
    else:
        order.refer(noun, lines or order.focus, place)


def _meant(order: Order, noun: Noun) -> list[Line]:
    """None, if it says no more than "it" does."""
    family, lines = order.family, [line for line in order.lines if line.quantity]
    several = sum(line.quantity for line in family) > 1
    match noun.determiner:
        case Kind.ALL:
            is_every = not _EVERY.isdisjoint(noun.mention.words)
            is_a_pair = len(family) > 1 or (several and family[0].quantity == 2)
            return lines if is_every and not is_a_pair else [*family] * several
        case Kind.ORDINAL if several and (family[0].noun or len(lines) == 1):
            return [order.split(family[0], 1)] if family[0].quantity else []
        case Kind.ORDINAL:
            return lines[noun.number or 0 :][:1]
        case Kind.OTHER if len(family) > 1:
            return [line for line in family[:1] if line.quantity and line not in order.focus]
        case Kind.OTHER if not order.just_ordered:
            return [line for line in lines if line not in order.focus][-1:]
        case Kind.THE if noun.wishes:
            return [line for line in lines if all(map(line.has, noun.wishes))][-1:]
    return []


def _remove(order: Order, noun: Noun, place: Place) -> None:
    verb, order.verb = order.verb, None
    if (
        verb is Kind.REMOVE
        and noun.determiner is Kind.IT
        and place.is_described
        and not (place + 2).is_joined
    ):
        order.correction = Kind.MEANT  # "with oat, scratch that, almond"
    elif (
        noun.determiner in (Kind.IT, Kind.ALL)
        and verb is not Kind.REMOVE
        and (place.is_described or verb is Kind.NOT)
    ):
        return  # "that's not it"
    elif (
        (cue := (place - 1).cue)
        and cue.kind is Kind.WITHOUT
        and cue.words[-1] not in ("want", "need", "order", "skip")
    ):
        order.unplaced += [cue, noun.mention]  # "none of those" is about something that is no line
    elif (lines := _meant(order, noun)) or not (noun.wishes or noun.determiner in (Kind.ORDINAL, Kind.OTHER)):
        order.remove(lines or order.focus, noun.number if noun.determiner is Kind.NUMBER else None)
    else:
        order.unplaced += filter(
            None, [(place - 1).cue, *(wish.mention for wish in noun.wishes), noun.mention]
        )


def _is_change(order: Order, place: Place) -> bool:
    return bool(order.target) or (order.correction is not None and not place.is_joined) or place.is_instead


def _whole(order: Order, count: int) -> Line | None:
    """The line in focus, if so many can be split off it."""
    whole = (order.family or order.lines[-1:])[0]
    return whole if whole.quantity > count or (whole.family and whole.quantity) else None


def _described_one(order: Order, noun: Noun, place: Place) -> None:
    """ "A large", or "a decaf one"."""
    whole, is_change = _whole(order, 1), _is_change(order, place)
    is_listed = any(
        other.noun and not other.is_named_item and other.noun.wishes for other in (place + 1, place + 2)
    )
    is_new = any(map(order.has_rival, noun.wishes)) or not any(wish.is_a_size for wish in noun.wishes)
    if (
        whole
        and whole.noun
        and (whole.family or is_listed)
        and not is_change
        and (place - 1).kind is not Kind.WITH
    ):
        order.refer(noun, [order.split(whole, 1)], place)  # "two colas, a small and a large"
    elif place.is_joined and is_new and not is_change:
        _like_the_last(order, noun, place)
    else:
        order.refer(noun, order.focus, place)


def _counted(order: Order, noun: Noun, place: Place) -> None:
    count, is_split = noun.number or 1, len(order.family) > 1
    whole, option = _whole(order, count), (place + 1).wish
    if option and place.is_joined and not (is_split or noun.partitive) and order.has_rival(option):
        whole = None  # "two large lattes and one small" makes three
    is_described = bool(noun.wishes or order.waiting) or place.is_described
    if option and _counts_an_option(order, noun, option, place) and not (count > 1 and whole and is_split):
        order.unplaced += [noun.mention, option.mention] * (count > 1)
    elif (
        whole
        and (is_described or order.verb is Kind.CHANGE)
        and not order.target
        and (is_split or not noun.step)
    ):
        order.refer(noun, [order.split(whole, count)], place)
    elif (
        noun.step
        or (place.is_joined and (is_described or noun.partitive))
        or (order.verb is Kind.ADD and not is_described)
    ):
        _like_the_last(order, noun, place)
    elif (
        _is_change(order, place)
        or count > 1
        or not (order.just_ordered or is_described or order.verb is Kind.CHANGE)
    ):
        for line in order.target or order.focus:
            line.quantity = count
        order.refer(noun, order.focus, place)
    elif (
        is_described
        and not (place - 1).cue
        and not noun.partitive
        and any(line.wishes for line in order.focus)
    ):
        _like_the_last(order, noun, place)  # "one latte with oat, one with almond"


def _counts_an_option(order: Order, noun: Noun, option: Wish, place: Place) -> bool:
    """As in "with two sugars", and not "two lattes, one decaf"."""
    if noun.determiner is not Kind.NUMBER or noun.step or noun.partitive or option.mention.pause:
        return False
    before = (place - 1).kind
    goes_on = (
        before is Kind.AND
        and bool((place - 2).wish)
        and len(order.family) < 2
        and not order.has_rival(option)
    )
    return before in (Kind.WITH, Kind.ADD) or option.mention.is_plural or goes_on


def _like_the_last(order: Order, noun: Noun, place: Place) -> None:
    """The same item again. If it is described afresh, it keeps only its size, and if it is plain not that."""
    last = (order.focus or order.lines)[-1]
    line = last.copy((noun.determiner is Kind.NUMBER and noun.number) or 1)
    line.noun = last.noun or noun
    if noun.wishes or place.is_described:
        is_plain = (place + 1).kind in (Kind.PLAIN, Kind.NOT) or (place + 2).kind is Kind.NOT
        sizes = [
            Wish(wish.mention) for wish in last.wishes if wish.is_a_size and not wish.amount and not is_plain
        ]
        line.wishes = sizes + noun.wishes
        line.chosen = {
            option: amount for option, amount in line.chosen.items() if option.is_a_size and not is_plain
        }
        for wish in (*noun.wishes, *filter(None, (other.wish for other in place.onward()))):
            wish.overrides |= wish.is_a_size
    order.add(line)


def _without_antecedent(order: Order, noun: Noun, place: Place) -> None:
    quantity, wishes = (noun.determiner is Kind.NUMBER and noun.number) or 1, [*noun.wishes]
    if order.topic is not None and order.verb in (Kind.WANT, Kind.ADD):
        order.add(Line(order.topic.items, quantity, wishes=wishes, noun=Noun(order.topic, True, Kind.A)))
    elif noun.determiner in (Kind.NUMBER, Kind.A) and (wishes or place.is_described):
        later = filter(None, (other.wish for other in place.onward()))
        listed = [wish for wish in (*wishes, *later) if wish.mention.options]
        order.add(Line(order.items_for(listed[:1]), quantity, wishes=wishes, noun=noun))
