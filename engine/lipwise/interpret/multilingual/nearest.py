"""The sentences of a grammar that are spelled most like a text, by edit distance in letters."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lipwise.language.grammar.graph import WordArc, WordGraph

# Set by hand:
_FURTHEST = 0.6  # edits for each letter of the text
_UNMATCHED = 0.5  # what a letter still to come is expected to cost, when beginnings are compared
_LEAST_BEGINNING = 20  # letters, and half of the sentence's
_BEAM, _MOST_ARCS = 300, 40_000  # beginnings that go on to another word, and their words


class Sentence(NamedTuple):
    words: tuple[str, ...]
    weight: float  # the grammar's
    distance: int
    unheard: tuple[str, ...] = ()  # the rest of it, after the `words`, if the audio was cut off

    @property
    def whole(self) -> tuple[str, ...]:
        return self.words + self.unheard


_Path: TypeAlias = tuple[int, Sentence]  # with the state that it has reached


def letters(text: str) -> str:
    """Without case, accents, punctuation and spaces, since the model and the grammar may differ in those."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in plain if c.isalnum() or unicodedata.category(c) == "Mc")


class Speller:
    def __init__(self, graph: WordGraph) -> None:
        self._finals, self._arcs = graph.finals, defaultdict[int, list[WordArc]](list)
        for arc in graph.arcs:
            self._arcs[arc.source].append(arc)
        self._spellings = {word: [*map(ord, letters(word) or word)] for word in graph.words}
        self.has_numerals = any(letter.isdigit() for word in graph.words for letter in word)

    def nearest(self, text: str, count: int, *, cut_off: bool = False) -> list[Sentence]:
        """Nearest first. A beam search by words, whose paths each have a row of the edit distance's table.

        If the text was `cut_off`, a long beginning that can end in only one way counts too.
        """
        target = np.array([*map(ord, letters(text))], np.int32)
        places, limit = np.arange(len(target) + 1, dtype=np.int16), max(_FURTHEST * len(target), 2)
        paths, rows, found = [(0, Sentence((), 0.0, 0))], places[None], list[Sentence]()
        while steps := self._steps(paths):
            spellings = [self._spellings[arc.word] for _, arc in steps]
            rows = _advanced(rows[[at for at, _ in steps]], spellings, target)
            ends = [_extended(paths, steps[n], rows[n]) for n in np.flatnonzero(rows[:, -1] <= limit)]
            found += [s._replace(weight=s.weight + self._finals[at]) for at, s in ends if at in self._finals]
            found += [whole for at, s in ends if cut_off and (whole := self._completed(at, s))]
            found = sorted(found, key=lambda sentence: (sentence.distance, -sentence.weight))[:count]
            limit = found[-1].distance if len(found) == count else limit
            order = np.argsort((rows - _UNMATCHED * places).min(axis=1), kind="stable")
            goes_on = np.array([arc.target in self._arcs for _, arc in steps]) & (rows.min(axis=1) <= limit)
            kept = order[goes_on[order]][:_BEAM]
            paths, rows = [_extended(paths, steps[n], rows[n]) for n in kept.tolist()], rows[kept]
        return found

    def _completed(self, state: int, beginning: Sentence) -> Sentence | None:
        rest, heard = list[str](), sum(len(self._spellings[word]) for word in beginning.words)
        while state not in self._finals and len(self._arcs[state]) == 1:
            (arc,) = self._arcs[state]
            rest, state = [*rest, arc.word], arc.target
        is_enough = heard >= max(_LEAST_BEGINNING, sum(len(self._spellings[word]) for word in rest))
        is_only = bool(rest) and state not in self._arcs
        return beginning._replace(unheard=tuple(rest)) if is_enough and is_only else None

    def _steps(self, paths: Sequence[_Path]) -> list[tuple[int, WordArc]]:
        steps = list[tuple[int, WordArc]]()
        for at, (state, _) in enumerate(paths):
            steps += [(at, arc) for arc in self._arcs.get(state, ())] if len(steps) < _MOST_ARCS else []
        return steps


def _extended(paths: Sequence[_Path], step: tuple[int, WordArc], row: np.ndarray) -> _Path:
    at, arc = step
    words, weight, *_ = paths[at][1]
    return arc.target, Sentence((*words, arc.word), weight + arc.weight, int(row[-1]))


def _advanced(rows: np.ndarray, words: Sequence[Sequence[int]], target: np.ndarray) -> np.ndarray:
    """Each row, after the letters of its word."""
    places, lengths = np.arange(rows.shape[1], dtype=rows.dtype), np.array([*map(len, words)])
    for at in range(lengths.max()):
        active = np.flatnonzero(lengths > at)
        above, differs = rows[active], np.array([words[n][at] for n in active.tolist()])[:, None] != target
        row = above + 1
        row[:, 1:] = np.minimum(row[:, 1:], above[:, :-1] + differs)
        rows[active] = np.minimum.accumulate(row - places, axis=1) + places
    return rows
