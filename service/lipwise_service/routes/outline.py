"""What a screen needs to know of a menu or a form, so that it can offer the same by touch."""

from typing import Any

from lipwise import Grammar
from lipwise.language.forms.form import Form
from lipwise.language.menus.catalogue import OptionGroup
from lipwise.language.menus.menu import Menu


def outline_of(grammar: Grammar) -> dict[str, Any]:
    outline: dict[str, Any] = {"name": grammar.name, "kind": "grammar"}
    if isinstance(grammar, Form):
        slots = [vars(slot) | {"values": list(slot.values)} for slot in grammar.fields.values()]
        return outline | {"kind": "form", "slots": slots}
    return outline | _menu(grammar) if isinstance(grammar, Menu) else outline


def _menu(menu: Menu) -> dict[str, Any]:
    """A group is listed once for all the items that have the same options in it."""
    places: dict[OptionGroup, int] = {}
    items = [
        {
            "name": item.name,
            "section": item.section,
            "groups": [places.setdefault(group, len(places)) for group in menu.groups_for(item.name)],
        }
        for item in menu.items
    ]
    groups = [vars(group) | {"options": [option.name for option in group.options]} for group in places]
    return {"kind": "menu", "items": items, "groups": groups}
