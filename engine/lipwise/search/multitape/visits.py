"""The compiled search: visiting hypertimes in lexicographic order, and pruning at each."""

from typing import NamedTuple

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.search.beam_search import MERGE_ROOM
from lipwise.search.endpoint import NEVER
from lipwise.search.lattice import NONE, ROOT, Lattice, add_word
from lipwise.search.multitape.agenda import (
    ALIVE,
    END,
    EXTENDED,
    NODE,
    PRUNED,
    REFUSED,
    REFUSED_AT,
    VISITED,
    WAITING,
    Agenda,
    add_token,
    compete,
    cutoff,
    free_token,
    offer,
    recombine,
)
from lipwise.search.multitape.moves import Moves, Window, list_moves
from lipwise.search.multitape.transducer import NO_WORD, Table
from lipwise.search.word_hmms import SILENCE
from lipwise.units import FRAME_RATE, Ints

_kernel = kernel_from(
    "search/beam_search.py",
    "search/lattice.py",
    *(f"search/multitape/{name}.py" for name in ("agenda", "moves", "transducer")),
    allocates=False,
)

# Why the search stopped. The last three ask for more room.
NEEDS_INPUT, ENDPOINT, ARRIVED, DIED, MOVES_FULL, AGENDA_FULL, LATTICE_FULL = range(7)
_WIDEST = 4.0  # times a beam: how far it widens to keep `fewest`, as in token passing


class Beams(NamedTuple):
    """Pruning within a hypertime, and across the hypertimes that share the first tape's node."""

    within: float = np.inf
    most_within: int = NEVER
    across: float = np.inf
    most_across: int = NEVER
    lattice_beam: float = 0.0  # how far behind a competing path is kept in the lattice, for N-best lists
    fewest: int = 0  # tokens that both beams widen to keep, as in token passing


@numba.njit(inline="always")
def _floor(agenda: Agenda, count: int, beam: float, most: int, fewest: int) -> float:
    floor = cutoff(agenda.scratch, count, beam, most)
    return min(floor, cutoff(agenda.scratch, count, _WIDEST * beam, min(fewest, most))) if fewest else floor


@numba.njit(inline="always")
def _upper_bound(window: Window, nodes: Ints, at: int) -> float:
    total = 0.0
    for tape in range(nodes.shape[1]):
        total += window.upper_bound[nodes[at, tape]]
    return total


@numba.njit(inline="always")
def _frame(window: Window, node: int) -> int:
    return int(window.time[node] * FRAME_RATE + 0.5)


@numba.njit(inline="always")
def _with_word(lattice: Lattice, link: int, word: int, frame: int) -> int:
    if word == NO_WORD:
        return link
    # One silence after another replaces it, so that waiting for speech takes no memory.
    repeats = (
        word == SILENCE
        and link != ROOT
        and lattice.competitor[link] == NONE
        and lattice.word[link] == SILENCE
    )
    return add_word(lattice, lattice.before[link] if repeats else link, word, frame)


@_kernel
def _prune(agenda: Agenda, at: int, floor: float, index: bool) -> None:
    """Drop the tokens of hypertime `at` below `floor`. With `index`, enter the rest in `agenda.place`."""
    token, kept = agenda.head[at], END
    while token != END:
        if agenda.score[token] < floor:
            token, agenda.status[PRUNED] = free_token(agenda, token), 1
        else:
            agenda.place[agenda.state[token]] = token if index else END
            following, agenda.after[token] = agenda.after[token], kept
            kept, token = token, following
    agenda.head[at] = kept


@_kernel
def _prune_across(window: Window, agenda: Agenda, lattice: Lattice, beams: Beams) -> None:
    """On reaching a node of the first tape: find its best token, and prune across its hypertimes."""
    at, count, best = agenda.status[WAITING] - 1, 0, -np.inf
    while at >= 0 and agenda.nodes[at, 0] == agenda.status[NODE]:
        start, upper_bound = count, _upper_bound(window, agenda.nodes, at)
        count = recombine(agenda, lattice, at, beams.lattice_beam, len(lattice.before), count)
        token = agenda.head[at]
        for place in range(start, count):
            agenda.scratch[place] -= upper_bound
            if agenda.scratch[place] > best:
                best = agenda.scratch[place]
                agenda.state[END], agenda.link[END] = agenda.state[token], agenda.link[token]
                agenda.score[END] = agenda.score[token]
            token = agenda.after[token]
        at -= 1
    agenda.floor[0] = _floor(agenda, count, beams.across, beams.most_across, beams.fewest)
    for waiting in range(at + 1, agenda.status[WAITING]):
        _prune(agenda, waiting, agenda.floor[0] + _upper_bound(window, agenda.nodes, waiting), False)


@_kernel
def _epsilon_closure(
    table: Table,
    agenda: Agenda,
    lattice: Lattice,
    moves: Moves,
    head: int,
    frame: int,
    lattice_beam: float,
    limit: int,
) -> int:
    """Follow the arcs that move no tape. By depth, so a token is final before it is passed on."""
    for depth in range(table.deepest):
        token = head
        while token != END:
            state = agenda.state[token]
            for arc in range(table.first[state], table.moving[state]):
                if table.depth[state] != depth:
                    break
                if moves.barred[table.kind[arc]]:
                    agenda.status[REFUSED], agenda.status[REFUSED_AT] = table.kind[arc], frame
                    continue
                target, score = table.target[arc], agenda.score[token] + table.weight[arc]
                link = _with_word(lattice, agenda.link[token], table.word[arc], frame)
                if agenda.place[target] == END:
                    head = add_token(agenda, head, target, score, link)
                    agenda.place[target] = head
                else:
                    merge_beam = lattice_beam if lattice.used[0] < limit else 0.0
                    compete(agenda, lattice, agenda.place[target], score, link, merge_beam)
            token = agenda.after[token]
    return head


