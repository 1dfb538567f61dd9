"""What a screen needs to know of a form, so that it can offer the same by touch."""

from typing import Any

from lipwise import Grammar
from lipwise.language.forms.form import Form


def outline_of(grammar: Grammar) -> dict[str, Any]:
    outline: dict[str, Any] = {"name": grammar.name, "kind": "grammar"}
    if isinstance(grammar, Form):
        slots = [vars(slot) | {"values": list(slot.values)} for slot in grammar.fields.values()]
        return outline | {"kind": "form", "slots": slots}
    return outline
