"""The four transducers, in OpenFst's text form. Weights are costs: minus log probabilities.

Every word is followed by its own disambiguation symbol, or mark, which runs through all levels to the
input side. Marks tell homophones apart, so the composition can be determinised. They also keep each
word's end where it was spoken, which output labels would not. So G needs no output at all.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import Generic, NamedTuple, TypeVar

from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WILDCARD, WordGraph
from lipwise.model.hmm import ALONE, FIRST, INSIDE, LAST, Stream, Units
from lipwise.search.network import MAX_STATES, lags_of
from lipwise.search.word_hmms import Pronunciation

T = TypeVar("T", bound=Hashable)

EPSILON = 0
SPEECH = -1  # in place of the grammar's state, which only a silence has


class WordUnit(NamedTuple):
    """A unit with its neighbours in a word. None is the word's edge.

    The margins `behind` and `ahead` are the CI states of other units that the other chains may be in.
    """

    unit: int
    before: int | None
    after: int | None
    behind: tuple[int, ...] = ()
    ahead: tuple[int, ...] = ()
    progress: int = SPEECH
    garbage: bool = False


class Hmm(NamedTuple):
    """A `WordUnit` whose context across words is known."""

    senones: tuple[int, ...]
    ci_sequence: tuple[int, ...]  # its CI states, with the margins
    skip: int  # the length of the first margin
    ends_word: bool
    progress: int
    garbage: bool


class Coupled(NamedTuple):
    """An input label: a state of the coupled HMM, as far as scores and transitions can tell."""

    pdf_ids: tuple[int, ...]  # of each stream
    ci_states: tuple[int, ...]
    progress: int
    garbage: bool


class Numbering(dict[T, int], Generic[T]):
    def __init__(self, first: int) -> None:
        super().__init__()
        self.first = first

    def __missing__(self, key: T) -> int:
        self[key] = number = self.first + len(self)
        return number


class Parts:
    """Builds G, L, C and H. Marks are labels 1 to `len(words)`, then silence's; each level's own follow.

    `alike` maps each state of the graph to one that stands for all whose silences the endpoint rules
    treat alike. `garbage` is the log weight of garbage at each state.
    """

    def __init__(
        self,
        graph: WordGraph,
        alike: Sequence[int],
        pronunciations: Mapping[str, Sequence[Pronunciation]],
        units: Units,
        streams: Sequence[Stream],
        asynchrony: int,
        garbage: Sequence[float],
    ) -> None:
        self._garbage = garbage
        self._graph, self._alike, self._pronunciations = graph, alike, pronunciations
        self._units, self._streams, self._asynchrony = units, streams, asynchrony
        self.words = graph.words
        self.marks = len(self.words) + 1
        self._word_units, self._hmms = Numbering[WordUnit](self.marks + 1), Numbering[Hmm](self.marks + 1)
        self.labels = Numbering[Coupled](self.marks + 1)
        chains = sorted({stream.chain for stream in streams})
        self._chain_of = [chains.index(stream.chain) for stream in streams]
        self.leaders = [self._chain_of.index(chain) for chain in range(len(chains))]  # its first stream

    def texts(self, language_weight: float, word_penalty: float) -> list[str]:
        """G, L, C and H. Each finds the labels that the next one needs. Self-loops are left for later."""
        parts = (
            self._grammar(language_weight, word_penalty),
            self._lexicon(),
            self._context(),
            self._coupling(),
        )
        return ["".join(" ".join(map(str, line)) + "\n" for line in part) for part in parts]

    def _grammar(self, language_weight: float, word_penalty: float) -> Iterator[tuple[float, ...]]:
        """G. State q comes before an optional silence, and state q + `states` after it."""
        graph, ready = self._graph, self._graph.states
        numbers = {word: number for number, word in enumerate(self.words, 1)}
        for state in range(graph.states):
            yield state, ready + state, EPSILON, EPSILON
            yield state if state else ready, ready + state, self.marks + self._alike[state], EPSILON
        for state, weight in enumerate(self._garbage):
            yield (
                ready + state,
                state,
                self.marks + ready + self._alike[state],
                EPSILON,
                -language_weight * weight,
            )
        for source, target, word, weight in graph.arcs:
            yield ready + source, target, numbers[word], EPSILON, word_penalty - language_weight * weight
        yield from ((ready + state, -language_weight * weight) for state, weight in graph.finals.items())

    def _lexicon(self) -> Iterator[tuple[float, ...]]:
        entries = [
            (
                first + state,
                self.marks,
                [WordUnit(self._units.silence, None, None, progress=state, garbage=garbage)],
            )
            for first, garbage in ((self.marks, False), (self.marks + self._graph.states, True))
            for state in sorted(set(self._alike))
        ]
        for number, word in enumerate(self.words, 1):
            entries += [
                (number, number, self._word_units_of(pronunciation, word == WILDCARD))
                for pronunciation in self._pronunciations[word]
            ]
        state = 0
        for output, mark, word_units in entries:
            for at, word_unit in enumerate(word_units):
                state += 1
                yield state - 1 if at else 0, state, self._word_units[word_unit], EPSILON if at else output
            yield state, 0, mark, EPSILON
        yield (0,)

    def _word_units_of(self, pronunciation: Pronunciation, garbage: bool) -> list[WordUnit]:
        ci_states, margin = self._units.ci_states, self._asynchrony
        ci_sequence, padded = (
            tuple(ci_state for unit in pronunciation for ci_state in ci_states[unit]),
            (None, *pronunciation, None),
        )
        word_units, end = [], 0
        for at, unit in enumerate(pronunciation):
            start, end = end, end + len(ci_states[unit])
            margins = ci_sequence[max(start - margin, 0) : start], ci_sequence[end : end + margin]
            word_units.append(WordUnit(unit, padded[at], padded[at + 2], *margins, garbage=garbage))
        return word_units

    def _context(self) -> Iterator[tuple[float, ...]]:
        """C. Between words, a state is a pair of the last unit and the unit that must come next."""
        units, after_silence, before_silence, inside = self._units, 0, 1, 2
        between = Numbering[tuple[int, int]](3)

        def context(unit: int) -> int:
            return 0 if units.contexts is None else unit

        spoken = [word_unit for word_unit in self._word_units if word_unit.progress == SPEECH]
        lefts = sorted({context(word_unit.unit) for word_unit in spoken if word_unit.after is None})
        rights = sorted({context(word_unit.unit) for word_unit in spoken if word_unit.before is None})
        for word_unit, number in self._word_units.items():
            as_context, ci_states = context(word_unit.unit), units.ci_states[word_unit.unit]
            if word_unit.progress != SPEECH:
                label = self._hmms[Hmm(ci_states, ci_states, 0, True, word_unit.progress, word_unit.garbage)]
                yield from (
                    (state, after_silence, label, number) for state in (after_silence, before_silence)
                )
                continue
            first, last = word_unit.before is None, word_unit.after is None
            place = ALONE if first and last else FIRST if first else LAST if last else INSIDE
            sources = [
                (after_silence, units.silence),
                *((between[left, as_context], left) for left in lefts if first),
            ]
            targets = [
                (before_silence, units.silence),
                *((between[as_context, r], r) for r in rights if last),
            ]
            for (source, left), (target, right) in product(
                sources if word_unit.before is None else [(inside, word_unit.before)],
                targets if word_unit.after is None else [(inside, word_unit.after)],
            ):
                senones = units.in_context(word_unit.unit, left, right, place)
                hmm = Hmm(
                    senones,
                    word_unit.behind + ci_states + word_unit.ahead,
                    len(word_unit.behind),
                    last,
                    SPEECH,
                    word_unit.garbage,
                )
                yield source, target, self._hmms[hmm], number
        # A word's mark can follow only its own last unit.
        for state in (after_silence, before_silence):
            yield from ((state, state, mark, mark) for mark in range(1, self.marks + 1))
        for mark, word in enumerate(self.words, 1):
            for left, right in product({context(s[-1]) for s in self._pronunciations[word]}, rights):
                yield between[left, right], between[left, right], mark, mark
        yield from [(after_silence,), (before_silence,)]

    def _coupling(self) -> Iterator[tuple[float, ...]]:
        """H. Each HMM is a grid of states. Between units there is one state for each tuple of lags."""
        count = len(self.leaders)
        lags = sorted(lags_of(count, self._asynchrony), key=any)
        hubs, ended = {lag: number for number, lag in enumerate(lags)}, len(lags)
        stays = [self._streams[leader].stay.tolist() for leader in self.leaders]
        if sum(len(hmm.senones) for hmm in self._hmms) * len(lags) << count > MAX_STATES:
            raise GrammarError(
                "The transducer would be too large. Allow less asynchrony, or use --decoder token."
            )
        yield ended + 1, 0, EPSILON, EPSILON  # the start
        used = ended + 2
        for hmm, output in self._hmms.items():
            grid = {}
            for at, lag in product(range(len(hmm.senones)), lags):
                if hmm.skip + at + min(lag) >= 0 and hmm.skip + at + max(lag) < len(hmm.ci_sequence):
                    ci_states = [hmm.ci_sequence[hmm.skip + at + offset] for offset in lag]
                    grid[at, lag], used = (used, self._label(hmm, at, ci_states), ci_states), used + 1
            for (at, lag), (state, label, ci_states) in grid.items():
                if at == 0:
                    yield hubs[lag], state, label, output
                staying = [stay[ci_state] for stay, ci_state in zip(stays, ci_states, strict=True)]
                for moves in list(product((0, 1), repeat=count))[1:]:
                    after = tuple(offset + move - moves[0] for offset, move in zip(lag, moves, strict=True))
                    cost = -math.log(
                        math.prod(1 - p if m else p for p, m in zip(staying, moves, strict=True))
                    )
                    if following := grid.get((at + moves[0], after)):
                        yield state, following[0], following[1], EPSILON, cost
                    elif at + moves[0] == len(hmm.senones) and after in hubs:
                        if not hmm.ends_word:
                            yield state, hubs[after], EPSILON, EPSILON, cost
                        elif all(moves) and not any(lag):
                            yield state, ended, EPSILON, EPSILON, cost
        yield from ((ended, 0, mark, mark) for mark in range(1, self.marks + 1))
        yield (0,)

    def _label(self, hmm: Hmm, at: int, of_chains: Sequence[int]) -> int:
        ci_states, ci_state_count = (
            tuple(of_chains[chain] for chain in self._chain_of),
            self._units.ci_state_count,
        )
        pdf_ids = tuple(
            int(stream.pdf_ids[hmm.senones[at] if len(stream.pdf_ids) > ci_state_count else ci_state])
            for stream, ci_state in zip(self._streams, ci_states, strict=True)
        )
        return self.labels[Coupled(pdf_ids, ci_states, hmm.progress, hmm.garbage)]
