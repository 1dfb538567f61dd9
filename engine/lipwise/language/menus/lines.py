"""A line of the cart while a turn is being understood, and what may be in doubt about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from lipwise.errors import OptionError
from lipwise.language.menus.catalogue import Catalogue, MenuItem, MenuOption
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.phrases.parts import Amount, Noun, Wish
from lipwise.language.text import quote
from lipwise.results import Item, Question

Answer: TypeAlias = MenuItem | MenuOption | int | str | None
"""What a mention turned out to mean. None is nothing."""

_PREFIXES: tuple[Amount, ...] = ("", "no", "extra", "light")


class Doubt(NamedTuple):
    question: Question
    mention: Mention | None = None  # that an answer would settle
    answers: Mapping[str, Answer] = {}  # by choice, and perhaps for "yes"


@dataclass(eq=False)
class Line:
    candidates: Sequence[MenuItem]  # one, unless the customer has yet to say which
    quantity: int = 1
    chosen: dict[MenuOption, Amount] = field(default_factory=dict)  # in earlier turns
    wishes: list[Wish] = field(default_factory=list)  # in this one
    noun: Noun | None = None  # that ordered it in this turn
    confidence: float | None = None  # from earlier turns
    family: list["Line"] = field(default_factory=list)  # the lines that one was split into, that one first

    def takes(self, wish: Wish) -> bool:
        return any(self.allows(option) for option in wish.mention.options)

    def allows(self, option: MenuOption) -> bool:
        return any(map(option.is_for, self.candidates))

    def options_for(self, wish: Wish) -> list[MenuOption]:
        """Those that it may mean for this line."""
        forms = [f for f in wish.mention.forms if isinstance(f.entry, MenuOption) and self.allows(f.entry)]
        if forms and forms[0].fit > max(wish.mention.fit, Fit.SHORT):
            return []
        return [form.entry for form in wish.mention.best(forms) if isinstance(form.entry, MenuOption)]

    @property
    def options(self) -> set[MenuOption]:
        """Roughly, to tell it from other lines."""
        wished = (option for wish in self.wishes if not wish.amount for option in self.options_for(wish))
        return {*(option for option, amount in self.chosen.items() if amount != "no"), *wished}

    def has(self, wish: Wish) -> bool:
        return not self.options.isdisjoint(wish.mention.options)

    def copy(self, quantity: int) -> "Line":
        return Line(self.candidates, quantity, dict(self.chosen), [*self.wishes], self.noun, self.confidence)


def spelt(option: MenuOption, amount: Amount) -> str:
    return f"{amount} {option.name}".lstrip()


def described(item: Item) -> str:
    """As a question shows it: 2 latte (large, oat milk)."""
    options = f" ({', '.join(item.options)})" if item.options else ""
    return f"{item.quantity} " * (item.quantity > 1) + item.name + options


def line_of(item: Item, catalogue: Catalogue) -> Line:
    """One of the caller's."""
    if (found := catalogue.items_by_name.get(item.name.lower())) is None:
        raise OptionError(f"The cart has {quote(item.name)}, which is not on the menu.")
    allowed = [option for option in catalogue.options if option.is_for(found)] if item.options else []
    forms = {
        spelt(option, amount).lower(): (option, amount) for amount in _PREFIXES[::-1] for option in allowed
    }
    for name in item.options:
        if name.lower() not in forms:
            raise OptionError(f"The cart has {quote(name)}, which is no option for {quote(found.name)}.")
    chosen = dict(forms[name.lower()] for name in item.options)
    return Line([found], item.quantity, chosen, confidence=item.confidence)