@_kernel
def _extend(
    table: Table,
    window: Window,
    agenda: Agenda,
    lattice: Lattice,
    moves: Moves,
    token: int,
    beam: float,
    floor: float,
) -> None:
    """Pass a list's tokens along the arcs that move tapes, and free them."""
    count, node = moves.first[len(moves.barred)], agenda.status[NODE]
    for move in range(count):
        moves.head[move], moves.floor[move] = END, -np.inf
        if moves.nodes[move, 0] == node:
            moves.floor[move] = floor + _upper_bound(window, moves.nodes, move)
    while token != END:
        state, link = agenda.state[token], agenda.link[token]
        for arc in range(table.moving[state], table.first[state + 1]):
            kind, before = table.kind[arc], agenda.score[token] + table.weight[arc]
            if moves.barred[kind]:
                agenda.status[REFUSED], agenda.status[REFUSED_AT] = kind, _frame(window, node)
            for move in range(moves.first[kind], moves.first[kind + 1]):
                score = before
                for tape in range(moves.rows.shape[1]):
                    if moves.rows[move, tape] >= 0:
                        score += window.scores[moves.rows[move, tape] + table.models[arc, tape]]
                if score < moves.floor[move]:  # it would be pruned on arrival
                    agenda.status[PRUNED] = 1
                    continue
                moves.floor[move] = max(moves.floor[move], score - beam)
                new_link = _with_word(lattice, link, table.word[arc], _frame(window, moves.nodes[move, 0]))
                added = add_token(agenda, moves.head[move], table.target[arc], score, new_link)
                if moves.head[move] == END:
                    moves.tail[move] = added
                moves.head[move] = added
        agenda.place[state] = END
        agenda.status[EXTENDED] += 1
        token = free_token(agenda, token)
    for move in range(count):
        if moves.head[move] != END:
            offer(agenda, moves.nodes, move, moves.head[move], moves.tail[move])


@_kernel
def visit(
    table: Table,
    window: Window,
    agenda: Agenda,
    lattice: Lattice,
    moves: Moves,
    beams: Beams,
    sentence_states: Ints,
    silence_limits: Ints,
    until: float,
) -> int:
    """Visit the hypertimes whose first tape reaches no further than `until`, which is infinite at the end.

    It stops between hypertimes, and can be called again. The last hypertime keeps its tokens.
    """
    status = agenda.status
    while status[WAITING]:
        at = status[WAITING] - 1
        node = agenda.nodes[at, 0]
        frame = _frame(window, node)
        if node != status[NODE]:
            if beams.lattice_beam and lattice.used[0] + status[ALIVE] > len(lattice.before):
                return LATTICE_FULL
            status[NODE] = node
            _prune_across(window, agenda, lattice, beams)
            leader, speech_end = agenda.state[END], lattice.speech_end[agenda.link[END]]
            limit = silence_limits[sentence_states[leader]] if leader < len(sentence_states) else NEVER
            if speech_end > 0 and frame - speech_end >= limit:
                return ENDPOINT
        if agenda.head[at] == END:
            status[WAITING] -= 1
            continue
        if window.reach[node] > until:
            return NEEDS_INPUT
        if not list_moves(table, window, moves, agenda.nodes, at):
            return MOVES_FULL
        tokens, words = 0, 0
        for kind in range(len(moves.barred)):
            tokens += np.int64(moves.first[kind + 1] - moves.first[kind]) * table.arc_counts[kind, 0]
            words += np.int64(moves.first[kind + 1] - moves.first[kind]) * table.arc_counts[kind, 1]
        if status[ALIVE] + tokens >= len(agenda.state) or at + len(moves.head) > len(agenda.head):
            return AGENDA_FULL
        limit = len(lattice.before) - words
        if lattice.used[0] + MERGE_ROOM > limit:
            return LATTICE_FULL

        last = until == np.inf
        for tape in range(agenda.nodes.shape[1]):
            last = last and agenda.nodes[at, tape] == window.oldest[tape + 1] - 1
        count = recombine(agenda, lattice, at, beams.lattice_beam, limit, 0)
        _prune(agenda, at, _floor(agenda, count, beams.within, beams.most_within, beams.fewest), True)
        head = _epsilon_closure(
            table, agenda, lattice, moves, agenda.head[at], frame, beams.lattice_beam, limit
        )
        status[VISITED] += 1
        if last:
            agenda.head[at] = head
            return ARRIVED
        # Until some token has got past this node, the other tapes must be free to catch up at any cost.
        across = agenda.floor[0] if agenda.nodes[0, 0] > node else -np.inf
        status[WAITING] -= 1
        widest = _WIDEST * beams.within if beams.fewest else beams.within
        _extend(table, window, agenda, lattice, moves, head, widest, across)
    return DIED
