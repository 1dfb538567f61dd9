"""What recognition returns. Times count from the start of the file or the listener."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from lipwise.units import Decibels, Seconds

NoMatch: TypeAlias = Literal["no_speech", "out_of_grammar", "still_face"]


@dataclass(frozen=True)
class Word:
    word: str
    start: Seconds
    end: Seconds
    confidence: float | None = None  # the chance that it is right; None in a partial

    def to_dict(self) -> dict[str, Any]:
        return {"word": self.word, "start": self.start, "end": self.end, "confidence": self.confidence}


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
class Result:
    """The words of one utterance so far or, when `is_final`, for good."""

    text: str
    is_final: bool
    start: Seconds  # the stretch of input that this covers, silence included
    end: Seconds
    words: tuple[Word, ...] = ()
    slots: Mapping[str, str] = field(default_factory=dict)
    confidence: float | None = None  # that the utterance is in the grammar; None in a partial
    no_match: NoMatch | None = None  # why a final has no text
    alternatives: tuple[Alternative, ...] = ()  # best first, when asked for
    snr: Decibels | None = None  # estimated; None when audio is not used
    audio_weight: float = 1.0  # the ear's share, against the eye's
    face_seen: bool = False
    video_offset: Seconds = 0.0  # estimated lag of the video behind the audio
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "words": [word.to_dict() for word in self.words],
            "slots": dict(self.slots),
            "alternatives": [alternative.to_dict() for alternative in self.alternatives],
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class Transcript:
    """A whole recording: its final results, and their words joined."""

    utterances: tuple[Result, ...]
    duration: Seconds
    warnings: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(utterance.text for utterance in self.utterances if utterance.text)

    @property
    def words(self) -> tuple[Word, ...]:
        return tuple(word for utterance in self.utterances for word in utterance.words)

    @property
    def slots(self) -> dict[str, str]:
        """The slots of all utterances; a later value replaces an earlier one."""
        return {name: value for utterance in self.utterances for name, value in utterance.slots.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "slots": self.slots,
            "words": [word.to_dict() for word in self.words],
            "warnings": list(self.warnings),
            "duration": self.duration,
            "utterances": [utterance.to_dict() for utterance in self.utterances],
        }
