"""All the values that a request names, without overlaps."""

import datetime
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import count

from lipwise.dialogue import Dialogue
from lipwise.language.forms.choices import Choices
from lipwise.language.forms.cues import FAINT, STRONG, Cues
from lipwise.language.forms.dates import MONTHS, find_dates
from lipwise.language.forms.english import CHAT, DETERMINERS, KNOWN, MOTION, VEHICLES
from lipwise.language.forms.mention import Mention, stands_free
from lipwise.language.forms.names import find_names
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.spelled import find_codes, find_phones
from lipwise.language.forms.times import find_times
from lipwise.language.forms.tokens import STOP, Request

_BEFORE_A_PLACE = MOTION | VEHICLES | {"get", "ticket", "tickets", "trip", "us", "me", "it"}  # and "to"
_LEADING_ON = frozenset(["in", "is", "of", "station"])
_LONGEST_NOUN = 3  # words before a noun phrase's last value
_MOST_DIGITS = 9  # of a number
_ANSWERING = CHAT | {"its", "it", "is", "to", "from", "for", "the", "a", "an", STOP}


class Finder:
    """Dates, times and numbers are found even if no slot takes them, so that "at 5 p.m." is never a count."""

    def __init__(self, slots: Sequence[Slot], cues: Cues) -> None:
        self._slots, self._cues, self._choices = slots, cues, Choices(slots)
        self._types = {slot.type for slot in slots}

    def slots_for(self, mention: Mention) -> list[str]:
        if mention.slots is not None:
            return list(mention.slots)
        return [slot.name for slot in self._slots if slot.type == mention.type]

    def most_needed(self, names: Sequence[str], filled: Container[str]) -> str:
        required = (slot.name for slot in self._slots if slot.required and slot.name not in filled)
        return next((name for name in required if name in names), names[0])

    def find(self, request: Request, dialogue: Dialogue, today: datetime.date) -> list[Mention]:
        asked = dialogue.asked
        found = [
            *self._choices.find(request),
            *find_dates(request, today),
            *find_times(request),
            *(find_phones(request) if "phone" in self._types else ()),
            *(find_codes(request) if "code" in self._types else ()),
        ]
        firm = {mention.start for mention in found if not mention.is_bare and not mention.is_weak}
        found = [m for m in found if not m.is_bare or stands_free(request, m.end, firm)]
        found = [m for m in found if not m.is_weak or self._is_meant(request, m, asked, ())]
        kept = self._longest([*found, *_numbers(request)], asked)
        if "name" in self._types:
            is_asked = any(slot.type == "name" and slot.name in asked for slot in self._slots)
            kept = self._longest([*find_names(request, _tokens(kept), asked=is_asked), *kept], asked)
        unlisted = self._choices.unlisted(request, _tokens(kept)) if "choice" in self._types else ()
        leads = {mention.start for mention in kept if mention.type == "choice"}
        for mention in unlisted:  # but not "frim Seattle", or "Disneyland in Anaheim"
            after = next(at for at in count(mention.end) if request.word(at) not in _LEADING_ON)
            is_lead = after in leads or request.word(mention.start).title() in MONTHS
            if not is_lead and self._is_missed(request, mention, asked, kept):
                kept.append(mention)
        return sorted(
            [*kept, *self._implied_numbers(request, kept, dialogue)], key=lambda mention: mention.start
        )

    def _implied_numbers(
        self, request: Request, others: Sequence[Mention], dialogue: Dialogue
    ) -> Iterator[Mention]:
        """Those in "and a child" and "no children". "A ticket" may be any, so it counts only when due."""
        counts = [slot for slot in self._slots if slot.type == "number"]
        asked = [slot.name for slot in counts if slot.name in dialogue.asked]
        due = asked + [slot.name for slot in counts if slot.required and slot.name not in dialogue.filled]
        has_number, taken = any(other.type == "number" for other in others), _tokens(others)
        for at, word in enumerate(request.words):
            mention = Mention(at, at + 1, "number", ("1" if word in ("a", "an") else "0",))
            if (
                word in ("a", "an")
                and at not in taken
                and request.word(at + 1) not in ("few", "group", "party", "table")
            ):
                is_added = request.word(at - 1) in ("and", "plus", "with") or request.word(at + 2) in (
                    "and",
                    "plus",
                )
                names = self.slots_for(mention) if has_number and is_added else [] if has_number else due
                if self._cues.has_unit(request, mention, names, others) or (
                    names and _is_a_noun(request, at + 1, others)
                ):
                    has_number = True
                    yield mention
            elif word == "no" and len(counts) > 1 and not stands_free(request, at + 1):
                yield from [mention] * self._cues.has_unit(request, mention, self.slots_for(mention), others)
            elif word == "none" and asked:
                yield mention
            elif word in ("me", "myself") and due and not has_number and _is_whole_answer(request, mention):
                yield replace(mention, values=("1",))

    def _is_meant(
        self, request: Request, mention: Mention, asked: Sequence[str], others: Sequence[Mention]
    ) -> bool:
        """Whether words that could mean something else are a value here."""
        names = self.slots_for(mention)
        if mention.type == "choice" and _is_whole_answer(request, mention):
            return bool(set(names) & set(asked)) or (not asked and not mention.values[0][0].isdigit())
        if mention.type != "choice" and set(names) & set(asked):
            return True
        strengths = [self._cues.evidence(request, mention, [name], others).get(name, 0) for name in names]
        return max(strengths, default=0) > FAINT

    def _is_missed(
        self, request: Request, mention: Mention, asked: Sequence[str], others: Sequence[Mention]
    ) -> bool:
        """Whether strange words stand where a listed value should."""
        if self._cues.words.issuperset(request.words[mention.start : mention.end]):
            return False
        names = self.slots_for(mention)
        if _is_whole_answer(request, mention) and (mention.values or set(names) & set(asked)):
            return True
        before = request.word(mention.start - 1)
        is_infinitive = before == "to" and request.word(mention.start - 2) not in _BEFORE_A_PLACE
        is_named = request.said(mention.start, mention.end)[0].isupper() or bool(mention.values)
        follows_a_value = any(other.end == mention.start - 1 for other in others) or request.is_break(
            mention.start - 1
        )
        if (
            before not in KNOWN
            or before in DETERMINERS
            or (is_infinitive and not (is_named or follows_a_value))
        ):
            return False
        return any(
            self._cues.evidence(request, mention, [name], others).get(name) == STRONG for name in names
        )

    def _longest(self, mentions: Sequence[Mention], asked: Sequence[str]) -> list[Mention]:
        """Between two that are as long, what was asked for wins, and then the first of the list."""

        def rank(mention: Mention) -> tuple[int, bool]:
            is_asked = bool(set(self.slots_for(mention)) & set(asked))
            return mention.start - mention.end, not is_asked or mention.type == "number"

        kept: list[Mention] = []
        taken: set[int] = set()
        for mention in sorted(mentions, key=rank):
            if taken.isdisjoint(span := range(mention.start, mention.end)):
                kept.append(mention)
                taken.update(span)
        return kept


