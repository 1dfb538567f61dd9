"""The question for an order that may have been misheard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lipwise.language.menus.lines import described
from lipwise.language.menus.questions import ITEM
from lipwise.language.requests.request_grammar import Meaning, either
from lipwise.results import Item, Question

_MOST_CHOICES = 3


@dataclass(frozen=True)
class Offer:
    meanings: Mapping[str, Meaning]  # by choice


def offered(best: Meaning, rivals: Sequence[Meaning], cart: tuple[Item, ...]) -> Meaning:
    """The cart stays as it was, and each choice says what a hypothesis would do to it."""
    if best.question is not None and _change(best, cart) == "":
        return best
    meanings: dict[str, Meaning] = {}
    for meaning in (best, *rivals):
        if (change := _change(meaning, cart)) and len(meanings) < _MOST_CHOICES:
            meanings.setdefault(change, meaning)
    if not meanings:
        return best
    question = Question("doubtful", ITEM, (*meanings,), f"Did you say {either([*meanings])}?")
    return Meaning(cart, question=question, remarks=best.remarks, pending=Offer(meanings))


def _change(meaning: Meaning, cart: Sequence[Item]) -> str:
    """The lines that it adds or alters, or else those that it removes."""
    before = [replace(item, confidence=None) for item in cart]
    after = before if meaning.items is None else [replace(item, confidence=None) for item in meaning.items]
    if new := [described(item) for item in after if item not in before]:
        return either(new, "and")
    gone = [described(item) for item in before if item not in after]
    return f"remove {either(gone, 'and')}" if gone else ""
