"""A value that a request names, before it is known which slot it is for."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from lipwise.language.forms.english import FUNCTION_WORDS
from lipwise.language.forms.slot import SlotType
from lipwise.language.forms.tokens import Request

_VERBS = frozenset(["leave", "depart", "arrive", "go", "works", "sounds", "make", "need", "want", "book"])


@dataclass(frozen=True)
class Mention:
    start: int  # in tokens
    end: int
    type: SlotType
    values: tuple[str, ...]  # several if it is ambiguous, and none if it names what cannot be
    is_doubtful: bool = False  # the value is a guess, to be put to the customer
    is_weak: bool = False  # its words could mean something else, so it needs a cue or to have been asked for
    is_bare: bool = False  # it could be a numeral that goes with the next word, as in "the first train"
    slots: Mapping[str, tuple[str, ...]] | None = field(
        default=None, compare=False
    )  # a choice's values in each


def stands_free(request: Request, end: int, other_mentions: Container[int] = ()) -> bool:
    """Whether no noun begins at `end`. `other_mentions` are where those that are no nouns start."""
    word = request.word(end)
    is_other = word in FUNCTION_WORDS or word in _VERBS or word.endswith("ing") or word.isdigit()
    return request.is_break(end) or is_other or end in other_mentions
