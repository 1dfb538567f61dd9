"""What recognition returns. Times count from the start of the file or the listener."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from lipwise.units import Decibels, Degrees, Seconds

PassedOverKind: TypeAlias = Literal["background", "filler", "restart", "prompt", "other"]
NoMatch: TypeAlias = Literal["no_speech", "out_of_grammar", "still_face", "other_voice"]
QuestionReason: TypeAlias = Literal["doubtful", "missing", "ambiguous", "unknown"]

GATED: tuple[NoMatch, ...] = "still_face", "other_voice"


@dataclass(frozen=True)
class Word:
    word: str
    start: Seconds
    end: Seconds
    confidence: float | None = None  # the chance that it is right; None in a partial
    face: int | None = None  # the number of the face that said it, if one in view did
    speaker: int | None = None  # from 1, in a final, if `Options.speakers` asks for it

    def to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if v is not None or k not in ("face", "speaker")}


@dataclass(frozen=True)
class Alternative:
    """One entry of an N-best list."""

    text: str
    confidence: float
    words: tuple[Word, ...] = ()
    slots: Mapping[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        words = [word.to_dict() for word in self.words]
        return {"text": self.text, "confidence": self.confidence, "words": words, "slots": dict(self.slots)}


@dataclass(frozen=True)
class PassedOver:
    """Speech in an utterance that is no part of its sentence."""

    kind: PassedOverKind
    start: Seconds
    end: Seconds
    text: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "start": self.start, "end": self.end, "text": self.text}


@dataclass(frozen=True)
class Item:
    """One line of a cart. The names are the menu's."""

    name: str
    quantity: int = 1
    options: tuple[str, ...] = ()  # each may begin with "no", "extra" or "light"
    confidence: float | None = None  # the chance that the whole line is right

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"options": list(self.options)}


@dataclass(frozen=True)
class Question:
    """What the customer should be asked before the request is acted on."""

    reason: QuestionReason
    about: str  # a slot, a group of options, "item", or words that are not on the menu
    choices: tuple[str, ...]
    text: str  # a sentence to show

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"choices": list(self.choices)}


@dataclass(frozen=True)
class Result:
    """The words of one utterance so far or, when `is_final`, for good."""

    text: str
    is_final: bool
    start: Seconds  # the stretch of input that this covers, silence included
    end: Seconds
    words: tuple[Word, ...] = ()
    slots: Mapping[str, str] = field(default_factory=dict)
    confidence: float | None = None  # that it is right; None in a partial
    no_match: NoMatch | None = None  # why a final has no text
    alternatives: tuple[Alternative, ...] = ()  # best first, when asked for
    snr: Decibels | None = None  # estimated; None when audio is not used
    audio_weight: float = 1.0  # the audio's share, against the lips'
    face_seen: bool = False
    video_offset: Seconds = 0.0  # estimated lag of the video behind the audio
    warnings: tuple[str, ...] = ()
    display_words: tuple[Word, ...] = ()  # in dictation: `display`, piece by piece
    slot_confidences: Mapping[str, float] = field(default_factory=dict)  # the chance that each is right
    passed_over: tuple[PassedOver, ...] = ()
    heard: str = ""  # without a match: what was said, as free text
    sure_slots: Mapping[str, str] = field(default_factory=dict)  # without a match: those that did fit
    doubtful_slots: Mapping[str, str] = field(default_factory=dict)  # and the others, as they were heard
    channel: int | None = None  # from 0, if the channels were recognised one by one
    face: int | None = None  # in a final, the number of the face that was followed
    face_match: float | None = None  # and the chance that the voice is that face's
    complete: bool = False  # a partial that is a whole sentence of the grammar, and has its slots
    stable: int = 0  # how many of `words` will never change; in a final, all of them
    retracts: bool = False  # a final that takes back the one before it, as a late "no" does
    items: tuple[Item, ...] = ()  # in a final, the whole cart after it, without what is in question
    question: Question | None = None
    remarks: tuple[str, ...] = ()  # words of a request that could not be placed, such as an allergy
    bearing: Degrees | None = None  # at which the microphones listened, towards the right of the picture
    language: str | None = None  # of a final, if one was given or detected

    @property
    def display(self) -> str:
        """Dictation with capitals, punctuation and numerals. Otherwise it is `text`."""
        return " ".join(word.word for word in self.display_words) or self.text

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "words": [word.to_dict() for word in self.words],
            "slots": dict(self.slots),
            "alternatives": [alternative.to_dict() for alternative in self.alternatives],
            "warnings": list(self.warnings),
            "passed_over": [speech.to_dict() for speech in self.passed_over],
            **{
                name: dict(getattr(self, name))
                for name in ("slot_confidences", "sure_slots", "doubtful_slots")
            },
            "display": self.display,
            "display_words": [word.to_dict() for word in self.display_words],
            **_request(self),
        }


@dataclass(frozen=True)
class Transcript:
    """A whole recording: its final results, and their words joined."""

    utterances: tuple[Result, ...]
    duration: Seconds
    warnings: tuple[str, ...] = ()

    @property
    def _standing(self) -> list[Result]:
        """Without those that the next on their channel took back."""
        standing, taken_back = [], set[int | None]()
        for utterance in reversed(self.utterances):
            standing += [] if utterance.channel in taken_back else [utterance]
            taken_back = taken_back - {utterance.channel} | (
                {utterance.channel} if utterance.retracts else set()
            )
        return standing[::-1]

    @property
    def text(self) -> str:
        return " ".join(utterance.text for utterance in self._standing if utterance.text)

    @property
    def display(self) -> str:
        return " ".join(utterance.display for utterance in self._standing if utterance.text)

    @property
    def words(self) -> tuple[Word, ...]:
        return tuple(word for utterance in self._standing for word in utterance.words)

    @property
    def slots(self) -> dict[str, str]:
        """The slots of all utterances; a later value replaces an earlier one."""
        return {name: value for utterance in self._standing for name, value in utterance.slots.items()}

    @property
    def items(self) -> tuple[Item, ...]:
        """The cart at the end."""
        return self.utterances[-1].items if self.utterances else ()

    @property
    def question(self) -> Question | None:
        """The last one, unless a later utterance changed the cart or filled a slot."""
        question, cart = None, None
        for utterance in self._standing:
            if utterance.question or utterance.slots or utterance.items != cart:
                question = utterance.question
            cart = utterance.items
        return question

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(remark for utterance in self._standing for remark in utterance.remarks)

    def to_dict(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "display": self.display,
            "slots": self.slots,
            **_request(self),
            "words": [word.to_dict() for word in self.words],
            "warnings": list(self.warnings),
            "duration": self.duration,
            "utterances": [utterance.to_dict() for utterance in self.utterances],
        }


def _request(of: Result | Transcript) -> dict[str, Any]:
    return {
        "items": [item.to_dict() for item in of.items],
        "question": None if of.question is None else of.question.to_dict(),
        "remarks": list(of.remarks),
    }
