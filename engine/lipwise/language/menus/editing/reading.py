"""The walk through a turn's parts, and what its cues and wishes do."""

from collections.abc import Sequence

from lipwise.language.menus import questions
from lipwise.language.menus.cues import OPPOSITES, Kind
from lipwise.language.menus.editing.nouns import read_noun
from lipwise.language.menus.editing.order import REMOVING, Order
from lipwise.language.menus.editing.pronouns import read_pronoun
from lipwise.language.menus.lines import Line
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Noun, Part, Wish
from lipwise.language.menus.phrases.place import Place
from lipwise.language.menus.words import FULL_STOP


def read(order: Order, parts: Sequence[Part], asked: Sequence[str] = ()) -> None:
    """The focus begins on the last line, or on the first that lacks a group that was `asked` for."""
    order.focus = [line for line in order.lines if asked and _lacks(order, line, asked)][:1] or order.lines[
        -1:
    ]
    for at, part in enumerate(parts):
        if (place := Place(parts, at)).pause == FULL_STOP:
            order.verb, order.target = None, []
        if isinstance(part, Wish):
            _read_wish(order, part, place)
        elif not isinstance(part, Noun):
            _read_cue(order, part, place)
        elif part.mention.kind is not Kind.FILLER:
            (read_noun if part.has_head else read_pronoun)(order, part, place)
    _grant_the_rest(order)


def _lacks(order: Order, line: Line, groups: Sequence[str]) -> bool:
    possible = {option.group for option in order.catalogue.options if line.allows(option)}
    return bool(possible.intersection(groups) - {option.group for option in line.chosen})


def _read_cue(order: Order, cue: Mention, place: Place) -> None:
    before = place - 1
    match cue.kind:
        case Kind.CLEAR:
            order.lines.clear()
            order.focus, order.waiting = [], []
        case Kind.NO | Kind.MEANT if _refuses_an_item(order, cue, place):
            order.verb = Kind.REMOVE
        case Kind.NO | Kind.MEANT:
            order.correction, order.verb = Kind.MEANT, None
            if cue.words[-1] == "be":  # "the latte should be a mocha"
                order.target = order.focus
        case Kind.SORRY:
            order.correction = order.correction or Kind.SORRY
        case kind if kind in REMOVING and not place.is_off:
            _read_removal(order, cue, place)
        case Kind.ADD:
            order.verb, order.correction, order.target = Kind.ADD, None, []
        case Kind.CHANGE | Kind.SUBSTITUTE:
            order.verb, order.target = cue.kind, []
        case Kind.WANT if not (before.kind in (Kind.ADD, *REMOVING) and order.verb is before.kind):
            order.verb = Kind.WANT
        case Kind.TO if before.kind is Kind.CHANGE:
            order.target = order.focus
        case Kind.EXTRA | Kind.LIGHT:  # of something that is not known
            order.unplaced.append(cue)
        case Kind.SIDE if before.wish and cue.words[-1] == "side":
            order.unplaced += [before.wish.mention, cue]
        case Kind.PLAIN:
            for line in order.focus:
                _make_plain(order, line, cue)


def _refuses_an_item(order: Order, cue: Mention, place: Place) -> bool:
    """ "A burger, no fries". But a turn that opens "no mocha" may be correcting the cart."""
    after = place + 1
    if cue.words[-1] not in ("no", "zero") or after.noun is None or not after.is_bare_item:
        return False
    return bool(order.matches(after.noun)) or (cue.kind is Kind.NO and bool(place.at or not order.lines))


def _read_removal(order: Order, cue: Mention, place: Place) -> None:
    after = place + 1
    if after.noun or after.kind in (Kind.WANT, Kind.THE):
        order.verb = cue.kind
    elif cue.kind is not Kind.REMOVE:
        return
    elif (after.part is None and order.just_ordered) or (
        (place - 1).is_named_item and not cue.pause
    ):  # "a brownie, oh never mind"
        order.remove(order.focus)
    elif isinstance(answer := order.answers.get(cue), int):
        order.remove([order.lines[answer]])
    elif order.lines and after.part is None:
        order.doubts.append(questions.which_line(cue, order.lines, "want to remove"))


def _make_plain(order: Order, line: Line, cue: Mention) -> None:
    """What "hot", "plain" or "regular" takes off a line of the cart."""
    word, is_single = cue.words[-1], order.catalogue.is_single_choice
    if word in OPPOSITES:
        undone = [option for option in line.chosen if option.name.lower().startswith(OPPOSITES[word])]
    elif word == "plain":
        undone = [option for option in line.chosen if not is_single(option)]
    else:
        undone = [option for option in line.chosen if is_single(option) and not option.is_a_size]
        undone = [] if undone[1:] else undone
    if not undone and (line.noun is None or word == "plain"):
        order.unplaced.append(cue)
    line.chosen = {option: amount for option, amount in line.chosen.items() if option not in undone}


def _read_wish(order: Order, wish: Wish, place: Place) -> None:
    wish.replaces = place.is_instead
    wish.overrides |= bool(order.correction) or order.verb is Kind.CHANGE or wish.replaces
    last, link, following = (place - 2).wish, (place - 1).kind, (place + 2).wish
    if following and (place + 1).kind in (Kind.TO, Kind.WITH) and not wish.amount:
        if place.back_over(Kind.THE).kind is Kind.CHANGE and not order.target:
            wish.amount = "gone"  # "swap the ham for bacon"
        elif order.verb is Kind.SUBSTITUTE:
            following.amount = "gone"
    if last and not wish.amount:
        if link is Kind.OR and not last.amount:
            order.ask_which(last.mention, wish.mention)
            return
        if link in (Kind.MEANT, Kind.SORRY, Kind.NO) and wish.group and wish.group == last.group:
            last.amount = "gone"
    if place.is_for_a_later_noun:
        order.waiting.append(wish)
    else:
        order.grant(wish)


def _grant_the_rest(order: Order) -> None:
    """Options that no item came for. They may be enough to tell the item, as in "a large with ham"."""
    waiting, order.waiting = order.waiting, []
    for wish in waiting:
        order.grant(wish)
    wanted = [wish for wish in order.waiting if not wish.is_negative]
    if order.lines:
        (order.focus or order.lines)[-1].wishes += order.waiting
    elif listed := [wish for wish in wanted if wish.mention.options]:
        order.add(Line(order.items_for(listed), wishes=order.waiting, noun=Noun(listed[0].mention, False)))
    else:
        order.unplaced += [wish.mention for wish in order.waiting]
        order.doubts += [questions.not_on_the_menu(wish.mention) for wish in wanted]
