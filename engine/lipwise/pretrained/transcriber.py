"""The interface of a pretrained recogniser that gives free text."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from lipwise.units import Samples


class Token(NamedTuple):
    """Text between spaces, as it is displayed: with its capitals, punctuation and numerals."""

    text: str
    log_probability: float


@dataclass(frozen=True)
class Transcription:
    tokens: tuple[Token, ...]
    cost: float = 0.0  # its log probability behind the best one's


class Transcriber(Protocol):
    trust: float
    """Multiplies what it costs to overrule its words."""

    def load(self) -> None:
        """Load and check its weights now, so that a fault shows at the start."""

    def transcribe(self, samples: Samples) -> list[Transcription]:
        """Of up to 30 s. At least one, with the best first. Threads may call it at the same time."""
