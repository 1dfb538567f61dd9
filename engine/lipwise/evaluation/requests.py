"""Scoring a menu's items and a form's slots, where asking is neither right nor wrong."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from lipwise.results import Item, Transcript
from lipwise.training.manifest import Clip


def request_verdict(clip: Clip, got: Transcript) -> Literal["right", "lost", "wrong"]:
    """Items count in any order. A question loses the request, and so does leaving all as it was."""
    if clip.items is None:
        wanted, changed, is_same = bool(clip.slots), bool(got.slots), got.slots == clip.slots
    else:
        wanted = bool(clip.items)
        changed = bool(got.items) and _counted(got.items) != _counted(clip.dialogue.cart)
        is_same = _counted(got.items) == _counted(clip.items)
    if is_same and not (wanted and got.question):
        return "right"
    return "wrong" if changed and not got.question else "lost"


def _counted(items: Iterable[Item]) -> Counter[tuple[str, frozenset[str]]]:
    counts: Counter[tuple[str, frozenset[str]]] = Counter()
    for item in items:
        counts[item.name.lower(), frozenset(map(str.lower, item.options))] += item.quantity
    return counts
