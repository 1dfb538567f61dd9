"""What naming an item does: it is ordered, removed, put in another's place, or only pointed at."""

from collections.abc import Sequence

from lipwise.language.menus import questions
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.editing.order import REMOVING, Order
from lipwise.language.menus.lines import Line
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Noun
from lipwise.language.menus.phrases.place import DEFINITE, Place
from lipwise.results import Item

_INDEFINITE = (Kind.A, Kind.NUMBER, Kind.ANOTHER, Kind.SOME, Kind.FEW)


def read_noun(order: Order, noun: Noun, place: Place) -> None:
    mention, matches, rival = noun.mention, order.matches(noun), (place - 2).noun
    is_removal = order.verb in REMOVING and not (place.is_joined and noun.determiner is Kind.A)
    if is_removal or is_taken_off(order, place) or noun.step < 0:
        _remove(order, noun, matches, place)
    elif mention.kind is Kind.FOOD:
        order.set_aside(questions.not_on_the_menu(mention), order.catalogue.items)
        order.unplaced.append(mention)
        order.waiting = []
    elif _keeps_only(order, noun, matches, place):
        return
    elif mention.kind is Kind.SECTION and not _orders_a_section(order, noun):
        order.refer(noun, (matches or order.focus)[-1:], place)
    elif matches and _is_reference(order, noun, matches[-1], place):
        order.refer(noun, _meant(order, noun, matches), place)
    elif rival and rival.has_head and (place - 1).kind is Kind.OR:
        order.ask_which(rival.mention, mention)
    elif not _narrows(order, noun, place) and not _replaces(order, noun, matches, place):
        _order(order, noun, matches, place)
    if mention.kind is not Kind.SECTION and not order.target:
        order.correction = None


def is_taken_off(order: Order, place: Place) -> bool:
    """ "Take the fries off", but not "take the bacon off the burger"."""
    return (place + 1).is_off and not order.waiting and not (place - 2).wish


def _order(order: Order, noun: Noun, matches: Sequence[Line], place: Place) -> None:
    line = Line(noun.mention.items, _quantity(order, noun) or 1, wishes=[*noun.wishes], noun=noun)
    if noun.step and matches and not noun.wishes and not place.is_described:
        line = matches[-1].copy(line.quantity)  # "another latte" is like the last
    if (first := (place - 1).noun) and place.is_bare_item and _are_one_name(first, noun):
        order.ask_which(first.mention, noun.mention)
        return
    for last in order.just_ordered[-1:]:
        is_alike = _sections(noun.mention) == {last.candidates[0].section}
        if (
            is_alike
            and (place - 1).kind is Kind.WITH
            and not noun.determiner
            and noun.mention not in order.answers
        ):
            # "A latte with espresso" may be one drink or two.
            order.doubts.append(questions.whether_wanted(noun.mention, Item(line.candidates[0].name)))
            return
        if last in matches and not place.is_joined and not noun.step and _says_again(last, line, place):
            order.lines.remove(last)
            line.wishes[:0] = last.wishes
    order.verb = Kind.WANT if order.verb in (*REMOVING, Kind.CHANGE) else order.verb
    order.add(line)


def _are_one_name(first: Noun, second: Noun) -> bool:
    """ "A mocha latte" is one drink, though the menu has both."""
    is_modifier = first.determiner in (Kind.A, Kind.NUMBER) and not first.mention.words[-1].endswith("s")
    is_adjacent = second.mention.start - first.mention.end <= 1
    return is_modifier and is_adjacent and bool(_sections(first.mention) & _sections(second.mention))


def _says_again(last: Line, line: Line, place: Place) -> bool:
    """ "A latte, a large latte" is one."""
    is_listed = last.options == line.options and bool(line.wishes) and place.is_described
    return (
        last.quantity == line.quantity and not last.chosen and last.options <= line.options and not is_listed
    )


