"""The interface that a menu and a form both implement."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lipwise.dialogue import Dialogue
from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WordGraph
from lipwise.language.grammar.sources import Grammar
from lipwise.language.requests.answers import ANSWER, answer_of
from lipwise.results import Item, Question, Result


class Phrasing(NamedTuple):
    """What the search should expect. Any other English may still be said."""

    classes: Mapping[str, Sequence[str]]  # the phrases of each, as they are written
    sentences: Sequence[str]  # with a {class} wherever one of its phrases may stand; repeats add weight
    trigrams: Mapping[tuple[str, ...], float] = {}  # of more such sentences, which have been counted already


@dataclass(frozen=True)
class Meaning:
    """What one turn's words mean."""

    items: tuple[Item, ...] | None = None  # the whole cart after it; None leaves the cart as it was
    slots: Mapping[str, str] = field(default_factory=dict)
    slot_confidences: Mapping[str, float] = field(default_factory=dict)
    question: Question | None = None
    remarks: tuple[str, ...] = ()
    pending: Any = None  # comes back as `Dialogue.pending`, for the answer to the question
    doubtful_slots: Mapping[str, str] = field(default_factory=dict)  # those in question, as they were said

    def after(self, dialogue: Dialogue) -> Dialogue:
        """What the next turn is understood against."""
        cart = dialogue.cart if self.items is None else self.items
        if self.question is not None:
            asked: tuple[str, ...] = (self.question.about,)
        else:
            asked = dialogue.asked if dialogue.pending is None else ()
        filled = {name: value for name, value in {**dialogue.filled, **self.slots}.items() if name != ANSWER}
        return replace(dialogue, cart=cart, filled=filled, asked=asked, pending=self.pending)

    def shown_in(self, result: Result, dialogue: Dialogue) -> Result:
        return replace(
            result,
            items=dialogue.cart if self.items is None else self.items,
            slots=dict(self.slots),
            slot_confidences=dict(self.slot_confidences),
            doubtful_slots=dict(self.doubtful_slots),
            question=self.question,
            remarks=self.remarks,
        )


class RequestGrammar(Grammar, ABC):
    """Any English, with names to favour and a way to understand it. Two are equal when their sources are."""

    def __init__(self, name: str, source: str, warnings: Sequence[str] = ()) -> None:
        """`source` is a text that `Grammar.parse` takes back."""
        self._name, self._texts, self._warnings = name, (source,), tuple(warnings)
        self._places, self._automaton = [], None

    @abstractmethod
    def phrasing(self) -> Phrasing: ...

    @abstractmethod
    def meaning(self, text: str, dialogue: Dialogue) -> Meaning:
        """Of typed text, or of spoken words, which have no punctuation and no numerals."""

    def understood(self, text: str, dialogue: Dialogue) -> Meaning:
        """The one way in, for typed text and for each hypothesis of speech."""
        if ANSWER in dialogue.asked and (answer := answer_of(text)):
            return Meaning(slots={ANSWER: answer})
        return self.meaning(text, dialogue)

    def doubt(self, about: str, choices: Sequence[str]) -> Question:
        """What to ask when the sound leaves a choice. The likeliest comes first."""
        return Question("doubtful", about, tuple(choices), f"Did you say {either(choices)}?")

    def in_doubt(self, best: Meaning, rivals: Sequence[Meaning], dialogue: Dialogue) -> Meaning:
        """What is left of a meaning that may have been misheard, with a question about the rest."""
        meant = best.slots or next((rival.slots for rival in rivals if rival.slots), {})
        if not meant or (best.question is not None and not best.slots):
            return best
        disputed = [name for name in meant if any(m.slots.get(name) != meant[name] for m in (best, *rivals))]
        about = min(disputed or meant, key=lambda name: best.slot_confidences.get(name, 0.0))
        doubtful = disputed or [*meant]
        values = [*dict.fromkeys(m.slots[about] for m in (best, *rivals) if about in m.slots)]
        if about == ANSWER:
            return Meaning(question=Question("doubtful", ANSWER, ("yes", "no"), "Please say yes or no."))
        questions = [self.doubt(about, values), *(self.doubt(n, [meant[n]]) for n in doubtful if n != about)]
        return replace(
            best,
            slots={name: value for name, value in best.slots.items() if name not in doubtful},
            slot_confidences={
                name: sure for name, sure in best.slot_confidences.items() if name not in doubtful
            },
            doubtful_slots={**best.doubtful_slots, **{name: meant[name] for name in doubtful}},
            question=questions[0],
            pending=(*questions, *(best.pending or ())),
        )

    def _understand(self, text: str, dialogue: Dialogue) -> Result:
        self._check(dialogue)
        return self.understood(text, dialogue).shown_in(Result(text, True, 0.0, 0.0), dialogue)

    @property
    def graph(self) -> WordGraph:
        raise GrammarError(f"{self._name} is a menu or a form, and this needs JSGF or a phrase list.")

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        return dict(self.understood(words if isinstance(words, str) else " ".join(words), Dialogue()).slots)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RequestGrammar) and (type(self), self._texts) == (type(other), other._texts)

    def __hash__(self) -> int:
        return hash(self._texts)

    def __repr__(self) -> str:
        return f"<Grammar {self._name!r}: a {type(self).__name__.lower()}>"


def either(choices: Sequence[str], conjunction: str = "or") -> str:
    """As a sentence lists them: small, medium or large."""
    return f" {conjunction} ".join(filter(None, (", ".join(choices[:-1]), *choices[-1:])))
