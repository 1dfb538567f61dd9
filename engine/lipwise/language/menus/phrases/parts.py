"""The parts of a turn: noun phrases, wishes for options, and the cues between."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention

Amount: TypeAlias = Literal["", "no", "not", "extra", "light", "gone"]


@dataclass(eq=False)
class Wish:
    """For an option, or for some food that is not one."""

    mention: Mention
    amount: Amount = ""
    overrides: bool = False  # it corrects an earlier choice in its group
    replaces: bool = False  # even in a group from which several may be chosen

    @property
    def is_negative(self) -> bool:
        return self.amount in ("no", "not", "gone")

    @property
    def group(self) -> str | None:
        return next((option.group for option in self.mention.options), None)

    @property
    def is_a_size(self) -> bool:
        return any(option.is_a_size for option in self.mention.options[:1])


@dataclass(eq=False)
class Noun:
    """ "Two large lattes". Without a head it is "another", "the second" or "one of them"."""

    mention: Mention  # the head, or else the determiner
    has_head: bool
    determiner: Kind | None = None
    number: int | None = None
    wishes: list[Wish] = field(default_factory=list)
    step: int = 0  # 1 for "two more", and -1 for "one fewer"
    partitive: bool = False  # "one of the lattes"


Part: TypeAlias = Mention | Wish | Noun