def _narrows(order: Order, noun: Noun, place: Place) -> bool:
    """ "Two drinks: a latte and a mocha", or "a tea, English breakfast"."""
    items = {*noun.mention.items}
    for line in [] if order.correction or order.target else reversed(order.lines):
        if line.noun is None or not line.quantity or not items <= {*line.candidates}:
            continue
        quantity = _quantity(order, noun) or (1 if noun.determiner else line.quantity)
        is_begun = len(line.family) > 1
        is_next = line in order.focus and not place.is_joined and order.verb is not Kind.ADD and not noun.step
        if len(line.candidates) > len(items):
            is_part = is_next or is_begun or line.quantity > 1
        else:
            is_part = not noun.step and (
                is_begun or (is_next and quantity < line.quantity and not line.wishes)
            )
        if is_part:
            part = order.split(line, quantity)
            part.candidates, part.noun, part.wishes = noun.mention.items, noun, part.wishes + noun.wishes
            return True
    return False


def _replaces(order: Order, noun: Noun, matches: Sequence[Line], place: Place) -> bool:
    """Whether it takes another line's place, or the customer has to be asked if it does."""
    old, is_sure = _replaced(order, noun, matches, place)
    if not (old := [line for line in old if line in order.lines]):
        return False
    if not is_sure:
        order.set_aside(questions.instead_or_as_well(noun.mention, old[-1]), noun.mention.items)
        return True
    for line in old:
        kept = [item for item in line.candidates if item in noun.mention.items and noun.mention.forms]
        line.candidates, line.noun = kept or noun.mention.items, noun
        line.chosen = {option: amount for option, amount in line.chosen.items() if line.allows(option)}
        line.wishes = [wish for wish in line.wishes if line.takes(wish)] + noun.wishes
        is_one = noun.determiner is Kind.A and not matches
        line.quantity = _quantity(order, noun) or (1 if is_one else line.quantity)
    for wish in noun.wishes:
        wish.overrides = True
    order.focus, order.target, order.verb = old, [], Kind.WANT
    return True


def _replaced(order: Order, noun: Noun, matches: Sequence[Line], place: Place) -> tuple[list[Line], bool]:
    """The lines whose place it may take, and whether that is sure."""
    links = (Kind.INSTEAD_OF, Kind.TO) if order.verb is Kind.SUBSTITUTE else (Kind.INSTEAD_OF,)
    later = next((other for other in place.onward() if other.noun), None)
    if later and later.noun and (later - 1).kind in links:
        old = order.matches(later.noun) if later.noun.has_head else order.focus
        later.noun.mention.kind = Kind.FILLER  # so that it is not read again
        return old[-1:], True
    if order.target:
        is_pronoun = not any((place - steps).is_named_item for steps in range(1, place.at + 1))
        if (
            is_pronoun
            and matches
            and order.target[0].candidates[0].section != matches[-1].candidates[0].section
        ):
            return [matches[-1]], True  # "make that three lattes", though a cola came last
        return order.target, True
    if (answer := order.answers.get(noun.mention)) == questions.AS_WELL or place.is_joined or noun.step:
        return [], True
    recent = order.just_ordered
    alike = [line for line in order.lines if line.candidates[0].section in _sections(noun.mention)]
    old = [*matches[-1:]] or [line for line in recent if line in alike] or alike[-1:]
    if place.is_instead or answer == questions.INSTEAD:
        return old or order.focus, True
    if not order.correction or order.verb is Kind.ADD or place.is_also:
        return [], True
    if order.correction is Kind.MEANT:
        return old or recent or order.focus, bool(old or recent)
    return old, bool(matches or (recent and order.verb is not Kind.WANT))


def _remove(order: Order, noun: Noun, matches: Sequence[Line], place: Place) -> None:
    matches = [line for line in matches if all(line.has(wish) for wish in noun.wishes if not wish.amount)]
    if not matches:
        order.unplaced += filter(None, [(place - 1).cue, noun.mention])
        if order.verb is Kind.REMOVE and order.lines and (place - 1).kind is not Kind.NO:
            order.doubts.append(questions.not_in_the_cart(noun.mention, order.lines))
    elif order.verb is Kind.INSTEAD_OF:
        order.target, order.verb = _meant(order, noun, matches, split=False), None
    else:
        count = _quantity(order, noun) or (1 if noun.determiner is Kind.A or noun.step else None)
        order.remove(_meant(order, noun, matches, split=False), count)
    if not ((place + 1).kind in (Kind.AND, Kind.OR) and (place + 2).noun):
        order.verb = None


