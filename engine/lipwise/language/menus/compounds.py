"""Mentions that mean something else beside their neighbours."""

import itertools
from collections.abc import Sequence

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.foods import AFTER_AN_ITEM, DESCRIPTIVE
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.words import plain_words, stem


def mark_compounds(mentions: Sequence[Mention]) -> None:
    _mark_measures(mentions)
    _mark_descriptions(mentions)
    _mark_slips(mentions)
    _join_unknown_names(mentions)


def _mark_descriptions(mentions: Sequence[Mention]) -> None:
    """Words for food that only describe: "grilled chicken", "Earl Grey herbal tea", "honey as my sugar"."""
    for at, mention in enumerate(mentions):
        before, after = mentions[max(at - 2, 0) : at], mentions[at + 1 : at + 2]
        is_short = mention.kind is Kind.NAME and mention.fit >= Fit.SHORT and len(mention.words) == 1
        is_before_food = any(m.kind in (Kind.NAME, Kind.FOOD) and not m.pause for m in after)
        if (
            mention.words == ("hot",)
            and any(m.options or m.kind is Kind.FOOD for m in after)
            and not after[0].items
            and is_before_food
        ):
            mention.kind = Kind.UNKNOWN
        elif mention.kind is Kind.WANT and "also" in mention.words:
            mention.kind = Kind.ADD
        elif mention.words == ("less",) and before and before[-1].kind is Kind.NUMBER:
            mention.kind = Kind.FEWER
        elif is_short and stem(mention.words[0]) in DESCRIPTIVE and is_before_food:
            mention.kind, mention.forms = Kind.UNKNOWN, []
        elif mention.kind is Kind.FOOD and [m.words[-1] for m in before] in (
            ["as", "my"],
            ["as", "the"],
            ["as", "a"],
        ):
            mention.kind = Kind.FILLER
        elif mention.kind is Kind.FOOD and stem(mention.words[0]) in AFTER_AN_ITEM and before:
            if before[-1].items or before[-1].kind is Kind.PLAIN:
                mention.kind = Kind.FILLER
            elif before[0].items and before[-1].kind in (Kind.FOOD, Kind.UNKNOWN):
                mention.kind, before[-1].kind = Kind.REMARK, Kind.REMARK
        elif mention.is_plural and mention.items and before and before[-1].words == ("for",):
            mention.kind = Kind.FILLER  # "for veggies, I'd like"


def _mark_slips(mentions: Sequence[Mention]) -> None:
    """An English word that is nearly a name, where a name belongs, may be one: "an iced late"."""
    for before, mention, after in zip(mentions, mentions[1:], [*mentions[2:], None], strict=False):
        if (
            mention.kind is Kind.UNKNOWN
            and mention.forms
            and (after is None or after.kind is not Kind.UNKNOWN)
        ) and (before.options or before.kind in (Kind.A, Kind.NUMBER, Kind.WITH)):
            mention.kind, mention.misspelt = Kind.NAME, True


