"""The interface of a pretrained speech model, which gives free text."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lipwise.units import Samples, Seconds


class Token(NamedTuple):
    """Text between spaces, as it is displayed: with its capitals, punctuation and numerals."""

    text: str
    log_probability: float  # of its letters and digits


class Transcription(NamedTuple):
    tokens: tuple[Token, ...]
    log_probability: float = 0.0  # of all of it, with its punctuation and its end
    times: tuple[tuple[Seconds, Seconds], ...] = ()  # each token's start and end, if the model knows them
    no_speech: float = 0.0  # the probability that nothing was said, if it knows that

    @property
    def text(self) -> str:
        return " ".join(token.text for token in self.tokens)


class Encoding(NamedTuple):
    states: Any  # frames x dimensions, if the model has a `framing`; otherwise only the model can read them
    duration: Seconds
    language: str = "en"  # that it is to be decoded as: one of the model's
    numerals: bool = True  # or else the model is asked to write numbers out


class Framing(NamedTuple):
    """Frame j of an encoding covers `span` samples from `stride * j` on."""

    stride: int
    span: int
    dimensions: int


@dataclass(frozen=True)
class Description:
    name: str
    longest: Seconds  # that it can decode at once
    trust: float = 1.0  # multiplies what it costs to overrule its words
    framing: Framing | None = None  # if an acoustic stream can read its encoding
    languages: frozenset[str] = frozenset(["en"])  # with any other, its best text has `times`
    draft_period: Seconds = 1.1  # a draft's cost goes by this, and half of it is added to each word's delay
    # Logistic regressions, that a word is right:
    correctness: Mapping[str, float] | None = None  # in English dictation, in place of a bundle's
    own_correctness: Mapping[str, float] | None = None  # in another language, in place of its probability


class SpeechModel(ABC):
    """Threads may call it at the same time."""

    description: Description

    @property
    def for_partials(self) -> "SpeechModel":
        """Itself, unless it is too slow for drafts and another can make English ones."""
        return self

    def load(self, *, decoder: bool = True) -> None:  # noqa: B027
        """Load and check its weights now, so that a fault shows at the start."""

    @abstractmethod
    def encode(self, batch: Sequence[Samples]) -> list[Encoding]: ...

    def identify(self, encoding: Encoding) -> Mapping[str, float]:
        """The probability that it is in each of the model's languages."""
        return {"en": 1.0}

    @abstractmethod
    def decode(
        self, encoding: Encoding, *, prefix: str = "", bias: Sequence[str] = ()
    ) -> list[Transcription]:
        """At least one, best first. Each begins with `prefix`, and phrases of `bias` are favoured."""

    @abstractmethod
    def score(self, encoding: Encoding, texts: Sequence[str]) -> list[Transcription]:
        """Each text with its probabilities. The best is what decoding gives if it is constrained to them."""


class Waveform:
    """An utterance's samples. Each model encodes them once, however many stages ask."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self._encodings: dict[SpeechModel, Encoding] = {}

    def encoded_by(self, model: SpeechModel) -> Encoding:
        if model not in self._encodings:
            (self._encodings[model],) = model.encode([self.samples])
        return self._encodings[model]


def conditioned(samples: Samples, least: int = 1) -> Samples:
    """Without an offset, at a peak of one half whatever the gain was, and of at least so many samples."""
    centred = np.pad(samples - samples.mean(), (0, max(least - len(samples), 0)))
    return (centred * (0.5 / max(float(np.abs(centred).max()), 1e-12))).astype(np.float32)
