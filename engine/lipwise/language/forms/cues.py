"""Which slot the words around a value point to. A form's names, questions and examples teach them."""

import re
from collections.abc import Iterator, Sequence

from lipwise.language.forms.english import (
    DETERMINERS,
    FUNCTION_WORDS,
    KNOWN,
    MOTION,
    PREPOSITIONS,
    REQUESTING,
    ROLES,
    VEHICLES,
)
from lipwise.language.forms.mention import Mention
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.tokens import STOP, Request, words_of

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

# How surely a cue points. Only their order matters.
STRONG, WEAK, FAINT = 3, 2, 1
COUNTING = frozenset(["people", "adult", "child"])

_ROLE_OF = {tuple(phrase.split()): role for role, phrases in ROLES.items() for phrase in phrases.split(", ")}
_LONGEST_ROLE = max(map(len, _ROLE_OF))
_NEAR = 3  # words between a cue and its value, past which the cue is weak
_OPPOSITES = {"source": "goal", "goal": "source"}
_LINKS = frozenset(
    ["is", "as", "will", "be", "would", "my", "our", "the", "where", "im", "i", "am", "we", "are", "were"]
)


class Cues:
    def __init__(self, slots: Sequence[Slot], examples: Sequence[str]) -> None:
        self._types = {slot.name: slot.type for slot in slots}
        self._of: dict[str, set[str]] = {slot.name: set() for slot in slots}
        for slot in slots:
            for words in (words_of(slot.name), words_of(slot.ask)):
                self._of[slot.name] |= {
                    cue for at, cue in _cues(words) if words[at] != "to" or at == len(words) - 1
                }
                self._of[slot.name] -= PREPOSITIONS
        for example in examples:
            pieces = PLACEHOLDER.split(example)
            for at in range(1, len(pieces), 2):
                self._learn(pieces[at], words_of(pieces[at - 1]), words_of(pieces[at + 1]))
        for name, cues in self._of.items():
            if "motion" in cues and "source" not in cues:
                cues.add("goal")
            if self._types[name] in ("date", "time") and cues & {"goal", "return"}:
                cues |= {"goal", "return"}
            cues.discard("motion")
        self.words = frozenset(
            word
            for text in (*(f"{slot.name} {slot.ask}" for slot in slots), *examples)
            for word in words_of(PLACEHOLDER.sub(" ", text))
        )

    def _learn(self, name: str, before: tuple[str, ...], after: tuple[str, ...]) -> None:
        cues = _cues(before)
        nearest = [cue for at, cue in cues if before[at] not in PREPOSITIONS or at == len(before) - 1]
        self._of[name] |= {*nearest[-2:]} - (set() if self._types[name] == "number" else COUNTING)
        if len(nearest) > 1 and nearest[-1] in _OPPOSITES:
            self._of[name] -= {nearest[-2]} - {nearest[-1]}
        self._of[name] |= {
            cue for at, cue in _cues(after)[:1] if self._may_follow(name, after[: at + 1], cue)
        }

    def _may_follow(self, name: str, words: tuple[str, ...], cue: str) -> bool:
        if self._types[name] == "number":
            return cue in COUNTING or (len(words) == 1 and words[0] not in KNOWN)
        return len(words) == 1 and words[0] not in KNOWN

    def evidence(
        self, request: Request, mention: Mention, names: Sequence[str], others: Sequence[Mention]
    ) -> dict[str, int]:
        """The slots among `names` that the nearest cue points to, unless that is all of several."""
        faint: dict[str, int] = {}
        for cue, strength in self._around(request, mention, others):
            found = self._pointed(cue, names)
            if found and strength > FAINT and (len(found) < len(names) or len(names) == 1):
                return dict.fromkeys(found, strength)
            faint = faint or dict.fromkeys(found, FAINT)
        return faint

    def has_unit(
        self, request: Request, mention: Mention, names: Sequence[str], others: Sequence[Mention]
    ) -> bool:
        """Whether a number is followed by what one of these slots counts."""
        return any(self._pointed(cue, names) for cue, _ in _after(request, mention, others))

    def _pointed(self, cue: str, names: Sequence[str]) -> list[str]:
        """Where a form has no slot for them, adults and children are people, and people are adults."""
        nearest = {"adult": "people", "child": "people", "people": "adult"}.get(cue)
        return [name for name in names if cue in self._of[name]] or [
            name for name in names if nearest in self._of[name]
        ]

    def opposes(self, request: Request, mention: Mention, name: str, others: Sequence[Mention]) -> bool:
        """As "from Leeds" does a destination, and "back on Friday" the only date."""
        if mention.type in ("date", "time"):
            before = set(request.words[max(mention.start - _NEAR, 0) : mention.start])
            return bool(before & {"returning", "back"}) and "return" not in self._of[name]
        cue, strength = next(self._around(request, mention, others), ("", 0))
        is_other = cue not in self._of[name] and _OPPOSITES.get(cue) in self._of[name]
        return mention.type == "choice" and strength == STRONG and is_other

    def _around(
        self, request: Request, mention: Mention, others: Sequence[Mention]
    ) -> Iterator[tuple[str, int]]:
        """Each cue and its strength, the most telling first."""
        yield from _after(request, mention, others)
        start = max(
            (other.end for other in others if other.type == mention.type and other.end <= mention.start),
            default=0,
        )
        start = max((at + 1 for at in range(start, mention.start) if request.word(at) == STOP), default=start)
        hidden = {at for other in others for at in range(other.start, other.end)}
        words = tuple("_" if at in hidden else request.word(at) for at in range(start, mention.start))
        cues = _cues(words)
        is_journey = any(cue in ("source", "people") for _, cue in cues) or VEHICLES & set(words)
        if mention.type == "choice" and words[-1:] == ("for",) and is_journey:
            yield "goal", WEAK
        for at, cue in reversed(cues):
            gap = [word for word in words[at + 1 :] if word not in DETERMINERS]
            if cue in PREPOSITIONS:
                yield from [] if gap else [(cue, FAINT)]
            elif words[at] in PREPOSITIONS:
                is_infinitive = words[at] == "to" and (
                    (words[at - 1 : at] and words[at - 1] in REQUESTING) or (gap[:1] and gap[0] in KNOWN)
                )
                if not gap or (len(gap) <= _NEAR and "_" not in gap and not is_infinitive):
                    yield cue, WEAK if gap else STRONG
            elif cue == "motion":
                yield from [("goal", WEAK)] if mention.type == "choice" else []
            elif cue not in COUNTING or len(gap) <= 1:
                yield cue, STRONG if len(gap) <= _NEAR else WEAK


