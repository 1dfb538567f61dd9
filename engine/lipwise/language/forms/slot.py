"""One of a form's slots, as its file defines it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

SlotType: TypeAlias = Literal["choice", "number", "date", "time", "phone", "code", "name"]


@dataclass(frozen=True)
class Slot:
    name: str
    type: SlotType
    ask: str
    values: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of a choice, with their other names
    required: bool = False
    min: str | None = None  # of a number or a time, written as its values are
    max: str | None = None
    length: int | None = None  # of a code or a telephone number
    past: bool = False  # a date without a year is the last such day, and not the next
    differs_from: str | None = None

    def allows(self, value: str) -> bool:
        if self.length is not None:
            return len(value.removeprefix("+")) == self.length
        if self.type == "number":
            return int(self.min or 0) <= int(value) <= int(self.max or value)
        return (self.min or value) <= value <= (self.max or value)
