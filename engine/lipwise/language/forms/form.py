"""A form, and what a request means under it."""

import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path

from lipwise.dialogue import Dialogue
from lipwise.errors import OptionError
from lipwise.language.forms import questions
from lipwise.language.forms.cues import Cues
from lipwise.language.forms.dates import find_dates
from lipwise.language.forms.english import CONJUNCTIONS, IDLE, KNOWN
from lipwise.language.forms.finding import Finder
from lipwise.language.forms.mention import Mention
from lipwise.language.forms.phrasing import form_phrasing
from lipwise.language.forms.placing import Placement, place
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.tokens import STOP, Request
from lipwise.language.requests.answers import ANSWER
from lipwise.language.requests.request_grammar import Meaning, Phrasing, RequestGrammar
from lipwise.language.text import quote
from lipwise.results import Question

_MOST_VALUES = 60  # in a request; placing them takes quadratic time
_YEARS = range(1900, 3000)
_PARTS_OF_DAY = frozenset(["morning", "afternoon", "evening", "night"])


class Form(RequestGrammar):
    """Its `Dialogue.pending` is the questions that are open, of which the first has been asked."""

    def __init__(
        self,
        name: str,
        source: str,
        slots: Sequence[Slot],
        examples: Sequence[str],
        files: Sequence[Path] = (),
    ) -> None:
        super().__init__(name, source)
        self.files = tuple(files)  # that its values came from
        self.fields, self._examples = {slot.name: slot for slot in slots}, tuple(examples)
        self._cues = Cues(slots, examples)
        self._finder = Finder(slots, self._cues)

    def phrasing(self) -> Phrasing:
        return form_phrasing(list(self.fields.values()), self._examples)

    def doubt(self, about: str, choices: Sequence[str]) -> Question:
        slot = self.fields.get(about)
        return super().doubt(about, choices) if slot is None else questions.doubtful(slot, choices)

    def _check(self, dialogue: Dialogue) -> None:
        if stranger := next((name for name in dialogue.asked if name not in (*self.fields, ANSWER)), None):
            listed = ", ".join(self.fields)
            raise OptionError(f"asked has {quote(stranger)}, but the slots of {self.name} are {listed}.")
        if dialogue.today is not None and dialogue.today.year not in _YEARS:
            raise OptionError(f"today must be in a year from {_YEARS[0]} to {_YEARS[-1]}.")

    def meaning(self, text: str, dialogue: Dialogue) -> Meaning:
        earlier: list[Question] = list(dialogue.pending or ())
        picked = text if earlier and text in earlier[0].choices else None  # as a button gives it
        request, today = Request("" if picked else text), dialogue.today or datetime.date.today()
        mentions = self._finder.find(request, dialogue, today)
        mentions = mentions if len(mentions) <= _MOST_VALUES else []
        placement = place(request, mentions, dialogue, self._finder, self._cues)

        slots: dict[str, str] = {}
        doubts: list[Question] = []
        for name, found in placement.slots.items():
            outcome = self._value(self.fields[name], found, request, today, earlier[:1])
            if isinstance(outcome, Question):
                doubts.append(outcome)
            else:
                slots[name] = outcome
        for question in earlier[:1]:
            value = picked or questions.chosen(question, self.fields[question.about], request)
            if value and question.about not in placement.slots:
                slots[question.about] = value
        doubts += self._doubts(placement, slots, dialogue, request)
        doubts += [question for question in earlier[1:] if question.about not in slots]
        doubts = [
            doubt
            for at, doubt in enumerate(doubts)
            if all(doubt.about != other.about for other in doubts[:at])
        ]
        doubts = doubts or self._missing(slots, dialogue)
        return Meaning(
            slots=slots,
            question=doubts[0] if doubts else None,
            remarks=tuple(self._remarks(request, placement, slots)),
            pending=tuple(doubts) or None,
            doubtful_slots={
                name: request.said(found[-1].start, found[-1].end)
                for name, found in placement.slots.items()
                if name not in slots
            }
            | {name: request.said(mention.start, mention.end) for mention, name in placement.unsure},
        )

    def _value(
        self, slot: Slot, found: list[Mention], request: Request, today: datetime.date, asked: list[Question]
    ) -> str | Question:
        if slot.past:
            spans = {(m.start, m.end): m for m in find_dates(request, today, past=True)}
            found = [spans[mention.start, mention.end] for mention in found]
        options = [
            [value for value in (mention.slots or {}).get(slot.name, mention.values) if slot.allows(value)]
            for mention in found
        ]
        if not all(options):
            refused = found[options.index([])]
            return questions.unknown(slot, request.said(refused.start, refused.end))
        values = [value for value in options[0] if all(value in others for others in options)]
        values = values or list(dict.fromkeys(value for listed in options for value in listed))
        if len(values) > 1 and len(found) == 1 and asked and asked[0].about == slot.name:
            values = [value for value in values if value in asked[0].choices] or values
        if len(values) > 1:
            return questions.ambiguous(slot, values)
        return (
            questions.doubtful(slot, values) if all(mention.is_doubtful for mention in found) else values[0]
        )

    def _doubts(
        self, placement: Placement, slots: dict[str, str], dialogue: Dialogue, request: Request
    ) -> Iterator[Question]:
        """It takes out of `slots` what it asks about."""
        for mention, name in placement.unsure:
            slot, values = self.fields[name], (mention.slots or {}).get(name, mention.values)
            slots.pop(name, None)
            yield (
                questions.unplaced(slot, values)
                if values
                else questions.unknown(slot, request.said(mention.start, mention.end))
            )
        for mention, names in placement.rejected:
            for name in names:
                if name not in placement.slots and dialogue.filled.get(name) in mention.values:
                    yield questions.missing(self.fields[name])
        for slot in self.fields.values():
            other, known = slot.differs_from or "", {**dialogue.filled, **slots}
            name = slot.name if slot.name in slots else other
            if name in slots and known.get(slot.name) == known.get(other):
                yield questions.repeated(self.fields[name], slots.pop(name))

    def _missing(self, slots: dict[str, str], dialogue: Dialogue) -> list[Question]:
        unanswered = [] if slots else [name for name in dialogue.asked if name in self.fields]
        required = [
            name
            for name, slot in self.fields.items()
            if slot.required and name not in slots and name not in dialogue.filled
        ]
        return [questions.missing(self.fields[name]) for name in [*unanswered, *required][:1]]

    def _remarks(self, request: Request, placement: Placement, slots: dict[str, str]) -> Iterator[str]:
        """Each stretch between values and punctuation that has a word which is no part of asking."""
        used = [m for found in placement.slots.values() for m in found]
        used += placement.superseded + [mention for mention, _ in placement.unsure]
        taken = {at for mention in used for at in range(mention.start, mention.end)}
        telling = {at for mention, _ in placement.rejected for at in range(mention.start, mention.end)}
        has_time = any(self.fields[name].type == "time" for name in (*slots, *placement.slots))
        known = KNOWN | IDLE | self._cues.words | (_PARTS_OF_DAY if has_time else frozenset())
        stretch: list[int] = []
        for at in range(len(request.words) + 1):
            if request.is_break(at) or at in taken:
                while stretch and request.word(stretch[0]) in CONJUNCTIONS:
                    stretch.pop(0)
                if strange := [
                    place for place in stretch if request.word(place) not in known or place in telling
                ]:
                    yield request.said(stretch[0], (strange[-1] if at in taken else stretch[-1]) + 1)
                stretch = []
            if at not in taken and request.word(at) != STOP:
                stretch.append(at)
