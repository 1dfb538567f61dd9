"""Which wishes each "no", "extra" or "light" governs."""

from collections.abc import Sequence

from lipwise.language.menus.catalogue import Catalogue
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Amount, Part, Wish
from lipwise.language.menus.phrases.place import Place

_NEGATIVE: dict[Kind, Amount] = {
    Kind.NO: "no",
    Kind.WITHOUT: "no",
    Kind.REMOVE: "no",
    Kind.NOT: "not",
    Kind.INSTEAD_OF: "gone",
}
_AMOUNTS: dict[Kind, Amount] = {**_NEGATIVE, Kind.EXTRA: "extra", Kind.MORE: "extra", Kind.LIGHT: "light"}
# What may stand between such a cue and its wish. After a negative verb there is more: "don't make it with".
_BETWEEN = (Kind.THE, Kind.EXTRA)
_AFTER_A_VERB = (
    *_BETWEEN,
    Kind.A,
    Kind.SOME,
    Kind.TO,
    Kind.IT,
    Kind.ALL,
    Kind.WITH,
    Kind.ADD,
    Kind.WANT,
    Kind.CHANGE,
)


def with_amounts(parts: Sequence[Part], catalogue: Catalogue) -> list[Part]:
    """Without the cues that have gone into wishes."""
    kept: list[Part] = []
    for at, part in enumerate(parts):
        last = kept[-1] if kept and isinstance(kept[-1], Wish) else None
        if not (isinstance(part, Mention) and part.kind in _AMOUNTS):
            kept.append(part)
        elif (first := _first_wish(part, Place(parts, at))) is None:
            if last and Place(parts, at).is_off:  # "leave the onions off"
                last.amount = "no"
            elif last and not last.amount and _is_put_after(part, Place(parts, at)):
                last.amount = _AMOUNTS[part.kind]
            else:
                kept.append(part)
        else:
            _apply(part, first, last, catalogue)
    return kept


def _is_put_after(cue: Mention, place: Place) -> bool:
    """As in "cheese extra", or "olives not"."""
    is_last = (place + 1).part is None or (place + 1).kind is Kind.AND
    is_adjacent = (before := (place - 1).wish) is not None and cue.start - before.mention.end <= 1
    return is_last and is_adjacent and cue.words in (("extra",), ("light",), ("not",))


def _first_wish(cue: Mention, place: Place) -> Place | None:
    between = _AFTER_A_VERB if cue.kind in _NEGATIVE and cue.kind is not Kind.NO else _BETWEEN
    first = place + 1
    while first.kind in between and not first.pause:
        first += 1
    if first.wish is None or first.pause or (cue.kind in _NEGATIVE and _is_about_the_item(cue, first)):
        return None
    return first


def _is_about_the_item(cue: Mention, first: Place) -> bool:
    """ "Forget the large latte" is, and "a no foam latte" is about the foam."""
    end = first + 1
    while end.wish and not end.pause:
        end += 1
    has_determiner = (first - 1).cue is not cue
    if end.noun and not end.pause:
        return has_determiner or cue.kind is Kind.REMOVE
    return has_determiner and end.is_one and (end + 1).part is None


def _apply(cue: Mention, first: Place, last: Wish | None, catalogue: Catalogue) -> None:
    wish = first.wish
    assert wish is not None
    pairs = zip(
        last.mention.options[:1] if last and not last.amount else (), wish.mention.options, strict=False
    )
    if cue.kind is Kind.NO and any(catalogue.are_rivals(*pair) for pair in pairs):
        wish.overrides = True  # "a large, no, small one"
    elif not wish.amount:
        for governed in _negated(cue, first) if cue.kind in _NEGATIVE else [wish]:
            governed.amount = _AMOUNTS[cue.kind]
        wish.mention.pause = cue.pause
        if wish.mention.kind is Kind.FOOD or cue.kind in _NEGATIVE:
            wish.mention.start = cue.start  # so that a remark has it


def _negated(cue: Mention, first: Place) -> list[Wish]:
    """A negation runs on through a list as far as its "or", or its "and" among things of one kind.

    A bare "no" does not cover "no onions, lettuce and tomato", which is as often a list of what is wanted.
    """
    listed, sure = list[Wish](), 1
    for place in (first, *first.onward()):
        if (wish := place.wish) is None:
            if place.kind in (Kind.AND, Kind.OR, Kind.THE):
                continue
            break
        link = place.back_over(Kind.THE).kind if listed else None
        listed.append(wish)
        # In "no olives, no ham and cheese" each that is refused has its own "no".
        is_repeated = (first - 2).wish is not None and (first - 3).kind is Kind.NO
        if link is Kind.AND and cue.kind is Kind.NO and (len(listed) > 2 or is_repeated):
            break
        is_alike = not (wish.group and listed[0].group) or wish.group == listed[0].group
        is_modifier = (place + 1).noun is not None and not (place + 1).pause
        if link is Kind.OR or (link is Kind.AND and is_alike and not is_modifier):
            sure = len(listed)
    return listed[:sure]
