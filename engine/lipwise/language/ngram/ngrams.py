"""Back-off n-gram models: as the tables that files hold, and as the automaton that a search walks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lipwise.units import Floats, Ints

BEGIN, END = "<s>", "</s>"
UNIGRAMS = 0  # the state without any history
NOWHERE = -1


class Table(NamedTuple):
    """The n-grams of one order. Weights are natural logarithms."""

    grams: Ints  # n-grams x order, oldest word first
    weights: Floats
    backoffs: Floats


@dataclass(frozen=True, eq=False)
class Ngrams:
    words: Sequence[str]
    tables: Sequence[Table]  # from unigrams up; unigram n is word n


class Backoff(NamedTuple):
    """A back-off automaton. A state is an n-gram history. A word with no arc is tried in `shorter`."""

    start: int
    source: Ints  # of each arc
    word: Ints
    weight: Floats
    target: Ints
    shorter: Ints  # of each state; NOWHERE if it cannot back off
    backoff: Floats  # the log weight of going to `shorter`
    final: Floats  # of ending the sentence, any backing off included


def backoff_automaton(model: Ngrams) -> Backoff:
    """The automaton of `model`.

    A history that no n-gram continues gets no state: arcs lead past it and take on its back-off weight.
    An n-gram whose history is not listed cannot be reached, and is left out.
    """
    index = _Index(len(model.words))
    # Entry 0 is the empty history, and the n-grams follow by order.
    columns = [(np.zeros(1, np.int32),) * 3 + (np.zeros(1, np.float32),) * 2]
    for grams, weights, backoffs in model.tables:
        kept, history = index.add(grams)
        grams, suffix = grams[kept], np.zeros(len(kept), np.int32)
        for cut in range(grams.shape[1] - 1, 0, -1):
            found = index.find(grams[:, cut:])
            suffix = np.where(found >= 0, found, suffix)
        columns.append((history, grams[:, -1], suffix, weights[kept], backoffs[kept]))
    history, word, suffix, weight, backoff = (np.concatenate(c) for c in zip(*columns, strict=True))
    orders = [slice(a, b) for a, b in zip(index.starts[1:], index.starts[2:], strict=False)]
    backoff[orders[-1]] = 0

    continued = np.zeros(len(word), bool)
    continued[history] = True
    state, carried = (np.cumsum(continued) - 1).astype(np.int32), np.zeros(len(word), np.float32)
    for ngrams in orders:
        state[ngrams] = np.where(continued[ngrams], state[ngrams], state[suffix[ngrams]])
        carried[ngrams] = np.where(continued[ngrams], 0, backoff[ngrams] + carried[suffix[ngrams]])
    shorter, state_backoff = state[suffix[continued]], (backoff + carried[suffix])[continued]
    shorter[UNIGRAMS] = NOWHERE

    numbers = {name: number for number, name in enumerate(model.words) if name in (BEGIN, END)}
    ends = word == numbers.get(END, NOWHERE)
    ends[0] = False
    final = np.full(len(shorter), np.nan, np.float32)
    final[UNIGRAMS] = 0
    final[state[history[ends]]] = weight[ends]
    while (missing := np.isnan(final)).any():
        final[missing] = state_backoff[missing] + final[shorter[missing]]
    arcs = ~ends & (word != numbers.get(BEGIN, NOWHERE))
    arcs[0] = False
    start = int(state[1 + numbers[BEGIN]]) if BEGIN in numbers else UNIGRAMS
    return Backoff(
        start,
        state[history[arcs]],
        word[arcs],
        (weight + carried)[arcs],
        state[arcs],
        shorter,
        state_backoff,
        final,
    )


class _Index:
    """Numbers n-grams by their history's number and their last word."""

    def __init__(self, words: int) -> None:
        self._words = words
        self._keys: list[NDArray[np.int64]] = []
        self.starts = [0, 1]  # of each order's numbers

    def add(self, grams: Ints) -> tuple[NDArray[np.intp], Ints]:
        """The next order. Returns the rows that get a number, in that order, and their histories."""
        history = self.find(grams[:, :-1])
        rows = np.flatnonzero(history >= 0)
        keys, firsts = np.unique(history[rows] * np.int64(self._words) + grams[rows, -1], return_index=True)
        self._keys.append(keys)
        self.starts.append(self.starts[-1] + len(keys))
        return rows[firsts], history[rows[firsts]]

    def find(self, grams: Ints) -> Ints:
        """Each n-gram's number, or -1."""
        found = np.zeros(len(grams), np.int32)
        for order, column in enumerate(grams.T):
            keys, wanted = self._keys[order], found * np.int64(self._words) + column
            if not len(keys):
                return np.full(len(grams), -1, np.int32)
            at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1) if order else column
            found = np.where(keys[at] == wanted, self.starts[order + 1] + at, -1).astype(np.int32)
        return found
