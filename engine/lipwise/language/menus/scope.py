"""Which of a customer's words are questions or chat, and so order nothing."""

from collections.abc import Sequence

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.words import FULL_STOP

_VERBS = (Kind.WANT, Kind.ADD, Kind.CHANGE, Kind.REMOVE, Kind.CLEAR, Kind.MEANT)
_DETERMINERS = (Kind.A, Kind.NUMBER, Kind.ANOTHER)
_OPENERS = (Kind.FILLER, Kind.YES, Kind.AND, Kind.BUT, Kind.SORRY)
_SUBJECTS = frozenset({"that", "which", "order", "i", "we", "he", "she", "they", "gonna", "just"})
_TASTES = {"love": Kind.WANT, "hate": Kind.WITHOUT}
_SPEAKERS = frozenset(
    {"i", "id", "ill", "im", "we", "wed", "well", "me", "us", "lets", "let", "gimme", "lemme"}
)


def aside(mentions: Sequence[Mention]) -> set[Mention]:
    """Those that are no part of a request."""
    found: set[Mention] = set()
    opener: int | None = None  # where the question or the chat began
    clause, has_verb = 0, False
    for at, mention in enumerate(mentions):
        if mention.pause == FULL_STOP:
            opener, clause, has_verb = None, at, False
        if opener is not None and _resumes(mentions, opener, at):
            opener, clause = None, at
        if opener is None:
            clause = at if mention.pause else clause
            has_verb = has_verb or mention.kind in _VERBS
            if (start := _opens(mentions, clause, at, has_verb)) is not None:
                opener = at
                found.update(mentions[start:at])
        if opener is not None:
            found.add(mention)
    return found


def _opens(mentions: Sequence[Mention], clause: int, at: int, has_verb: bool) -> int | None:
    """Where a question or some chat starts, if this mention shows that there is one."""
    kind, before, after = mentions[at].kind, mentions[clause:at], mentions[at + 1 : at + 4]
    if (
        kind is Kind.CHAT
        and (taste := _TASTES.get(mentions[at].words[-1]))
        and has_verb
        and after
        and after[0].options
    ):
        mentions[at].kind = taste  # within an order, "I hate olives" is about that order
        return None
    if kind in (Kind.ASK, Kind.CHAT):
        return at
    if mentions[at].words == ("later",) and before and before[-1].items:
        return clause
    is_first = all(m.kind in _OPENERS and m.words[-1] not in _SUBJECTS for m in before)
    if mentions[at].words == ("do",) and is_first and after and after[0].kind in (Kind.THE, Kind.ALL):
        return at
    if kind is Kind.PAST:
        return at if has_verb and mentions[at].words[-1] not in ("ago", "yesterday") else clause
    if kind is Kind.ALLERGY:
        start = at - bool(before and before[-1].kind in (Kind.NAME, Kind.FOOD, Kind.UNKNOWN))
        if mentions[at].words == ("free",):
            return None
        while start > clause and mentions[start - 1].kind in (Kind.A, Kind.UNKNOWN, Kind.FILLER):
            start -= 1
        return start - (start > clause and mentions[start - 1].words[-1] in ("have", "has"))
    if kind is Kind.IS:
        if is_first:
            return at
        if (
            after
            and after[0].kind is Kind.THE
            and before[-1].kind in (Kind.NAME, Kind.FILLER)
            and before[-1].words[-1] != "order"
        ):
            return at
        describes = any(m.options or m.kind in (Kind.MEANT, *_DETERMINERS) for m in after)
        if (
            before[-1].items
            and not before[-1].options
            and not has_verb
            and not describes
            and not (after and after[0].kind is Kind.TO)
        ):
            return clause
    return None


def _resumes(mentions: Sequence[Mention], opener: int, at: int) -> bool:
    mention, since, after = mentions[at], mentions[opener:at], mentions[at + 1 : at + 4]
    is_question = since[0].kind in (Kind.ASK, Kind.IS)
    is_counted = any(m.kind in _DETERMINERS for m in after)
    if mention.pause and mention.kind in (*_DETERMINERS, *_VERBS, Kind.BUT):
        return mention.kind in _VERBS or not is_question or len(since) > 1
    if mention.kind is Kind.WANT:
        is_own = bool(_SPEAKERS & {*mention.words, *since[-1].words[-1:]}) and mention.words[-1] not in (
            "about",
        )
        if not is_question:
            return is_own and len(since) > 1
        # "What can I get in a latte?" goes on asking, and "what's good, I'll have a latte" does not.
        is_inverted = mention.words[0] in ("can", "could", "may", "do", "if", "have")
        if since[0].words[-1] in ("wondering", "wonder"):
            return mention.words[0] == "if"
        return (
            is_own and len(since) > 1 and (not is_inverted or (is_counted and after[0].kind is not Kind.TO))
        )
    if mention.kind in (Kind.CHANGE, Kind.REMOVE, Kind.CLEAR) or mention.words == ("add",):
        return since[-1].kind in (Kind.AND, Kind.BUT) or since[-1].words[-1] in (
            "so",
            "please",
            "then",
            "just",
        )
    if mention.kind in (Kind.NO, Kind.WITHOUT):
        return not is_question and len(since) > 1
    is_link = mention.kind in (Kind.AND, Kind.BUT) or mention.words == ("so",)
    return not is_question and is_link and bool(after) and after[0].kind in _DETERMINERS
