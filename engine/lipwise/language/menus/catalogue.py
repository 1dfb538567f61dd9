"""What a menu offers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal


@dataclass(frozen=True, eq=False)
class MenuItem:
    name: str
    aliases: tuple[str, ...]
    section: str


@dataclass(frozen=True, eq=False)
class MenuOption:
    name: str
    aliases: tuple[str, ...]
    group: str
    sections: tuple[str, ...]  # or names of single items

    @property
    def is_a_size(self) -> bool:
        return "size" in self.group.lower() or self.name.lower() in (
            "small",
            "medium",
            "large",
            "extra large",
        )

    def is_for(self, item: MenuItem) -> bool:
        return item.section in self.sections or item.name in self.sections


@dataclass(frozen=True)
class OptionGroup:
    name: str
    choose: Literal["one", "any"]
    required: bool
    options: tuple[MenuOption, ...]


@dataclass(frozen=True)
class Catalogue:
    items: tuple[MenuItem, ...]
    groups: tuple[OptionGroup, ...]

    @cached_property
    def options(self) -> tuple[MenuOption, ...]:
        return tuple(option for group in self.groups for option in group.options)

    @cached_property
    def items_by_name(self) -> dict[str, MenuItem]:
        """In lower case."""
        return {item.name.lower(): item for item in self.items}

    @cached_property
    def _single_choices(self) -> frozenset[str]:
        return frozenset(group.name for group in self.groups if group.choose == "one")

    def is_single_choice(self, option: MenuOption) -> bool:
        return option.group in self._single_choices

    def are_rivals(self, one: MenuOption, other: MenuOption) -> bool:
        """Whether an item can have only one of the two."""
        return one is not other and one.group == other.group and self.is_single_choice(one)

    def groups_for(self, item: MenuItem) -> tuple[OptionGroup, ...]:
        """Each with only the options that this item may have."""
        narrowed = ((group, tuple(o for o in group.options if o.is_for(item))) for group in self.groups)
        return tuple(OptionGroup(g.name, g.choose, g.required, options) for g, options in narrowed if options)
