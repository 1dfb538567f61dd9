"""Which of a question's choices some words pick."""

from collections.abc import Sequence

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.questions import YES
from lipwise.language.menus.scope import aside
from lipwise.language.menus.words import plain_words, stem

DECLINED = ""

_NEGATIVE = (Kind.NO, Kind.NOT, Kind.WITHOUT, Kind.REMOVE)
_REFUSALS = frozenset(
    {"no", "nope", "nah", "neither", "none", "nothing", "nevermind", "never", "forget", "cancel", "skip"}
)
_NAMING = (
    Kind.NAME,
    Kind.FOOD,
    Kind.UNKNOWN,
    Kind.SIZE,
    Kind.PLAIN,
    Kind.LIGHT,
    Kind.INSTEAD,
    Kind.ADD,
    Kind.ALL,
)


def choice_in(
    text: str, mentions: Sequence[Mention], choices: Sequence[str], *, is_count: bool = False
) -> tuple[str | int | None, str]:
    """A choice, a count, `DECLINED`, or None if the words are no answer; and the text without that answer."""
    if touched := next((choice for choice in choices if plain_words(choice) == plain_words(text)), None):
        return touched, ""
    asides = aside(mentions)
    said = [mention for mention in mentions if mention not in asides]

    def without(*used: Mention) -> str:
        kept = text
        for mention in used:
            kept = kept[: mention.start] + " " * (mention.end - mention.start) + kept[mention.end :]
        return kept

    listed = [choice for choice in choices if choice != YES]
    links = [
        m
        for m in said
        if m.kind in (Kind.NO, Kind.MEANT, Kind.SORRY, Kind.THE, Kind.A) or m.words == ("one",)
    ]
    fitting, used = listed, list[Mention]()
    for at, mention in enumerate(said):
        is_refused = (
            at > 0
            and said[at - 1].kind in _NEGATIVE
            and (at > 1 or said[0].kind is not Kind.NO)
            and not mention.pause
        )
        if is_count and mention.kind is Kind.NUMBER:
            return mention.number, without(mention, *(m for m in said[at + 1 : at + 2] if m.items))
        if mention.kind is Kind.ORDINAL and listed[mention.number :][:1] and not used:
            return listed[mention.number], without(mention)
        if not is_refused and (narrowed := [choice for choice in fitting if _names(mention, choice)]):
            fitting, used = narrowed, [*used, mention]
    exact = [
        choice
        for choice in fitting
        if {*map(stem, plain_words(choice))} == {stem(w) for m in used for w in m.words}
    ]
    if used and len(exact or fitting) == 1:
        return (exact or fitting)[0], without(*used, *(m for m in links if m.start <= used[-1].end + 1))
    words = {word for mention in said for word in mention.words}
    is_negative = not words.isdisjoint(_REFUSALS) or any(
        mention.kind in (*_NEGATIVE, Kind.MEANT) for mention in said
    )
    is_only_that = not any(mention.kind in (Kind.NAME, Kind.FOOD, Kind.SECTION) for mention in said)
    if (
        YES in choices
        and not is_negative
        and not asides
        and said
        and said[0].kind is Kind.YES
        and all(m.kind is not Kind.SORRY for m in said)
    ):
        return YES, without(said[0])
    if (
        is_only_that
        and not words.isdisjoint(_REFUSALS)
        and all(mention.kind is not Kind.CLEAR for mention in said)
    ):
        return DECLINED, ""
    return None, text


def _names(mention: Mention, choice: str) -> bool:
    if mention.kind not in _NAMING:
        return False
    is_entry = any(form.entry.name == choice for form in mention.best(mention.forms))
    return is_entry or {*map(stem, mention.words)} <= {*map(stem, plain_words(choice))}
