"""Which slot each value is for, once negations and corrections have been applied."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from lipwise.dialogue import Dialogue
from lipwise.language.forms.cues import FAINT, STRONG, WEAK, Cues
from lipwise.language.forms.english import (
    DETERMINERS,
    FUNCTION_WORDS,
    KNOWN,
    NEGATIONS,
    PREPOSITIONS,
    PRONOUNS,
)
from lipwise.language.forms.finding import Finder
from lipwise.language.forms.mention import Mention, stands_free
from lipwise.language.forms.tokens import STOP, Request, pattern

_EDITING = pattern(r"no|nope|sorry|actually|wait|i meant?|make (?:that|it)|rather|correction|scratch that")
_REJECTING = pattern(
    r"instead of|rather than|other than|(?:anywhere|anything|any day|any time) but|cancel|forget"
    r"|(?:change|changed|move|switch)(?: \w+){0,2} from"
)
_REJECTED = pattern(
    r"(?:(?:does|is|will|would) not|doesnt|isnt|wont|wouldnt|is no|is too|is wrong|was wrong)"
)
_ENDS_A_NEGATION = frozenset(
    [
        "but",
        "and",
        "so",
        "until",
        "till",
        "sorry",
        "actually",
        "right",
        "know",
        "sure",
        "mind",
        "just",
        "make",
    ]
)
_PASSING = frozenset(["via", "through", "near", "past"])


@dataclass
class Placement:
    slots: dict[str, list[Mention]] = field(default_factory=lambda: defaultdict(list))  # several conflict
    unsure: list[tuple[Mention, str]] = field(default_factory=list)  # with the slot to ask about
    superseded: list[Mention] = field(default_factory=list)
    rejected: list[tuple[Mention, list[str]]] = field(default_factory=list)


def place(
    request: Request, mentions: Sequence[Mention], dialogue: Dialogue, finder: Finder, cues: Cues
) -> Placement:
    placement = Placement()
    candidates: dict[Mention, list[str]] = {}
    evidence: dict[Mention, dict[str, int]] = {}
    for mention in mentions:
        others = [other for other in mentions if other is not mention]
        names = [
            name for name in finder.slots_for(mention) if not cues.opposes(request, mention, name, others)
        ]
        evidence[mention] = cues.evidence(request, mention, names, others)
        if mention.type == "number" and not _is_a_count(
            request,
            mention,
            evidence[mention],
            others,
            bool(set(names) & set(dialogue.asked)),
            cues.has_unit(request, mention, names, others),
        ):
            continue
        if _is_rejected(request, mention, others):
            placement.rejected.append((mention, list(evidence[mention]) or names))
        elif names and request.word(mention.start - 1) not in _PASSING - cues.words:
            candidates[mention] = names

    chosen: dict[Mention, str] = {}
    for mention, names in candidates.items():
        if len(names) == 1 or list(evidence[mention].values()) == [STRONG]:
            chosen[mention] = names[0] if len(names) == 1 else next(iter(evidence[mention]))
    for mention, names in candidates.items():
        if mention not in chosen:
            free = [name for name in names if name not in chosen.values()]
            if name := _inherited(request, mention, names, chosen) or _likeliest(
                mention, free, evidence[mention], dialogue
            ):
                chosen[mention] = name
            else:
                placement.unsure.append((mention, finder.most_needed(free or names, dialogue.filled)))

    for mention in sorted(chosen, key=lambda mention: mention.start):
        earlier = placement.slots[chosen[mention]]
        rivals = [
            other for other in chosen if other.start < mention.start and chosen[other] in candidates[mention]
        ]
        is_plain = len({chosen[other] for other in rivals}) == 1 or STRONG in evidence[mention].values()
        if earlier and is_plain and _is_edited(request, earlier[-1].end, mention.start):
            placement.superseded += earlier
            earlier.clear()
        earlier.append(mention)
    return placement


def _inherited(
    request: Request, mention: Mention, names: Sequence[str], chosen: dict[Mention, str]
) -> str | None:
    """The slot of the value before, after "or" or a word that announces a correction."""
    before = [other for other in chosen if other.end <= mention.start and chosen[other] in names]
    if last := max(before, key=lambda other: other.end, default=None):
        if last.end == mention.start and last.values == mention.values:  # "New York, NY"
            return chosen[last]
        between = set(request.words[last.end : mention.start])
        if (between & {"or", "and"} and between <= FUNCTION_WORDS - PREPOSITIONS) or _is_edited(
            request, last.end, mention.start
        ):
            return chosen[last]
    return None


def _likeliest(mention: Mention, free: list[str], evidence: dict[str, int], dialogue: Dialogue) -> str | None:
    """Nothing says which of two lists a name is for, but a form's first date or number is the usual one."""
    for fitting in (
        [name for name in free if name in dialogue.asked],
        [name for name in free if evidence.get(name, 0) >= WEAK],
        [name for name in free if evidence.get(name) == FAINT],
        free,
    ):
        if len(fitting) == 1:
            return fitting[0]
    is_usual = mention.type != "choice" and free and not set(free) & set(dialogue.filled)
    return free[0] if is_usual else None