def _mark_measures(mentions: Sequence[Mention]) -> None:
    """Numbers and names that count or order nothing."""
    for at, (mention, after) in enumerate(itertools.pairwise(mentions)):
        before = mentions[at - 1] if at else None
        if after.pause:
            continue
        is_unit = after.kind is Kind.SIZE and after.words[0].startswith(
            ("ounce", "inch", "lit", "pound", "piece", "percent")
        )
        if mention.kind is Kind.NUMBER and (
            is_unit or (before and before.words in (("table",), ("number",)))
        ):
            mention.kind = Kind.SIZE if is_unit else Kind.REMARK
        elif (mention.kind is Kind.NUMBER and after.words in (("topping",), ("toppings",))) or (
            mention.words == ("espresso",)
            and after.words[0] in ("shot", "shots")
            and _after_with(mentions, at)
        ):
            mention.kind = Kind.FILLER
        elif after.kind is Kind.PORTION and mention.kind in (Kind.A, Kind.NUMBER):
            following = [m for m in mentions[at + 2 : at + 4] if m.kind is not Kind.OF][:1]
            if not (
                following
                and following[0].items
                and not following[0].options
                and not _after_with(mentions, at)
            ):
                mention.kind = Kind.REMARK if mention.number > 1 else Kind.FILLER
        elif after.words == ("free",) and mention.kind in (Kind.NAME, Kind.FOOD, Kind.UNKNOWN):
            mention.kind, mention.end, mention.forms = Kind.FOOD, after.end, []
            after.kind = Kind.FILLER
        elif mention.words[-1] in ("shot", "shots") or (
            mention.kind is Kind.OF and before and before.words[-1] in ("shot", "shots")
        ):
            earlier = any(m.items and m.kind is Kind.NAME for m in mentions[:at])
            if after.words == ("espresso",) and earlier and not _after_and(mentions, at):
                after.kind = Kind.FILLER
    if (
        len(mentions) > 1
        and mentions[-1].kind is Kind.NUMBER
        and mentions[-2].words in (("table",), ("number",))
    ):
        mentions[-1].kind = Kind.REMARK


def _is_head_word(mention: Mention) -> bool:
    """Or more than one word. "Fries" names French fries whatever follows, and "French" may not."""
    return bool(mention.words[1:]) or any(
        stem(plain_words(f.entry.name)[-1]) == stem(mention.words[0]) for f in mention.forms
    )


def _last_link(mentions: Sequence[Mention], at: int) -> Kind | None:
    links = (Kind.WITH, Kind.AND, Kind.WANT, Kind.ADD)
    return next((m.kind for m in reversed(mentions[:at]) if m.kind in links), None)


def _after_with(mentions: Sequence[Mention], at: int) -> bool:
    return _last_link(mentions, at) in (Kind.WITH, Kind.ADD)


def _after_and(mentions: Sequence[Mention], at: int) -> bool:
    return _last_link(mentions, at) is Kind.AND and not any(m.kind is Kind.WITH for m in mentions[:at])


def _join_unknown_names(mentions: Sequence[Mention]) -> None:
    """ "Soy milk" and "strawberry smoothie" are each one thing that is not on the menu."""
    for mention, after in itertools.pairwise(mentions):
        is_part = [m.kind is Kind.NAME and m.fit >= Fit.PART and not m.misspelt for m in (mention, after)]
        if after.pause:
            continue
        if (mention.kind is Kind.FOOD and (after.kind is Kind.FOOD or is_part[1])) or (
            after.kind is Kind.FOOD and mention.kind is Kind.NAME and (is_part[0] or not mention.options)
        ):
            after.kind, after.start, after.pause = Kind.FOOD, mention.start, mention.pause
            after.forms, after.words = after.forms or mention.forms, mention.words + after.words
            mention.kind = Kind.FILLER
        elif is_part[0] and after.kind is Kind.UNKNOWN and not _is_head_word(mention):
            mention.kind, mention.forms = Kind.UNKNOWN, []
    for at, mention in enumerate(mentions):
        # Whatever stands where an item should is one.
        if mention.kind is Kind.UNKNOWN and at and mentions[at - 1].kind in (Kind.A, Kind.NUMBER):
            rest = next((m for m in mentions[at:] if m.kind not in (Kind.UNKNOWN, Kind.SIZE)), None)
            is_modifier = (
                rest is not None
                and not rest.pause
                and rest.kind in (Kind.NAME, Kind.FOOD, Kind.SECTION, Kind.OF)
            )
            if (at == 1 or mentions[at - 2].kind in (Kind.WANT, Kind.AND, Kind.ADD)) and not is_modifier:
                mention.kind = Kind.FOOD
                for more in mentions[at + 1 : at + 3]:
                    if more.kind is not Kind.UNKNOWN or more.pause:
                        break
                    mention.end, more.kind = more.end, Kind.FILLER
