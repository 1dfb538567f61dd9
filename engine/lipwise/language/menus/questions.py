"""What a menu asks, in the words that the customer sees."""

from collections.abc import Mapping, Sequence

from lipwise.language.menus.catalogue import MenuItem, MenuOption, OptionGroup
from lipwise.language.menus.lines import Answer, Doubt, Line, described, spelt
from lipwise.language.menus.mentions import Mention
from lipwise.language.requests.request_grammar import either
from lipwise.results import Item, Question

INSTEAD, AS_WELL, YES = "instead", "as well", "yes"
ITEM, QUANTITY = "item", "quantity"
_MOST_LISTED = 6  # choices that a sentence names


def _by_name(entries: Sequence[MenuItem | MenuOption]) -> dict[str, Answer]:
    return {entry.name: entry for entry in entries}


def _listing(start: str, choices: Mapping[str, Answer]) -> str:
    return f"{start}: {either([*choices])}?" if 0 < len(choices) <= _MOST_LISTED else f"{start}?"


def _about(entries: Sequence[MenuItem | MenuOption]) -> str:
    return entries[0].group if entries and isinstance(entries[0], MenuOption) else ITEM


def which_one(mention: Mention, entries: Sequence[MenuItem | MenuOption], *, named: bool = True) -> Doubt:
    choices = _by_name(entries)
    if len(choices) == 1:
        question = Question("doubtful", _about(entries), (*choices,), f"Did you mean {entries[0].name}?")
        return Doubt(question, mention, choices | {YES: entries[0]})
    text = _listing("Which would you like", choices)
    return Doubt(
        Question("ambiguous" if named else "missing", _about(entries), (*choices,), text), mention, choices
    )


def either_one(one: Mention, other: Mention) -> Doubt:
    entries: list[MenuItem | MenuOption] = []
    for mention in (one, other):
        entries += mention.items[:1] or mention.options[:1]
    return which_one(one, entries) if entries else not_on_the_menu(one)


def not_on_the_menu(mention: Mention, line: Line | None = None) -> Doubt:
    """With what is like it, or for an option that another item has, with this item's own."""
    said, near = " ".join(mention.words), [form.entry for form in mention.best(mention.forms)]
    near = [e for e in near if line is None or (isinstance(e, MenuOption) and line.allows(e))]
    choices = _by_name(near)
    text = f"Sorry, we don't have {said}"
    text += f" for the {line.candidates[0].name}." if line and len(line.candidates) == 1 else "."
    if 0 < len(choices) <= _MOST_LISTED:
        text += f" Would you like {either([*choices])}?"
    else:
        text += " Would you like something else?"
    answers = choices | ({YES: near[0]} if len(choices) == 1 else {})
    return Doubt(Question("unknown", said, (*choices,), text), mention, answers)


def not_in_the_cart(mention: Mention, lines: Sequence[Line]) -> Doubt:
    said = " ".join(mention.words)
    text = f"Your order has no {said}. What would you like to remove?"
    choices = _by_name([line.candidates[0] for line in lines])
    return Doubt(Question("unknown", said, (*choices,), text), mention, choices)


def which_line(mention: Mention, lines: Sequence[Line], verb: str) -> Doubt:
    choices: dict[str, Answer] = {_described(line): at for at, line in enumerate(lines)}
    text = _listing(f"Which do you {verb}", choices)
    return Doubt(Question("ambiguous", ITEM, (*choices,), text), mention, choices)


def instead_or_as_well(mention: Mention, line: Line) -> Doubt:
    text = f"Is that instead of the {line.candidates[0].name}, or as well?"
    answers = {INSTEAD: INSTEAD, AS_WELL: AS_WELL, "too": AS_WELL, "also": AS_WELL, "both": AS_WELL}
    return Doubt(Question("ambiguous", ITEM, (INSTEAD, AS_WELL), text), mention, answers)


def whether_wanted(mention: Mention, item: Item) -> Doubt:
    choice = described(item)
    question = Question("doubtful", ITEM, (choice,), f"Would you like to order {choice}?")
    return Doubt(question, mention, {choice: YES, YES: YES})


def how_many(mention: Mention, item: MenuItem) -> Doubt:
    return Doubt(
        Question("missing", QUANTITY, (), f"How many {' '.join(mention.words)} would you like?"), mention
    )


def missing(group: OptionGroup, item: MenuItem) -> Doubt:
    choices = _by_name(group.options)
    return Doubt(
        Question(
            "missing", group.name, (*choices,), _listing(f"Which {group.name} for the {item.name}", choices)
        )
    )


def about_halves() -> Doubt:
    return Doubt(Question("unknown", "half", (), "Sorry, we can't do halves here. Is it all right as shown?"))


def _described(line: Line) -> str:
    options = tuple(spelt(option, amount) for option, amount in line.chosen.items())
    return described(Item(line.candidates[0].name, line.quantity, options))
