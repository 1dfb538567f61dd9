"""What a form asks, and the short answers that only its own question gives a meaning."""

from collections.abc import Sequence

from lipwise.language.forms.dates import readable_date
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.times import half_of_day, readable_time
from lipwise.language.forms.tokens import Request
from lipwise.language.requests.answers import answer_of
from lipwise.language.requests.request_grammar import either
from lipwise.results import Question

_MOST_CHOICES = 20  # a longer list is not sent with each question


def missing(slot: Slot) -> Question:
    return Question("missing", slot.name, _listed(slot), slot.ask)


def doubtful(slot: Slot, values: Sequence[str]) -> Question:
    return Question("doubtful", slot.name, tuple(values), f"Did you say {_either(slot, values)}?")


def ambiguous(slot: Slot, values: Sequence[str]) -> Question:
    return Question("ambiguous", slot.name, tuple(values), f"Do you mean {_either(slot, values)}?")


def unplaced(slot: Slot, values: Sequence[str]) -> Question:
    """For a value that may be this slot's or another's."""
    return Question("ambiguous", slot.name, tuple(values), f"{slot.ask} Is it {_either(slot, values)}?")


def unknown(slot: Slot, said: str) -> Question:
    if slot.type == "choice":
        cause = f"Sorry, we do not have “{said}”."
    elif slot.length is not None:
        cause = f"It should have {slot.length} {'digits' if slot.type == 'phone' else 'characters'}."
    elif slot.min is not None or slot.max is not None:
        low, high = (limit and readable(slot, limit) for limit in (slot.min, slot.max))
        cause = "It can be " + (
            f"from {low} to {high}." if low and high else f"{low} at least." if low else f"{high} at most."
        )
    else:
        cause = f"Sorry, “{said}” does not seem right."
    return Question("unknown", slot.name, _listed(slot), f"{cause} {slot.ask}")


def repeated(slot: Slot, value: str) -> Question:
    """For a slot that must differ from another."""
    choices = tuple(choice for choice in _listed(slot) if choice != value)
    return Question(
        "ambiguous", slot.name, choices, f"It cannot be {readable(slot, value)} both times. {slot.ask}"
    )


def chosen(question: Question, slot: Slot, request: Request) -> str | None:
    """The choice that "yes" or "in the morning" means."""
    choices = question.choices
    if len(choices) == 1 and question.reason in ("doubtful", "ambiguous"):
        return choices[0] if answer_of(request.text) == "yes" else None
    if slot.type == "time" and (half := half_of_day(request)):
        fitting = [choice for choice in choices if (choice < "12") == (half == "am")]
        return fitting[0] if len(fitting) == 1 else None
    return None


def readable(slot: Slot, value: str) -> str:
    return {"date": readable_date, "time": readable_time}.get(slot.type, str)(value)


def _either(slot: Slot, values: Sequence[str]) -> str:
    return either([readable(slot, value) for value in values])


def _listed(slot: Slot) -> tuple[str, ...]:
    return tuple(slot.values) if len(slot.values) <= _MOST_CHOICES else ()
