"""What the multi-tape decoder reads besides frames: models of landmarks and of whole segments.

Both are models of P phones. In a model of whole words, each word has phones of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lipwise.model.emissions import Emissions, require
from lipwise.model.front_end import Layer
from lipwise.units import Floats, Ints

LANDMARKS, SEGMENTS = "landmarks", "segments"
CEPSTRA = 13  # both are measured on the static part of the first stream, which is MFCCs
# They are averaged over these windows of frames, counted from a landmark or a segment's ends. Set by hand.
LANDMARK_WINDOWS = ((-10, -6), (-6, -3), (-3, -1), (-1, 0), (0, 1), (1, 3), (3, 6), (6, 10))
START_WINDOWS = ((-6, -2), (-2, 0), (0, 2))
END_WINDOWS = ((-2, 0), (0, 2), (2, 6))
SEGMENT_PARTS = 3
LANDMARK_INPUTS = len(LANDMARK_WINDOWS) * CEPSTRA
SEGMENT_INPUTS = (len(START_WINDOWS) + SEGMENT_PARTS + len(END_WINDOWS)) * CEPSTRA + 1  # and the duration


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Landmark models. State p is inside phone p, and P + p begins it. The rest are the `pairs`."""

    projection: Layer
    emissions: Emissions
    stay: Floats  # each phone's probability of one more internal landmark
    pairs: Ints | None = None  # rising; before x P + after, for the pairs of phones with a model of their own

    def __post_init__(self) -> None:
        shape = self.projection.weight.shape
        require(shape == (LANDMARK_INPUTS, self.emissions.dimensions), "landmark features do not fit")
        require(self.stay.ndim == 1 and ((self.stay > 0) & (self.stay < 1)).all(), "bad landmark transitions")
        require(self.pairs is None or (np.diff(self.pairs) > 0).all(), "pairs of phones are out of order")
        pairs = 0 if self.pairs is None else len(self.pairs)
        require(self.emissions.states == 2 * len(self.stay) + pairs, "landmark models are missing")

    def transitions(self, phones: Ints, before: Ints | None) -> Ints:
        return transition_states(len(self.stay), self.pairs, phones, before)


def transition_states(count: int, pairs: Ints | None, phones: Ints, before: Ints | None) -> Ints:
    """The models of the landmarks that begin `phones`. At a word's start, `before` is None or -1."""
    if pairs is None or before is None:
        return count + phones
    keys = before * count + phones
    at = np.minimum(np.searchsorted(pairs, keys), len(pairs) - 1)
    return np.where(pairs[at] == keys, 2 * count + at, count + phones).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment models. State p is all of phone p, scored against the anti-phone: any other segment."""

    projection: Layer
    emissions: Emissions
    anti_phone: Emissions  # one state

    def __post_init__(self) -> None:
        shapes = {(SEGMENT_INPUTS, mixtures.dimensions) for mixtures in (self.emissions, self.anti_phone)}
        require(shapes == {self.projection.weight.shape}, "segment features do not fit")
        require(self.anti_phone.states == 1, "the anti-phone is not one state")


@dataclass(frozen=True, eq=False)
class Tapes:
    """A model's settings for the multi-tape decoder. The defaults suit one that has only frames."""

    weights: Mapping[str, float] = field(default_factory=dict)  # of the streams to read; empty for all frames
    landmarks: Landmarks | None = None
    segments: Segments | None = None
    asynchrony_ms: float = 20.0  # errors stop falling here on AN4 and GRID (docs/measurements/decoders.md)
    word_penalty: float = 0.0  # on top of the model's

    def __post_init__(self) -> None:
        numbers = [self.word_penalty, *self.weights.values()]
        require(np.isfinite(numbers).all(), "a tuned number is out of range")
        require(all(weight > 0 for weight in self.weights.values()), "a tape's weight is not positive")
        require(0 <= self.asynchrony_ms <= 500, "the asynchrony is out of range")

    def weight(self, stream: str) -> float:
        """A tape's weight; zero for a stream that is not read."""
        return self.weights.get(stream, 0.0) if self.weights else float(stream not in (LANDMARKS, SEGMENTS))