def _is_edited(request: Request, start: int, end: int) -> bool:
    return any(start <= at < end for at, _, _ in request.find(_EDITING))


def _is_a_count(
    request: Request,
    mention: Mention,
    evidence: dict[str, int],
    others: Sequence[Mention],
    asked: bool,
    has_unit: bool,
) -> bool:
    """Not a price, a label, a number of something else, or the "one" of "the next one"."""
    before = STOP if request.is_break(mention.start) else request.word(mention.start - 1)
    if (
        before in ("$", "£", "€")
        or request.is_glued(mention.start)
        or request.word(mention.end) == "%"
        or request.word(mention.end) in ("more", "extra", "less", "fewer")
    ):
        return False
    if has_unit:
        return True
    if not stands_free(request, mention.end, {other.start for other in others}):
        return False
    if request.word(mention.end) == "of" and request.word(mention.end + 1) in ("us", "them", "those"):
        return True
    if (
        before not in KNOWN | {STOP}
        and STRONG not in evidence.values()
        and not any(other.end == mention.start and other.values for other in others)
    ):
        return False
    if asked and before == "the" and request.word(mention.start - 2) in ("just", "only"):
        return True
    if before in DETERMINERS - {"that"} or before in ("at", "on", "bus", "train", "flight", "coach", "by"):
        return False
    if request.said(mention.start, mention.end).lower() != "one":
        return True
    follows = request.word(mention.end)
    is_ordering = any(other.start in (mention.end, mention.end + 1) for other in others) and before in (
        STOP,
        "please",
    )
    return (
        asked
        or is_ordering
        or before in ("for", "just", "only")
        or follows == "only"
        or _is_edited(request, mention.start - 2, mention.start)
    )


def _is_rejected(request: Request, mention: Mention, others: Sequence[Mention]) -> bool:
    """Whether it is in the scope of a negation, which reaches over a verb's own words and no further."""
    if any(at == mention.end for at, _, _ in request.find(_REJECTED)) and not request.is_break(mention.end):
        return True
    ends = {end for _, end, _ in request.find(_REJECTING)}
    hidden = {at: other for other in others for at in range(other.start, other.end)}
    for at in range(mention.start - 1, -1, -1):
        word = request.word(at)
        if request.is_break(at + 1) and word not in NEGATIONS:
            return False
        if at + 1 in ends or (word in NEGATIONS and not request.is_break(at + 1)):
            is_question = request.word(at + 1) in PRONOUNS or request.word(at - 1) == "why"
            return not is_question
        if at in hidden:
            if hidden[at].type == mention.type and request.word(hidden[at].end) not in ("or", "nor"):
                return False
        elif (
            word in _ENDS_A_NEGATION
            or word not in KNOWN
            or (word in PRONOUNS - {"me", "us", "it"} and not {"think", "believe"} & {request.word(at - 1)})
        ):
            return False
    return False
