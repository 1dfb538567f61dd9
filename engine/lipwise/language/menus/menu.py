"""A menu, as a grammar."""

from collections.abc import Sequence
from functools import cached_property

from lipwise.dialogue import Dialogue
from lipwise.language.menus.catalogue import MenuItem, OptionGroup
from lipwise.language.menus.lines import line_of
from lipwise.language.menus.names import Names
from lipwise.language.menus.offers import offered
from lipwise.language.menus.phrasing import menu_phrasing
from lipwise.language.menus.sheet import as_csv, read_catalogue
from lipwise.language.menus.turns import turn
from lipwise.language.requests.request_grammar import Meaning, Phrasing, RequestGrammar


class Menu(RequestGrammar):
    def __init__(self, name: str, data: bytes | str, place: str | None = None) -> None:
        """`data` is a spreadsheet, and `place` stands for it in messages."""
        self.catalogue, warnings = read_catalogue(data, place or name)
        super().__init__(name, as_csv(self.catalogue), warnings)

    @property
    def items(self) -> tuple[MenuItem, ...]:
        return self.catalogue.items

    @property
    def groups(self) -> tuple[OptionGroup, ...]:
        return self.catalogue.groups

    def groups_for(self, item: str) -> tuple[OptionGroup, ...]:
        return self.catalogue.groups_for(self.catalogue.items_by_name[item.lower()])

    @cached_property
    def names(self) -> Names:
        return Names(self.catalogue)

    def phrasing(self) -> Phrasing:
        return menu_phrasing(self.catalogue, self.names)

    def meaning(self, text: str, dialogue: Dialogue) -> Meaning:
        return turn(text, dialogue, self.catalogue, self.names)

    def in_doubt(self, best: Meaning, rivals: Sequence[Meaning], dialogue: Dialogue) -> Meaning:
        return (
            super().in_doubt(best, rivals, dialogue) if best.slots else offered(best, rivals, dialogue.cart)
        )

    def _check(self, dialogue: Dialogue) -> None:
        for item in dialogue.cart:
            line_of(item, self.catalogue)
