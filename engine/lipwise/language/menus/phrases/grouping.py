"""The steps from mentions to parts, and the first of them: which names are items."""

from collections.abc import Iterable, Sequence

from lipwise.language.menus.catalogue import Catalogue, MenuItem
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.phrases.amounts import with_amounts
from lipwise.language.menus.phrases.noun_phrases import with_modifiers, with_pronouns
from lipwise.language.menus.phrases.parts import Noun, Part, Wish

_SILENT = (
    Kind.FILLER,
    Kind.IS,
    Kind.YES,
    Kind.PORTION,
    Kind.OF,
    Kind.REMARK,
    Kind.SIZE,
    Kind.ALLERGY,
    Kind.UNKNOWN,
)


def parts_of(mentions: Sequence[Mention], catalogue: Catalogue, ordered: Sequence[MenuItem]) -> list[Part]:
    """`ordered` are the items in the cart."""
    spoken, known = _without_silent(mentions), list(ordered)
    parts: list[Part] = []
    for at, mention in enumerate(spoken):
        if _is_head(spoken, at, known):
            parts.append(Noun(mention, True))
            known += mention.items
        else:
            parts.append(Wish(mention) if mention.kind in (Kind.NAME, Kind.FOOD) else mention)
    return with_pronouns(with_modifiers(with_amounts(parts, catalogue)))


def _without_silent(mentions: Sequence[Mention]) -> list[Mention]:
    """Their pauses go to the next that is kept."""
    kept, pause = list[Mention](), 0
    for mention in mentions:
        pause = max(pause, mention.pause)
        if mention.kind not in _SILENT:
            mention.pause, pause = pause, 0
            kept.append(mention)
    return kept


def _is_head(mentions: Sequence[Mention], at: int, known: Sequence[MenuItem]) -> bool:
    """Whether it names an item. Guacamole may be a side or a topping, and so may some unknown food."""
    mention, later = mentions[at], mentions[at + 1 :]
    if mention.kind is not Kind.FOOD and not (mention.items and mention.options):
        return bool(mention.items)
    start = at  # of the options before it
    while (
        start and not mentions[start].pause and mentions[start - 1].options and not mentions[start - 1].items
    ):
        start -= 1
    second_last, before = (None, None, *(other.kind for other in mentions[max(start - 2, 0) : start]))[-2:]
    is_counted = before in (Kind.A, Kind.NUMBER, Kind.ANOTHER)
    head = next((other for other in later if other.pause or other.items or not other.options), None)
    modified = head.items if head is not None and not head.pause else []
    if mention.kind is Kind.FOOD:
        return not modified and (is_counted or not known)

    def suits(items: Iterable[MenuItem]) -> bool:
        return any(option.is_for(item) for item in items for option in mention.options)

    as_item = mention.item_forms[0].fit
    as_option = next(form.fit for form in mention.forms if form.entry is mention.options[0])
    if as_item > max(as_option, Fit.SHORT):
        return False
    if as_item <= Fit.EQUIVALENT < as_option and not (before is Kind.WITH and as_option is Fit.SHORT):
        return True
    if before is Kind.SIDE or any(
        m.kind is Kind.SIDE and m.words[-1] == "side" and not m.pause for m in later[:1]
    ):
        return True
    if suits(modified):
        return False
    is_rather_an_option = as_item > as_option
    if is_counted:
        return not (is_rather_an_option and second_last in (Kind.WITH, Kind.IT) and suits(known[-1:]))
    if is_rather_an_option and (known or suits(item for m in later if not m.options for item in m.items)):
        return False
    return not suits(known[-1:])
