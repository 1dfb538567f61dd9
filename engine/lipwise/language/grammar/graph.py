"""The word graph: all that the search needs to know of a grammar.

Unweighted sentences are all equally likely. Dividing probability evenly at each branch would favour short
sentences and small lists, which reflects how a grammar is laid out and not what people say.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

WILDCARD = "<ANY>"  # as a word: any speech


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

    def accepts(self, words: Sequence[str]) -> bool:
        return any(state in self.finals for state in self._states_after(words))

    def continues(self, words: Sequence[str]) -> bool:
        """Whether a longer sentence begins with these words."""
        return any(self._arcs_from(state) for state in self._states_after(words))

    def substitutes(self, words: Sequence[str], at: int, most: int) -> list[str]:
        """The other words that make a sentence in the place `at`. Only the first `most` arcs are tried."""
        arcs = [arc for state in self._states_after(words[:at]) for arc in self._arcs_from(state)[:most]]
        others = sorted({arc.word for arc in arcs[:most]} - {words[at], WILDCARD})
        return [word for word in others if self.accepts([*words[:at], word, *words[at + 1 :]])]

    def can_follow_with_only(self, words: Sequence[str], allowed: Container[str]) -> bool:
        """Whether every longer sentence that begins with `words` adds nothing but `allowed` ones."""
        reached = [*self._states_after(words)]
        for state in reached:  # it grows
            arcs = self._arcs_from(state)
            if any(arc.word.lower() not in allowed for arc in arcs):
                return False
            reached += {arc.target for arc in arcs}.difference(reached)
        return True

    def _states_after(self, words: Sequence[str]) -> set[int]:
        states = {0}
        for word in words:
            states = {arc.target for state in states for arc in self._arcs_from(state) if arc.word == word}
        return states

    def _arcs_from(self, state: int) -> tuple[WordArc, ...]:
        source = attrgetter("source")
        return self.arcs[
            bisect_left(self.arcs, state, key=source) : bisect_right(self.arcs, state, key=source)
        ]
