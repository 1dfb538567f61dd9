"""The stretches of a customer's words that could not be placed, to be passed on as they were said."""

from collections.abc import Collection, Sequence

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.words import FULL_STOP

_UNPLACED = (Kind.UNKNOWN, Kind.REMARK, Kind.SIZE, Kind.ALLERGY)
_BOUNDARIES = (Kind.NAME, Kind.SECTION, Kind.WANT, Kind.AND, Kind.BUT)
_TRIMMED = (
    Kind.A,
    Kind.THE,
    Kind.WITH,
    Kind.AND,
    Kind.BUT,
    Kind.OR,
    Kind.YES,
    Kind.ADD,
    Kind.OF,
    Kind.SOME,
    Kind.NUMBER,
    Kind.TO,
)
_COURTESIES = frozenset({"please", "thanks", "thank", "hi", "hello", "hey", "um", "uh", "oh", "so", "just"})


def remarks_in(
    text: str, mentions: Sequence[Mention], asides: Collection[Mention], unplaced: Collection[Mention]
) -> tuple[str, ...]:
    def is_content(mention: Mention) -> bool:
        return (
            mention in unplaced
            or mention.kind in _UNPLACED
            or (mention in asides and mention.kind is not Kind.FILLER)
        )

    def is_idle(mention: Mention) -> bool:
        is_link = mention.kind in _TRIMMED and mention not in unplaced and mention not in asides
        return is_link or (mention.kind is Kind.FILLER and mention.words[0] in _COURTESIES)

    runs: list[list[Mention]] = [[]]
    for mention in mentions:
        is_boundary = mention.kind in _BOUNDARIES and not is_content(mention)
        if is_boundary or mention.pause == FULL_STOP or (mention.pause and mention not in asides):
            runs.append([])
        runs[-1] += [] if is_boundary else [mention]
    remarks = []
    for run in (run for run in runs if any(map(is_content, run))):
        kept = [mention for mention in run if not is_idle(mention)]
        remarks.append(text[min(mention.start for mention in kept) : max(mention.end for mention in kept)])
    return tuple(dict.fromkeys(remarks))