def _numbers(request: Request) -> Iterator[Mention]:
    for at, word in enumerate(request.words):
        if word.isdigit() and len(word) <= _MOST_DIGITS:
            is_negative = request.word(at - 1) in ("minus", "negative")
            yield Mention(at - is_negative, at + 1, "number", () if is_negative else (str(int(word)),))
        elif word in ("couple", "pair", "dozen") and request.word(at - 1) == "a":
            is_half = word == "dozen" and request.word(at - 2) == "half"
            end = at + 1 + (request.word(at + 1) == "of")
            value = "2" if word != "dozen" else "6" if is_half else "12"
            yield Mention(at - 1 - is_half, end, "number", (value,), is_doubtful=word == "couple")


def _is_a_noun(request: Request, start: int, others: Sequence[Mention]) -> bool:
    """Whether listed values are all of a noun phrase, as in "a first class return to York"."""
    choices = [other for other in others if other.type == "choice"]
    last = max((other.end for other in choices if start <= other.start < start + _LONGEST_NOUN), default=None)
    is_led = request.word(start - 2) in ("to", "from", "in", "at") or all(
        other.start != start for other in choices
    )
    return last is not None and not is_led and stands_free(request, last, {other.start for other in others})


def _is_whole_answer(request: Request, mention: Mention) -> bool:
    return _ANSWERING.issuperset(request.words[: mention.start] + request.words[mention.end :])


def _tokens(mentions: Sequence[Mention]) -> set[int]:
    return {at for mention in mentions for at in range(mention.start, mention.end)}