def _keeps_only(order: Order, noun: Noun, matches: Sequence[Line], place: Place) -> bool:
    """ "Just the burger", or "I only want two tacos"."""
    is_alone = sum(not isinstance(part, Mention) for part in place.parts) == 1 and not (
        noun.wishes or noun.step
    )
    if not (order.is_only and is_alone and len(matches) == 1 and order.verb in (None, Kind.WANT)):
        return False
    if noun.determiner is Kind.THE and noun.number is None:
        order.lines[:] = matches
    elif noun.number is not None and noun.number < matches[0].quantity:
        matches[0].quantity = noun.number
    else:
        return False
    return True


def _orders_a_section(order: Order, noun: Noun) -> bool:
    """ "A drink" does, and "my drink" does not."""
    if order.target or order.verb is Kind.CHANGE or (order.correction and order.lines):
        return False
    is_wanted = bool(noun.wishes) or (order.verb is Kind.WANT and noun.determiner is not Kind.THE)
    return noun.determiner in _INDEFINITE or (is_wanted and not order.lines)


def _is_reference(order: Order, noun: Noun, last: Line, place: Place) -> bool:
    """Whether it points at a line that is there, such as `last`, and orders nothing."""
    before = (place - 1).kind
    if order.target or noun.step:
        return False
    if noun.partitive or (before is Kind.CHANGE and (noun.determiner is not Kind.A or last.quantity > 1)):
        return True
    if noun.determiner not in DEFINITE:
        is_pointed_at = before is Kind.TO or bool(order.correction and order.waiting)
        return is_pointed_at and not (noun.determiner or noun.wishes)
    if before is Kind.TO or noun.determiner is not Kind.THE or order.correction or order.verb is Kind.CHANGE:
        return True
    # Somebody who ordered "the burger with bacon" goes on with "and the burger with pickles".
    if order.verb is Kind.ADD or (place.is_joined and last.noun and last.noun.determiner is Kind.THE):
        return False
    is_same = all(map(last.has, noun.wishes)) or not (last.options or place.is_joined)
    return is_same and (len(last.candidates) == 1 or not noun.mention.forms)


def _meant(order: Order, noun: Noun, matches: Sequence[Line], *, split: bool = True) -> list[Line]:
    """Of several lines of its item, those that it means."""
    matches = [line for line in matches if all(map(line.has, noun.wishes))] or matches
    if isinstance(answer := order.answers.get(noun.mention), int):
        return [matches[answer]]
    if noun.determiner is Kind.ORDINAL:
        matches = matches[noun.number or 0 :][:1] or matches[-1:]
    elif noun.determiner is Kind.OTHER:
        matches = [line for line in matches if line not in order.focus][-1:] or matches[-1:]
    if matches[1:] and (noun.partitive or not noun.mention.is_plural):
        if not any(line.noun for line in matches):
            order.doubts.append(questions.which_line(noun.mention, matches, "mean"))
            return [Line(noun.mention.items)]
        matches = matches[-1:]
    count = noun.number if noun.determiner is Kind.NUMBER else int(noun.determiner in (Kind.ORDINAL, Kind.A))
    if split and count and len(matches) == 1 and order.verb is Kind.WANT:
        matches[0].quantity = max(count, matches[0].quantity)  # "I'll have two of the burgers"
    return [order.split(matches[0], count)] if split and count and count < matches[0].quantity else [*matches]


def _quantity(order: Order, noun: Noun) -> int | None:
    answer = order.answers.get(noun.mention)
    if isinstance(answer, int) and not order.matches(noun)[1:]:
        return answer
    return None if noun.determiner is Kind.ORDINAL else noun.number


def _sections(mention: Mention) -> set[str]:
    return {item.section for item in mention.items}
