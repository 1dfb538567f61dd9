"""A decoded word sequence, with its times in frames."""

from dataclasses import dataclass
from typing import NamedTuple


class Span(NamedTuple):
    word: str
    start: int
    end: int

    def shifted(self, frames: int) -> "Span":
        return Span(self.word, self.start + frames, self.end + frames)


@dataclass(frozen=True)
class Hypothesis:
    spans: tuple[Span, ...]
    score: float  # weighted log-likelihood, with the grammar's weights

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(span.word for span in self.spans)
