"""Which parts of a model's tables a set of states needs."""

from dataclasses import dataclass

import numpy as np

from lipwise.scoring.packing import Packed, PackedSoftmax, PackedTied
from lipwise.units import Ints


@dataclass(frozen=True, eq=False)
class Selection:
    """The distinct states to score, each into one row. `columns` restores the caller's order."""

    states: Ints  # the state of each row. A softmax fills all its rows, whichever states are chosen.
    columns: Ints  # the row of each column
    books: Ints  # the tied codebooks in use
    bounds: Ints  # codebook books[b] serves rows bounds[b] to bounds[b + 1]


def select(packed: Packed, wanted: Ints) -> Selection:
    states, columns = np.unique(wanted, return_inverse=True)
    books: Ints = np.zeros(0, np.int32)
    counts = np.zeros(0, np.intp)
    if isinstance(packed, PackedTied):
        order = np.argsort(packed.codebooks[states], kind="stable")
        states, columns = states[order], np.argsort(order)[columns]
        books, counts = np.unique(packed.codebooks[states], return_counts=True)
    elif isinstance(packed, PackedSoftmax):
        states, columns = np.argsort(packed.rows).astype(np.int32), packed.rows[wanted].astype(np.intp)
    return Selection(states, columns.astype(np.int32), books, np.cumsum([0, *counts], dtype=np.int32))
