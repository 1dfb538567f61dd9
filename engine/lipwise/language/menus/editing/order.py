"""The cart while a turn is read, and what the words so far have set in train."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lipwise.language.menus import questions
from lipwise.language.menus.catalogue import Catalogue, MenuItem
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.lines import Answer, Doubt, Line
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Noun, Wish
from lipwise.language.menus.phrases.place import Place

REMOVING = (Kind.REMOVE, Kind.WITHOUT, Kind.NOT, Kind.INSTEAD_OF)


@dataclass
class Order:
    catalogue: Catalogue
    lines: list[Line]
    answers: Mapping[Mention, Answer]  # to earlier questions about this turn
    topic: Mention | None = None  # an item that the customer asked about, which "one" may then mean
    is_only: bool = False  # the turn opens with "only" or "just"

    focus: list[Line] = field(default_factory=list)  # what "it" means, and where options go
    target: list[Line] = field(default_factory=list)  # what is being changed into something else
    waiting: list[Wish] = field(default_factory=list)  # for a line that has yet to be named
    verb: Kind | None = None
    correction: Kind | None = None  # SORRY or MEANT, until the next noun

    doubts: list[Doubt] = field(default_factory=list)
    unplaced: list[Mention] = field(default_factory=list)

    @property
    def just_ordered(self) -> list[Line]:
        """The lines in focus that this turn added."""
        return [line for line in self.focus if line.noun and line in self.lines]

    @property
    def family(self) -> list[Line]:
        """The line in focus, or all that it was split with."""
        last = [line for line in self.focus if line in self.lines][-1:]
        return (last[0].family or last) if last else []

    def add(self, line: Line) -> None:
        line.wishes[:0] = [wish for wish in self.waiting if line.takes(wish) and wish not in line.wishes]
        self.waiting = [wish for wish in self.waiting if wish not in line.wishes]
        self.lines.append(line)
        self.focus, self.target = [line], []

    def remove(self, lines: Sequence[Line], count: int | None = None) -> None:
        for line in [line for line in lines if line in self.lines]:
            line.quantity = max(line.quantity - (count or line.quantity), 0)
            if not line.quantity:
                self.lines.remove(line)
        self.focus, self.correction = self.lines[-1:], None

    def split(self, whole: Line, quantity: int) -> Line:
        """So many of a line become one of their own, which is in focus."""
        part = whole.copy(quantity)
        part.wishes = [Wish(wish.mention, wish.amount, wish.overrides) for wish in part.wishes]
        whole.quantity = max(whole.quantity - quantity, 0)
        whole.family = part.family = whole.family or [whole]
        whole.family.append(part)
        self.lines.insert(self.lines.index(whole), part)
        self.focus = [part]
        return part

    def set_aside(self, doubt: Doubt, candidates: Sequence[MenuItem]) -> None:
        """An item that is in question is not ordered, and the options after it go nowhere."""
        self.doubts.append(doubt)
        self.focus = [Line(candidates)]

    def refer(self, noun: Noun, lines: list[Line], place: Place) -> None:
        """The noun means these lines. They get its options, and those that waited for it."""
        self.focus = lines or self.focus
        if (self.verb is Kind.CHANGE and not self.target) or (
            place.is_replaced_next and self.verb is not Kind.ADD
        ):
            self.target = self.focus
        new = [wish for wish in noun.wishes if wish.amount or not any(line.has(wish) for line in lines)]
        waiting, self.waiting = self.waiting, []
        for wish in waiting + new:
            wish.overrides = True
            self.grant(wish)

    def grant(self, wish: Wish) -> None:
        """To the lines in focus, or else to the last that can have it. Failing that, it waits."""
        lines = [line for line in self.focus if line.takes(wish)]
        if wish.is_negative and not self.target and not any(line.noun or line.has(wish) for line in lines):
            lines = [line for line in self.lines if line.has(wish)][-1:] or lines
        lines = lines or [line for line in self.lines if line.takes(wish)][-1:]
        if not wish.mention.options:
            lines = self.focus[-1:]
        for line in lines:
            line.wishes.append(wish)
        self.waiting += [] if lines else [wish]

    def ask_which(self, one: Mention, other: Mention) -> None:
        """Neither is ordered until the customer has chosen."""
        if one in self.answers:
            return
        self.doubts.append(questions.either_one(one, other))
        self.lines[:] = [line for line in self.lines if not (line.noun and line.noun.mention is one)]
        for line in self.lines:
            line.wishes = [wish for wish in line.wishes if wish.mention is not one]
        self.focus = [Line(other.items)] if other.items else self.focus

    def matches(self, noun: Noun) -> list[Line]:
        """The lines of its item. "The lemonade" also means the one in the cart, whatever others there are."""
        lines = [line for line in self.lines if line.quantity and {*noun.mention.items} & {*line.candidates}]
        if lines or noun.determiner is not Kind.THE or self.verb is Kind.WANT:
            return lines
        loosely = {form.entry for form in noun.mention.forms}
        return [line for line in self.lines if line.noun is None and line.candidates[0] in loosely]

    def has_rival(self, wish: Wish) -> bool:
        """Whether a line in focus has made its one choice in the wish's group."""
        options = (option for line in self.focus for option in line.options)
        return any(self.catalogue.are_rivals(a, b) for a in options for b in wish.mention.options[:1])

    def items_for(self, wishes: Sequence[Wish]) -> list[MenuItem]:
        """Those that can have them all, or else every one."""
        items = self.catalogue.items
        return [item for item in items if all(map(Line([item]).takes, wishes))] or [*items]
