"""What a request is understood against: the order or the form so far, and what the customer was asked."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from lipwise.errors import OptionError
from lipwise.results import Item

CartLike: TypeAlias = Iterable[Item | Mapping[str, Any]]
AskedLike: TypeAlias = Iterable[str] | str
DateLike: TypeAlias = datetime.date | str

MAX_LINES = 100  # of a cart; and as many options of one item, or slots
MAX_QUANTITY = 999


@dataclass(frozen=True)
class Dialogue:
    cart: tuple[Item, ...] = ()
    filled: Mapping[str, str] = field(default_factory=dict)  # a form's slots so far
    asked: tuple[str, ...] = ()
    today: datetime.date | None = None  # None stands for the machine's date
    pending: Any = None  # what the grammar keeps of the request that its last question was about

    def told(
        self,
        *,
        cart: CartLike | None = None,
        filled: Mapping[str, str] | None = None,
        asked: AskedLike | None = None,
        today: DateLike | None = None,
    ) -> "Dialogue":
        """With what a caller gave, checked. None keeps a value.

        A question stays open only while the caller says nothing new of the order or of what was asked.
        """
        new = Dialogue(
            self.cart if cart is None else tuple(map(_item, _listed(cart, "cart"))),
            self.filled if filled is None else _filled(filled),
            self.asked if asked is None else _names([asked] if isinstance(asked, str) else asked, "asked"),
            self.today if today is None else _date(today),
        )
        same = (_lines(new.cart), new.filled, new.asked) == (_lines(self.cart), self.filled, self.asked)
        starts_anew = (
            asked is None and (cart is not None or filled is not None) and not (new.cart or new.filled)
        )
        if starts_anew and self.pending is not None:
            return replace(new, asked=())
        return replace(new, pending=self.pending) if same else new


def _lines(cart: Iterable[Item]) -> list[Item]:
    return [replace(item, confidence=None) for item in cart]


def _listed(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise OptionError(f"{name} must be a list, not {type(values).__name__}.")
    listed = list(values)
    if len(listed) > MAX_LINES:
        raise OptionError(f"{name} has {len(listed):,} entries; the limit is {MAX_LINES}.")
    return listed


def _names(values: Any, name: str) -> tuple[str, ...]:
    names = tuple(_listed(values, name))
    if not all(isinstance(value, str) for value in names):
        raise OptionError(f"{name} must be a list of strings.")
    return names


def _item(entry: Any) -> Item:
    fields = entry.to_dict() if isinstance(entry, Item) else entry
    if not isinstance(fields, Mapping) or not isinstance(name := fields.get("name"), str):
        raise OptionError('Each entry of cart needs a name, as in {"name": "latte", "quantity": 2}.')
    quantity, confidence = fields.get("quantity", 1), fields.get("confidence")
    if type(quantity) is not int or not 1 <= quantity <= MAX_QUANTITY:
        raise OptionError(f"A quantity in cart must be a whole number from 1 to {MAX_QUANTITY}.")
    if confidence is not None and (type(confidence) not in (int, float) or not 0 <= confidence <= 1):
        raise OptionError("A confidence in cart must be a number from 0 to 1.")
    return Item(name, quantity, _names(fields.get("options") or (), "An item's options"), confidence)


def _filled(slots: Any) -> dict[str, str]:
    if not isinstance(slots, Mapping) or not all(
        isinstance(text, str) for pair in slots.items() for text in pair
    ):
        raise OptionError('filled must map names of slots to strings, as in {"count": "2"}.')
    return dict(_listed(slots.items(), "filled"))


def _date(today: Any) -> datetime.date:
    if isinstance(today, datetime.date):
        return datetime.date(today.year, today.month, today.day)
    try:
        return datetime.date.fromisoformat(today)
    except (TypeError, ValueError) as error:
        raise OptionError("today must be a date, such as 2026-03-01.") from error
