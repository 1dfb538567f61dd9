"""The word graph: all that the search needs to know of a grammar."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class WordArc(NamedTuple):
    source: int
    target: int
    word: str  # as it is to be printed
    weight: float


@dataclass(frozen=True)
class WordGraph:
    """An acceptor without epsilon arcs, in which every state lies on a path from state 0 to a final one.

    A sentence's weights add up to the natural logarithm of its probability, relative to the likeliest
    sentence. So none is above 0, and all are 0 unless the grammar gives weights. Arcs are sorted by source.
    """

    states: int
    arcs: tuple[WordArc, ...]
    finals: Mapping[int, float] = field(hash=False)

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, sorted."""
        return tuple(sorted({arc.word for arc in self.arcs}))
