"""The syntax tree that JSGF and phrase lists are both read into."""

from dataclasses import dataclass, field
from typing import TypeAlias

from lipwise.language.text import Source


@dataclass(eq=False, slots=True)
class Reference:
    name: str
    offset: int
    rule: "Rule" = field(init=False, repr=False)  # set by linking


@dataclass(eq=False, slots=True)
class Series:
    """Items one after another. With none, it is <NULL>."""

    items: tuple["Expansion", ...]


@dataclass(eq=False, slots=True)
class Choice:
    """Any one of the items. With none, it is <VOID>."""

    items: tuple["Expansion", ...]
    weights: tuple[float, ...] | None = None


@dataclass(eq=False, slots=True)
class Repeat:
    """The item once or more."""

    item: "Expansion"


@dataclass(eq=False, slots=True)
class Tagged:
    item: "Expansion"
    slot: str
    value: str | None  # None stands for the words that the item matched


Expansion: TypeAlias = str | Reference | Series | Choice | Repeat | Tagged  # a str is one word

NULL = Series(())
VOID = Choice(())


@dataclass(eq=False, slots=True)
class Rule:
    name: str
    body: Expansion = field(repr=False)
    public: bool
    source: Source = field(repr=False)
    offset: int


@dataclass(eq=False)
class RuleFile:
    source: Source
    name: str = ""  # as declared, with its package
    rules: dict[str, Rule] = field(default_factory=dict)
    imports: list[Reference] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)
    word_offsets: dict[str, int] = field(default_factory=dict)  # where each word first stands
    warnings: dict[str, str] = field(default_factory=dict)  # by kind


def series(items: list[Expansion]) -> Expansion:
    items = [item for item in items if item is not NULL]
    return NULL if not items else items[0] if len(items) == 1 else Series(tuple(items))
