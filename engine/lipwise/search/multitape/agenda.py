"""The hypertimes that wait to be visited, each with the tokens that have been offered to it."""

from typing import NamedTuple

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.search.lattice import Lattice, add_merge
from lipwise.units import Doubles, Ints

_kernel = kernel_from("search/lattice.py", allocates=False)

END = 0  # of a list. Token 0 is in none: it is a copy of the best token to reach the first tape's node
# Places in `Agenda.status`.
WAITING, FREE, FRESH, ALIVE, NODE, VISITED, EXTENDED, PRUNED, REFUSED, REFUSED_AT = range(10)


class Agenda(NamedTuple):
    """Linked lists of tokens in one pool, a list a hypertime. The next hypertime to visit is the last."""

    state: Ints
    score: Doubles
    link: Ints  # into the lattice; the root in a token that is free
    after: Ints
    scratch: Doubles  # as long as the pool
    nodes: Ints  # hypertimes x tapes
    head: Ints  # of each hypertime's list
    place: Ints  # of each state: its token in the hypertime being visited
    status: np.ndarray
    floor: Doubles  # one number: the least score, less the upper bound, that is kept at the first tape's node


def new_agenda(states: int, tapes: int, tokens: int, hypertimes: int) -> Agenda:
    state, link, after = np.zeros((3, tokens), np.int32)
    status = np.zeros(REFUSED_AT + 1, np.int64)
    status[[FRESH, NODE, REFUSED]] = 1, -1, -1
    nodes, head = np.zeros((hypertimes, tapes), np.int32), np.zeros(hypertimes, np.int32)
    place = np.zeros(states, np.int32)
    return Agenda(
        state, np.zeros(tokens), link, after, np.zeros(tokens), nodes, head, place, status, np.zeros(1)
    )


@numba.njit(inline="always")
def add_token(agenda: Agenda, head: int, state: int, score: float, link: int) -> int:
    """Put a new token before `head`, and return it."""
    token = agenda.status[FREE]
    if token == END:
        token = agenda.status[FRESH]
        agenda.status[FRESH] += 1
    else:
        agenda.status[FREE] = agenda.after[token]
    agenda.status[ALIVE] += 1
    agenda.state[token], agenda.score[token], agenda.link[token] = state, score, link
    agenda.after[token] = head
    return token


@numba.njit(inline="always")
def free_token(agenda: Agenda, token: int) -> int:
    """Return `token` to the pool. Returns the token that came after it."""
    following = agenda.after[token]
    agenda.after[token], agenda.link[token] = agenda.status[FREE], 0
    agenda.status[FREE] = token
    agenda.status[ALIVE] -= 1
    return following


@numba.njit(inline="always")
def compete(
    agenda: Agenda, lattice: Lattice, held: int, score: float, link: int, lattice_beam: float
) -> None:
    """Keep the better path. The loser goes in the lattice if it is another sentence within `lattice_beam`."""
    winner, loser, gap = agenda.link[held], link, agenda.score[held] - score
    if gap < 0:
        winner, loser, gap = link, agenda.link[held], -gap
        agenda.score[held] = score
    if gap < lattice_beam and lattice.sentence[winner] != lattice.sentence[loser]:
        winner = add_merge(lattice, winner, loser, gap)
    agenda.link[held] = winner


@_kernel
def recombine(
    agenda: Agenda, lattice: Lattice, at: int, lattice_beam: float, merge_limit: int, filled: int
) -> int:
    """Keep one token a state in hypertime `at`, and append their scores to the `filled` in the scratch."""
    token, kept = agenda.head[at], END
    while token != END:
        held = agenda.place[agenda.state[token]]
        if held == END:
            agenda.place[agenda.state[token]] = token
            following, agenda.after[token] = agenda.after[token], kept
            kept, token = token, following
        else:
            merge_beam = lattice_beam if lattice.used[0] < merge_limit else 0.0
            compete(agenda, lattice, held, agenda.score[token], agenda.link[token], merge_beam)
            token = free_token(agenda, token)
    agenda.head[at] = kept
    while kept != END:
        agenda.place[agenda.state[kept]], agenda.scratch[filled] = END, agenda.score[kept]
        kept, filled = agenda.after[kept], filled + 1
    return filled


@_kernel
def cutoff(scores: Doubles, count: int, beam: float, most: int) -> float:
    """The least of `count` scores to keep: within `beam` of the best, and among the best `most`."""
    high, low = -np.inf, np.inf
    for at in range(count):
        high, low = max(high, scores[at]), min(low, scores[at])
    if count <= most:
        return high - beam
    low = max(low, high - beam)
    for _ in range(14):
        middle, above = (high + low) / 2, 0
        for at in range(count):
            above += scores[at] >= middle
        low, high = (middle, high) if above > most else (low, middle)
    return high


@_kernel
def offer(agenda: Agenda, nodes: Ints, row: int, head: int, tail: int) -> None:
    """Hands a list of tokens to the hypertime `nodes[row]`, which joins the agenda if it is new."""
    tapes, low, high = nodes.shape[1], 0, agenda.status[WAITING]
    while low < high:
        middle, tape = (low + high) // 2, 0
        while tape < tapes and agenda.nodes[middle, tape] == nodes[row, tape]:
            tape += 1
        if tape == tapes:
            agenda.after[tail], agenda.head[middle] = agenda.head[middle], head
            return
        low, high = (middle + 1, high) if agenda.nodes[middle, tape] > nodes[row, tape] else (low, middle)
    for at in range(agenda.status[WAITING], low, -1):
        agenda.head[at] = agenda.head[at - 1]
        for tape in range(tapes):
            agenda.nodes[at, tape] = agenda.nodes[at - 1, tape]
    for tape in range(tapes):
        agenda.nodes[low, tape] = nodes[row, tape]
    agenda.head[low] = head
    agenda.status[WAITING] += 1
