"""Where each kind of arc can lead from one hypertime."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.search.multitape.streams import TapeBuffer
from lipwise.search.multitape.transducer import Table
from lipwise.units import Doubles, Floats, Ints

_kernel = kernel_from("search/multitape/transducer.py", allocates=False)


class Window(NamedTuple):
    """The tapes' buffers end to end: one numbering of all nodes, and one of all edges, by their sources."""

    oldest: Ints  # each tape's first node, then the number of nodes
    time: Doubles
    reach: Doubles
    upper_bound: Doubles  # as in `TapeBuffer`
    first: Ints  # edge of each node
    target: Ints
    row: np.ndarray  # where an edge's scores begin
    scores: Floats


def window_of(buffers: Sequence[TapeBuffer], finished: bool) -> Window:
    oldest = np.cumsum([0, *(len(buffer.times) for buffer in buffers)], dtype=np.int32)
    stored = np.cumsum([0, *(buffer.scores.size for buffer in buffers)])
    parts = [
        (
            buffer.times,
            buffer.reach(finished),
            buffer.upper_bound,
            node + buffer.sources,
            node + buffer.targets,
            at + buffer.scores.shape[1] * np.arange(len(buffer.scores)),
            buffer.scores.ravel(),
        )
        for buffer, node, at in zip(buffers, oldest, stored, strict=False)
    ]
    time, reach, upper_bound, sources, targets, rows, scores = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(sources, kind="stable")
    first = np.searchsorted(sources[order], np.arange(oldest[-1] + 1)).astype(np.int32)
    targets, scores = targets[order].astype(np.int32), scores.astype(np.float32, copy=False)
    return Window(oldest, time, reach, upper_bound, first, targets, rows[order], scores)


class Moves(NamedTuple):
    """A move takes one edge on each tape that its kind moves. A kind's are `first[kind]` and on."""

    first: Ints
    barred: Ints  # of each kind: it had edges to take, and its predicate allowed none
    edge: Ints  # of each tape, while they are being tried
    nodes: Ints  # moves x tapes: the destination
    rows: np.ndarray  # moves x tapes: where the scores begin; negative for a tape that stays
    # The tokens that have taken each move: their list, and the least score that may yet join it.
    head: Ints
    tail: Ints
    floor: Doubles


def new_moves(kinds: int, tapes: int, room: int) -> Moves:
    first, barred, edge, head, tail = (np.zeros(n, np.int32) for n in (kinds + 1, kinds, tapes, room, room))
    nodes, rows = np.zeros((room, tapes), np.int32), np.zeros((room, tapes), np.int64)
    return Moves(first, barred, edge, nodes, rows, head, tail, np.zeros(room))


@numba.njit(inline="always")
def _holds(table: Table, window: Window, kind: int, nodes: Ints, move: int) -> bool:
    holds = True
    for limit in range(table.first_limit[kind], table.first_limit[kind + 1]):
        ahead, behind = nodes[move, table.limits[limit, 0]], nodes[move, table.limits[limit, 1]]
        mark = window.reach[behind] if table.limits[limit, 2] else window.time[behind]
        holds = holds and window.time[ahead] <= mark + table.slack[limit]
    return holds


@_kernel
def list_moves(table: Table, window: Window, moves: Moves, nodes: Ints, at: int) -> bool:
    """List the moves from the hypertime `nodes[at]`. False if there is no room for them all."""
    kinds, tapes = table.moved.shape
    count = 0
    for kind in range(kinds):
        moves.first[kind], more = count, True
        for tape in range(tapes):
            moves.edge[tape] = window.first[nodes[at, tape]]
            if table.moved[kind, tape] and moves.edge[tape] == window.first[nodes[at, tape] + 1]:
                more = False
        moves.barred[kind] = more
        while more:
            if count == len(moves.head):
                return False
            for tape in range(tapes):
                moves.nodes[count, tape], moves.rows[count, tape] = nodes[at, tape], -1
                if table.moved[kind, tape]:
                    edge = moves.edge[tape]
                    moves.nodes[count, tape], moves.rows[count, tape] = window.target[edge], window.row[edge]
            if _holds(table, window, kind, moves.nodes, count):
                count, moves.barred[kind] = count + 1, False
            more = False
            for tape in range(tapes):  # the next combination of edges, as on an odometer
                if table.moved[kind, tape] and not more:
                    more = moves.edge[tape] + 1 < window.first[nodes[at, tape] + 1]
                    moves.edge[tape] = moves.edge[tape] + 1 if more else window.first[nodes[at, tape]]
    moves.first[kinds] = count
    return True