def _after(request: Request, mention: Mention, others: Sequence[Mention]) -> Iterator[tuple[str, int]]:
    """The noun that a value goes with, as in "two train tickets", or what it is said to be."""
    words: list[str] = []
    for at in range(mention.end, mention.end + _NEAR + 3):
        if request.is_break(at) or any(
            other.start == at and other.type in ("number", mention.type) for other in others
        ):
            break
        words.append(request.word(at))
    for at, cue in _cues(tuple(words)):
        if mention.type == "number":
            is_noun = cue in COUNTING or (cue not in ROLES and words[at] not in KNOWN)
            if is_noun and not FUNCTION_WORDS.intersection(words[:at]) - {"of", "more"}:
                yield cue, STRONG
        elif words[at] not in PREPOSITIONS and set(words[:at]) <= _LINKS:
            is_linked = words[0] in ("is", "as", "will", "would")
            if is_linked or (not at and words[at] not in KNOWN):
                is_from = "from" in words[at + 1 : at + 2]
                yield "source" if is_from else "goal" if cue == "motion" else cue, STRONG


def _cues(words: tuple[str, ...]) -> list[tuple[int, str]]:
    """Each with the place of its last word: a role, a preposition or the stem of a telling word."""
    found, at = [], 0
    while at < len(words):
        size = next(
            (
                n
                for n in range(_LONGEST_ROLE, 0, -1)
                if words[at : at + n] in _ROLE_OF and at + n <= len(words)
            ),
            0,
        )
        word, at = words[at], at + (size or 1)
        if size:
            found.append((at - 1, _ROLE_OF[words[at - size : at]]))
        elif word in MOTION:
            found.append((at - 1, "motion"))
        elif word in PREPOSITIONS:
            found.append((at - 1, word))
        elif word not in KNOWN and word.isalpha() and word != "many":
            found.append((at - 1, word.removesuffix("s") + "-"))
    return found
