"""A word graph spelled out in HMM states, with context across words: the marginal graph."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lipwise.errors import GrammarError
from lipwise.language.graph import WordGraph
from lipwise.model.hmm import ALONE, FIRST, INSIDE, LAST, Units

SILENCE = -1  # in place of a word's number
MAX_NODES = 1_500_000

Spelling = tuple[int, ...]  # a pronunciation, as numbers of units
_Endings = tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]


@dataclass
class WordHmms:
    """Words meet at junctions, which emit nothing. Junction 0 is the start.

    Inside a word, a first unit has a copy for each left context that changes its states, and a last
    unit one for each right context. All copies of a node have the same position in the word.
    """

    words: list[str] = field(default_factory=list)
    chains: list[int] = field(default_factory=list)  # the slots of each spelling, end to end
    # A row a node: tied state, its own place in `chains`, position in the word, the word's length,
    # the word, the state of the word graph that it leads to.
    nodes: list[tuple[int, int, int, int, int, int]] = field(default_factory=list)
    steps: list[tuple[int, int]] = field(default_factory=list)  # node -> next node
    entries: list[tuple[int, int, float]] = field(default_factory=list)  # junction -> node, log probability
    exits: list[tuple[int, int]] = field(default_factory=list)  # node -> junction
    junctions: int = 0
    finals: dict[int, float] = field(default_factory=dict)


def spell_out(
    graph: WordGraph, spellings: Mapping[str, Sequence[Spelling]], units: Units, context: bool = True
) -> WordHmms:
    """Silence may come before, between and after the words."""
    return _Builder(graph, spellings, units, context and units.contexts is not None).hmms


class _Builder:
    def __init__(
        self, graph: WordGraph, spellings: Mapping[str, Sequence[Spelling]], units: Units, context: bool
    ) -> None:
        self.hmms = WordHmms(words=sorted({arc.word for arc in graph.arcs}))
        self._units, self._context = units, context
        self._junctions: dict[tuple[int, int | None, int | None], int] = {}
        self._chains: dict[Spelling, int] = {}
        self._lefts: dict[int, set[int]] = defaultdict(set)
        self._rights: dict[int, set[int]] = defaultdict(set)
        # Arcs of one word into one state differ only in how they are entered, so they share their HMM.
        shared: dict[tuple[str, Spelling, int], list[tuple[int, float]]] = defaultdict(list)
        for arc in graph.arcs:
            for spelling in spellings[arc.word]:
                shared[arc.word, spelling, arc.target].append((arc.source, arc.weight))
                self._rights[arc.source].add(self._as_context(spelling[0]))
                self._lefts[arc.target].add(self._as_context(spelling[-1]))
        for state in range(graph.states):
            self._add_silence(state)
        numbers = {word: number for number, word in enumerate(self.hmms.words)}
        for (word, spelling, target), sources in shared.items():
            self._add_word(numbers[word], spelling, sources, target)
            if len(self.hmms.nodes) + len(self.hmms.entries) > MAX_NODES:
                raise GrammarError(f"The grammar needs more than {MAX_NODES:,} HMM states. Make it smaller.")
        for state, weight in graph.finals.items():
            self.hmms.finals[self._junction(state, None, 0)] = weight
            self.hmms.finals[self._junction(state, 0, None)] = weight
        self.hmms.junctions = len(self._junctions)

    def _as_context(self, unit: int) -> int:
        return unit if self._context else 0

    def _junction(self, state: int, left: int | None, right: int | None) -> int:
        """None is silence, which has one junction before it and one after, whatever the other side is."""
        key = (
            (state, None, 0) if left is None else (state, 0, None) if right is None else (state, left, right)
        )
        return self._junctions.setdefault(key, len(self._junctions))

    def _states(self, spelling: Spelling, at: int, left: int | None, right: int | None) -> tuple[int, ...]:
        if not self._context:
            return self._units.slots[spelling[at]]
        first, last = at == 0, at == len(spelling) - 1
        before = spelling[at - 1] if not first else self._units.silence if left is None else left
        after = spelling[at + 1] if not last else self._units.silence if right is None else right
        place = ALONE if first and last else FIRST if first else LAST if last else INSIDE
        return self._units.in_context(spelling[at], before, after, place)

    def _add_run(
        self, states: Sequence[int], spelling: Spelling, at: int, word: int, target: int
    ) -> tuple[int, int]:
        """Nodes for `states`, which start at unit `at` of the word. Returns the first and the last."""
        hmms, slots = self.hmms, self._units.slots
        if spelling not in self._chains:
            self._chains[spelling] = len(hmms.chains)
            hmms.chains += [slot for unit in spelling for slot in slots[unit]]
        lengths = [len(slots[unit]) for unit in spelling]
        chain, length, first = self._chains[spelling], sum(lengths), len(hmms.nodes)
        placed = enumerate(states, sum(lengths[:at]))
        hmms.nodes += [
            (state, chain + position, position, length, word, target) for position, state in placed
        ]
        hmms.steps += [(node, node + 1) for node in range(first, len(hmms.nodes) - 1)]
        return first, len(hmms.nodes) - 1

    def _add_silence(self, state: int) -> None:
        silence = self._units.silence
        after = self._junction(state, None, 0)
        first, last = self._add_run(self._units.slots[silence], (silence,), 0, SILENCE, state)
        self.hmms.entries.append((after if state == 0 else self._junction(state, 0, None), first, 0.0))
        if state == 0 and self._lefts[0]:
            self.hmms.entries.append((self._junction(0, 0, None), first, 0.0))
        self.hmms.exits.append((last, after))

    def _add_word(self, word: int, spelling: Spelling, sources: list[tuple[int, float]], target: int) -> None:
        hmms, end = self.hmms, len(spelling) - 1
        first_unit, last_unit = self._as_context(spelling[0]), self._as_context(spelling[-1])
        ways_in: dict[int | None, list[tuple[int, float]]] = defaultdict(list)
        for source, weight in sources:
            for left in (None, *sorted(self._lefts[source])):
                ways_in[left].append((self._junction(source, left, first_unit), weight))
        rights = (None, *sorted(self._rights[target]))

        def endings(left: int | None) -> _Endings:
            """Each distinct form of the last unit, with the junctions that it leads to."""
            forms = defaultdict(list)
            for right in rights:
                forms[self._states(spelling, end, left, right)].append(
                    self._junction(target, last_unit, right)
                )
            return tuple((states, tuple(junctions)) for states, junctions in forms.items())

        def add_endings(forms: Sequence[tuple[Sequence[int], Sequence[int]]]) -> list[int]:
            runs = [(self._add_run(states, spelling, end, word, target), ends) for states, ends in forms]
            hmms.exits += [(last, junction) for (_, last), ends in runs for junction in ends]
            return [first for (first, _), _ in runs]

        if end == 0:
            alike: dict[_Endings, list[tuple[int, float]]] = defaultdict(list)
            for left, ways in ways_in.items():
                alike[endings(left)] += ways
            for forms, ways in alike.items():
                hmms.entries += [(junction, node, w) for node in add_endings(forms) for junction, w in ways]
            return
        following = add_endings(endings(None))
        if end > 1:
            middle = [state for at in range(1, end) for state in self._states(spelling, at, None, None)]
            first, last = self._add_run(middle, spelling, 1, word, target)
            hmms.steps += [(last, node) for node in following]
            following = [first]
        beginnings: dict[tuple[int, ...], list[tuple[int, float]]] = defaultdict(list)
        for left, ways in ways_in.items():
            beginnings[self._states(spelling, 0, left, None)] += ways
        for states, ways in beginnings.items():
            first, last = self._add_run(states, spelling, 0, word, target)
            hmms.entries += [(junction, first, weight) for junction, weight in ways]
            hmms.steps += [(last, node) for node in following]
