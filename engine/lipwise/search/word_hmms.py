"""A word graph expanded into HMM states, with context across words: the marginal graph."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Self

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.grammar.graph import WILDCARD, WordGraph
from lipwise.model.hmm import ALONE, FIRST, INSIDE, LAST, Units

SILENCE = -1  # in place of a word's number
MAX_NODES = 1_500_000

Pronunciation = tuple[int, ...]  # numbers of units
_Endings = tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]


class Rows:
    """A growing table of numbers. As tuples they would take ten times the memory."""

    def __init__(self, width: int, kind: str = "i") -> None:
        self._width = width
        self._values: array[Any] = array(kind)

    def __len__(self) -> int:
        return len(self._values) // self._width

    def __iadd__(self, rows: Iterable[Sequence[float]]) -> Self:
        self._values.extend(chain.from_iterable(rows))
        return self

    def append(self, row: Sequence[float]) -> None:
        self._values.extend(row)

    @property
    def columns(self) -> np.ndarray:
        return np.frombuffer(self._values, self._values.typecode).reshape(-1, self._width).T


@dataclass
class WordHmms:
    """The HMM states of all words, as nodes. Words meet at null states, of which 0 is the start.

    Inside a word, a first unit has a copy for each left context that changes its states, and a last
    unit one for each right context. All copies of a node have the same position in the word.
    """

    words: list[str] = field(default_factory=list)
    ci_sequences: list[int] = field(default_factory=list)  # the CI states of each pronunciation, end to end
    # A row a node: senone, its own place in `ci_sequences`, position in the word, the word's length,
    # the word, the state of the word graph that it leads to.
    nodes: Rows = field(default_factory=lambda: Rows(6))
    steps: Rows = field(default_factory=lambda: Rows(2))  # node -> next node
    entries: Rows = field(default_factory=lambda: Rows(3, "d"))  # null state -> node, log weight
    exits: Rows = field(default_factory=lambda: Rows(2))  # node -> null state
    garbage: list[int] = field(default_factory=list)  # the nodes that score as any speech
    null_states: int = 0  # how many
    finals: dict[int, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """In HMM states, of which an arc between words takes about a tenth of the memory."""
        return len(self.nodes) + (len(self.entries) + len(self.exits)) // 10


def build_word_hmms(
    graph: WordGraph,
    pronunciations: Mapping[str, Sequence[Pronunciation]],
    units: Units,
    context: bool = True,
    garbage: Sequence[float] = (),
) -> WordHmms:
    """Expand `graph`. Silence may come before, between and after the words.

    So may garbage, if that gives each state of the graph a log weight for it. Garbage is a silence with other
    scores.
    """
    return _Builder(graph, pronunciations, units, context and units.contexts is not None, garbage).hmms


def _garbage_size(garbage: Sequence[float], units: Units) -> int:
    """It does not count towards the limit, which is on what the user wrote."""
    return len(garbage) * (len(units.ci_states[units.silence]) + 2)


class _Builder:
    def __init__(
        self,
        graph: WordGraph,
        pronunciations: Mapping[str, Sequence[Pronunciation]],
        units: Units,
        context: bool,
        garbage: Sequence[float],
    ) -> None:
        self.hmms = WordHmms(words=sorted({arc.word for arc in graph.arcs}))
        self._units, self._context = units, context
        self._null_states: dict[tuple[int, int | None, int | None], int] = {}
        self._ci_sequences: dict[Pronunciation, int] = {}
        self._lefts: dict[int, set[int]] = defaultdict(set)
        self._rights: dict[int, set[int]] = defaultdict(set)
        # Arcs of one word into one state differ only in how they are entered, so they share their HMM.
        shared: dict[tuple[str, Pronunciation, int], list[tuple[int, float]]] = defaultdict(list)
        for arc in graph.arcs:
            for pronunciation in pronunciations[arc.word]:
                shared[arc.word, pronunciation, arc.target].append((arc.source, arc.weight))
                self._rights[arc.source].add(self._as_context(pronunciation[0]))
                self._lefts[arc.target].add(self._as_context(pronunciation[-1]))
        for state in range(graph.states):
            self._add_silence(state)
        for state, weight in enumerate(garbage):
            self._add_garbage(state, weight)
        numbers = {word: number for number, word in enumerate(self.hmms.words)}
        for (word, pronunciation, target), sources in shared.items():
            first = len(self.hmms.nodes)
            self._add_word(numbers[word], pronunciation, sources, target)
            self.hmms.garbage += range(first, len(self.hmms.nodes)) if word == WILDCARD else ()
            allowance.check(self.hmms.size)
            if len(self.hmms.nodes) + len(self.hmms.entries) > MAX_NODES + _garbage_size(garbage, units):
                raise GrammarError(f"The grammar needs more than {MAX_NODES:,} HMM states. Make it smaller.")
        for state, weight in graph.finals.items():
            self.hmms.finals[self._null_state(state, None, 0)] = weight
            self.hmms.finals[self._null_state(state, 0, None)] = weight
        self.hmms.null_states = len(self._null_states)

    def _as_context(self, unit: int) -> int:
        return unit if self._context else 0

    def _null_state(self, state: int, left: int | None, right: int | None) -> int:
        """The null state between two contexts. None is silence, which ignores the other context."""
        key = (
            (state, None, 0) if left is None else (state, 0, None) if right is None else (state, left, right)
        )
        return self._null_states.setdefault(key, len(self._null_states))

    def _states(
        self, pronunciation: Pronunciation, at: int, left: int | None, right: int | None
    ) -> tuple[int, ...]:
        if not self._context:
            return self._units.ci_states[pronunciation[at]]
        first, last = at == 0, at == len(pronunciation) - 1
        before = pronunciation[at - 1] if not first else self._units.silence if left is None else left
        after = pronunciation[at + 1] if not last else self._units.silence if right is None else right
        place = ALONE if first and last else FIRST if first else LAST if last else INSIDE
        return self._units.in_context(pronunciation[at], before, after, place)

    def _add_run(
        self, states: Sequence[int], pronunciation: Pronunciation, at: int, word: int, target: int
    ) -> tuple[int, int]:
        """Nodes for `states`, which start at unit `at` of the word. Returns the first and the last."""
        hmms, ci_states = self.hmms, self._units.ci_states
        if pronunciation not in self._ci_sequences:
            self._ci_sequences[pronunciation] = len(hmms.ci_sequences)
            hmms.ci_sequences += [ci_state for unit in pronunciation for ci_state in ci_states[unit]]
        lengths = [len(ci_states[unit]) for unit in pronunciation]
        sequence, length, first = self._ci_sequences[pronunciation], sum(lengths), len(hmms.nodes)
        placed = enumerate(states, sum(lengths[:at]))
        hmms.nodes += [
            (state, sequence + position, position, length, word, target) for position, state in placed
        ]
        hmms.steps += [(node, node + 1) for node in range(first, len(hmms.nodes) - 1)]
        return first, len(hmms.nodes) - 1

    def _add_silence(self, state: int) -> None:
        silence = self._units.silence
        after = self._null_state(state, None, 0)
        first, last = self._add_run(self._units.ci_states[silence], (silence,), 0, SILENCE, state)
        self.hmms.entries.append((after if state == 0 else self._null_state(state, 0, None), first, 0.0))
        if state == 0 and self._lefts[0]:
            self.hmms.entries.append((self._null_state(0, 0, None), first, 0.0))
        self.hmms.exits.append((last, after))

    def _add_garbage(self, state: int, weight: float) -> None:
        silence = self._units.silence
        first, last = self._add_run(self._units.ci_states[silence], (silence,), 0, SILENCE, state)
        self.hmms.garbage += range(first, last + 1)
        for null_state in (self._null_state(state, None, 0), self._null_state(state, 0, None))[
            : 1 + bool(self._lefts[state])
        ]:
            self.hmms.entries.append((null_state, first, weight))
            self.hmms.exits.append((last, null_state))

    def _add_word(
        self, word: int, pronunciation: Pronunciation, sources: list[tuple[int, float]], target: int
    ) -> None:
        hmms, end = self.hmms, len(pronunciation) - 1
        first_unit, last_unit = self._as_context(pronunciation[0]), self._as_context(pronunciation[-1])
        ways_in: dict[int | None, list[tuple[int, float]]] = defaultdict(list)
        for source, weight in sources:
            for left in (None, *sorted(self._lefts[source])):
                ways_in[left].append((self._null_state(source, left, first_unit), weight))
        rights = (None, *sorted(self._rights[target]))

        def endings(left: int | None) -> _Endings:
            """Each distinct form of the last unit, with the null states that it leads to."""
            forms = defaultdict(list)
            for right in rights:
                forms[self._states(pronunciation, end, left, right)].append(
                    self._null_state(target, last_unit, right)
                )
            return tuple((states, tuple(null_states)) for states, null_states in forms.items())

        def add_endings(forms: Sequence[tuple[Sequence[int], Sequence[int]]]) -> list[int]:
            runs = [(self._add_run(states, pronunciation, end, word, target), ends) for states, ends in forms]
            hmms.exits += [(last, null_state) for (_, last), ends in runs for null_state in ends]
            return [first for (first, _), _ in runs]

        if end == 0:
            alike: dict[_Endings, list[tuple[int, float]]] = defaultdict(list)
            for left, ways in ways_in.items():
                alike[endings(left)] += ways
            for forms, ways in alike.items():
                hmms.entries += [
                    (null_state, node, w) for node in add_endings(forms) for null_state, w in ways
                ]
            return
        following = add_endings(endings(None))
        if end > 1:
            middle = [state for at in range(1, end) for state in self._states(pronunciation, at, None, None)]
            first, last = self._add_run(middle, pronunciation, 1, word, target)
            hmms.steps += [(last, node) for node in following]
            following = [first]
        beginnings: dict[tuple[int, ...], list[tuple[int, float]]] = defaultdict(list)
        for left, ways in ways_in.items():
            beginnings[self._states(pronunciation, 0, left, None)] += ways
        for states, ways in beginnings.items():
            first, last = self._add_run(states, pronunciation, 0, word, target)
            hmms.entries += [(null_state, first, weight) for null_state, weight in ways]
            hmms.steps += [(last, node) for node in following]
