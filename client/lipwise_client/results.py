"""Results, with the fields of the library's. A newer server may send more, and an older one fewer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

T = TypeVar("T", "Word", "Alternative", "PassedOver", "Item", "Question", "Result")


@dataclass(frozen=True)
class Word:
    word: str
    start: float
    end: float
    confidence: float | None
    face: int | None = None
    speaker: int | None = None


@dataclass(frozen=True)
class Alternative:
    text: str
    confidence: float
    words: tuple[Word, ...]
    slots: Mapping[str, str]


@dataclass(frozen=True)
class PassedOver:
    kind: str
    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Item:
    name: str
    quantity: int = 1
    options: tuple[str, ...] = ()
    confidence: float | None = None


@dataclass(frozen=True)
class Question:
    reason: str
    about: str
    choices: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Result:
    """A partial or a final. docs/reference/results.md explains the fields."""

    text: str
    is_final: bool
    start: float
    end: float
    words: tuple[Word, ...]
    slots: Mapping[str, str]
    confidence: float | None
    no_match: str | None
    alternatives: tuple[Alternative, ...]
    snr: float | None
    audio_weight: float
    face_seen: bool
    video_offset: float
    warnings: tuple[str, ...]
    display: str = ""
    display_words: tuple[Word, ...] = ()
    slot_confidences: Mapping[str, float] = field(default_factory=dict)
    passed_over: tuple[PassedOver, ...] = ()
    heard: str = ""
    sure_slots: Mapping[str, str] = field(default_factory=dict)
    doubtful_slots: Mapping[str, str] = field(default_factory=dict)
    face: int | None = None
    face_match: float | None = None
    complete: bool = False
    stable: int = 0
    retracts: bool = False
    items: tuple[Item, ...] = ()
    question: Question | None = None
    remarks: tuple[str, ...] = ()
    bearing: float | None = None
    language: str | None = None


def read_result(message: Mapping[str, Any], warnings: list[str]) -> Result:
    """`warnings` are the client's own, to be added to the server's."""
    question = message.get("question")
    return _read(
        Result,
        message,
        is_final=message["type"] != "partial",
        words=_words(message),
        alternatives=tuple(
            _read(Alternative, entry, words=_words(entry)) for entry in message["alternatives"]
        ),
        warnings=tuple(dict.fromkeys([*message["warnings"], *warnings])),
        display=message.get("display", message["text"]),
        display_words=tuple(_read(Word, word) for word in message.get("display_words", ())),
        passed_over=tuple(_read(PassedOver, entry) for entry in message.get("passed_over", ())),
        items=tuple(
            _read(Item, item, options=tuple(item.get("options", ()))) for item in message.get("items", ())
        ),
        question=question and _read(Question, question, choices=tuple(question["choices"])),
        remarks=tuple(message.get("remarks", ())),
    )


def _words(message: Mapping[str, Any]) -> tuple[Word, ...]:
    return tuple(_read(Word, word) for word in message["words"])


def _read(kind: type[T], message: Mapping[str, Any], **ready: Any) -> T:
    return kind(**{f.name: message[f.name] for f in fields(kind) if f.name in message} | ready)
