"""Multi-tape transducers: an arc has a model or epsilon for each stream, a predicate, a word and a weight."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lipwise.errors import ModelError
from lipwise.search.multitape.predicates import Predicate
from lipwise.units import Doubles, Floats, Ints, Seconds

NO_WORD = -2
_TOLERANCE: Seconds = 1e-7  # times are sums of hundredths, which floats do not hold exactly


@dataclass(frozen=True)
class Arcs:
    """One arc, or many that move the same tapes under the same predicate. Numbers are broadcast."""

    source: ArrayLike
    target: ArrayLike
    models: Mapping[str, ArrayLike] = field(default_factory=dict)  # by tape; the others have epsilon
    predicate: Predicate = ()
    word: ArrayLike = NO_WORD  # that ends here
    weight: ArrayLike = 0.0  # a log probability


class Table(NamedTuple):
    """The arcs, sorted by state.

    A state's arcs run from `first[state]` to `first[state + 1]`; those from `moving[state]` on move tapes.
    Arcs of one kind move the same tapes under the same predicate, so a hypertime tests each kind once.
    """

    first: Ints
    moving: Ints
    depth: Ints  # of each state: the most arcs that lead to it without moving a tape
    deepest: int
    target: Ints
    weight: Floats
    word: Ints
    kind: Ints
    models: Ints  # arcs x tapes
    moved: Ints  # kinds x tapes, as flags
    arc_counts: Ints  # kinds x 2: how many arcs, and how many of them have a word
    first_limit: Ints  # of each kind
    limits: Ints  # rows of (tape ahead, tape behind, whether by its reach)
    slack: Doubles  # of each limit


class Transducer:
    """A multi-tape transducer, as arrays for the search.

    Put the tape with the finest steps first: the search moves along it, and words get its times.
    """

    def __init__(
        self,
        tapes: Sequence[str],
        arcs: Iterable[Arcs],
        start: int,
        final: Floats,
        words: Sequence[str],
        lookahead: Seconds = math.inf,
    ) -> None:
        """`final` has each state's weight, minus infinity where no path ends.

        The predicates must keep every tape within `lookahead` of the first one's reach. The search stays
        that far behind its input, so without a bound it waits for the end.
        """
        self.tapes, self.start, self.final, self.words = tuple(tapes), start, final, tuple(words)
        self.lookahead = lookahead + _TOLERANCE if lookahead else 0.0
        kinds: dict[tuple[frozenset[str], Predicate], int] = {}
        columns = []
        for batch in arcs:
            named = {*batch.models, *(tape for limit in batch.predicate for tape in limit[:2])}
            if unknown := named - set(tapes):
                raise ModelError(f"The transducer has no tape for {', '.join(sorted(unknown))}.")
            kind = kinds.setdefault((frozenset(batch.models), batch.predicate), len(kinds))
            parts = batch.source, batch.target, batch.word, kind, *(batch.models.get(t, 0) for t in tapes)
            columns.append(np.broadcast_arrays(*map(np.atleast_1d, (batch.weight, *parts))))
        weight, *numbers = (np.concatenate(column) for column in zip(*columns, strict=True))
        source, target, word, kind_of, *models = (column.astype(np.int32) for column in numbers)
        if not _within(len(final), source, target, np.array([start])) or (word >= len(words)).any():
            raise ModelError("An arc of the transducer names a state or a word that it lacks.")
        if not _within(2**31, *models):
            raise ModelError("An arc of the transducer names a negative model.")

        self.predicates = [predicate for _, predicate in kinds]
        self.widths = [int(column.max(initial=0)) + 1 for column in models]  # models that each tape needs
        moved = np.array([[tape in moving for tape in tapes] for moving, _ in kinds], np.int32)
        moves = moved[kind_of].any(axis=1)
        order = np.argsort(2 * source + moves, kind="stable")
        bounds = np.searchsorted((2 * source + moves)[order], np.arange(2 * len(final) + 1)).astype(np.int32)
        depth = _depths(len(final), source[~moves], target[~moves])
        arc_counts = [
            np.bincount(arc_kinds, minlength=len(kinds)) for arc_kinds in (kind_of, kind_of[word != NO_WORD])
        ]
        limits = [limit for predicate in self.predicates for limit in predicate]
        rows = [(self.tapes.index(one.ahead), self.tapes.index(one.behind), one.reach) for one in limits]
        self.table = Table(
            bounds[::2].copy(),
            bounds[1::2].copy(),
            depth,
            int(depth.max()),
            target[order],
            weight[order].astype(np.float32),
            word[order],
            kind_of[order],
            np.stack(models, axis=1)[order],
            moved,
            np.stack(arc_counts, axis=1).astype(np.int32),
            np.cumsum([0, *map(len, self.predicates)], dtype=np.int32),
            np.array(rows, np.int32).reshape(-1, 3),
            np.array([limit.slack + _TOLERANCE for limit in limits], np.float64),
        )


def _within(size: int, *columns: np.ndarray) -> bool:
    return all(((column >= 0) & (column < size)).all() for column in columns)


def _depths(states: int, sources: Ints, targets: Ints) -> Ints:
    depth = np.zeros(states, np.int32)
    for _ in range(states):
        if (depth[targets] > depth[sources]).all():
            return depth
        np.maximum.at(depth, targets, depth[sources] + 1)
    raise ModelError("The transducer has a cycle of arcs that move no tape.")
