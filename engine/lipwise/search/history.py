"""What tokens remember: a graph of word ends and of the places where rival sentences merged."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from lipwise.compiling import kernel_from
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints

_kernel = kernel_from("search/word_hmms.py")

ROOT = 0
NONE = -1
HASH_BASE = 1_000_003


class History(NamedTuple):
    """Records point only to earlier ones. A merge has a `rival`, which scored `gap` less than `before`."""

    before: Ints
    rival: Ints
    gap: Floats
    word: Ints
    end: Ints  # the frame after the word
    spoke: Ints  # the frame after the last word that is not silence; 0 if there is none
    sentence: NDArray[np.int64]  # a hash of the words, silence aside
    used: Ints  # one number


def new_history(capacity: int) -> History:
    before, rival, word, end, spoke = np.zeros((5, capacity), np.int32)
    rival[ROOT] = NONE
    gap, sentence = np.zeros(capacity, np.float32), np.zeros(capacity, np.int64)
    return History(before, rival, gap, word, end, spoke, sentence, np.ones(1, np.int32))


@numba.njit(inline="always")
def add_word(history: History, before: int, word: int, end: int) -> int:
    record = history.used[0]
    history.used[0] += 1
    history.before[record], history.rival[record] = before, NONE
    history.word[record], history.end[record] = word, end
    if word == SILENCE:
        history.spoke[record], history.sentence[record] = history.spoke[before], history.sentence[before]
    else:
        history.spoke[record], history.sentence[record] = end, history.sentence[before] * HASH_BASE + word + 1
    return record


@numba.njit(inline="always")
def add_merge(history: History, winner: int, rival: int, gap: float) -> int:
    known = history.rival[winner]
    if known != NONE and history.sentence[known] == history.sentence[rival] and history.gap[winner] <= gap:
        return winner
    record = history.used[0]
    history.used[0] += 1
    history.before[record], history.rival[record], history.gap[record] = winner, rival, gap
    history.spoke[record], history.sentence[record] = history.spoke[winner], history.sentence[winner]
    return record


@_kernel
def copy_reachable(old: History, new: History, links: Ints) -> None:
    """Keep only the records that `links` lead to, and renumber those."""
    place = np.zeros(old.used[0], np.int32)
    for link in links:
        place[link] = 1
    for record in range(old.used[0] - 1, ROOT, -1):
        if place[record]:
            place[old.before[record]] = 1
            if old.rival[record] != NONE:
                place[old.rival[record]] = 1
    place[ROOT], kept = ROOT, 1
    for record in range(ROOT + 1, old.used[0]):
        if place[record]:
            place[record], rival = kept, old.rival[record]
            new.before[kept], new.rival[kept] = (
                place[old.before[record]],
                NONE if rival == NONE else place[rival],
            )
            new.gap[kept], new.word[kept], new.end[kept] = old.gap[record], old.word[record], old.end[record]
            new.spoke[kept], new.sentence[kept] = old.spoke[record], old.sentence[record]
            kept += 1
    new.used[0] = kept
    for token in range(len(links)):
        links[token] = place[links[token]]


@_kernel
def best_sentences(history: History, links: Ints, costs: Doubles, count: int) -> tuple[Ints, Doubles]:
    """The `count` cheapest different sentences that end in `links`, cheapest first.

    Returns rows of (sentence, word, end frame), last word first, and each sentence's cost. Walking one
    sentence back to the root offers each rival on the way, followed by the words walked so far.
    """
    # An offer: its cost, where its beginning ends, its sentence's hash, and the rows that finish it.
    offers = [(costs[n], np.int64(links[n]), history.sentence[links[n]], 0, 0) for n in range(len(links))]
    rows: list[tuple[int, Any, Any]] = [(0, 0, 0) for _ in range(0)]
    found, seen = [0.0 for _ in range(0)], [0 for _ in range(0)]
    while len(offers) and len(found) < count:
        cost, record, sentence, first, last = min(offers)
        seen.append(sentence)
        start, suffix, power = len(rows), 0, 1
        for row in range(first, last):
            rows.append((len(found), rows[row][1], rows[row][2]))
            if rows[row][1] != SILENCE:
                suffix, power = suffix + power * (rows[row][1] + 1), power * HASH_BASE
        while record != ROOT:
            rival = history.rival[record]
            word: Any = np.int64(history.word[record])
            if rival != NONE:
                other = history.sentence[rival] * power + suffix
                offers.append((cost + history.gap[record], np.int64(rival), other, start, len(rows)))
            else:
                rows.append((len(found), word, np.int64(history.end[record])))
                if word != SILENCE:
                    suffix, power = suffix + power * (word + 1), power * HASH_BASE
            record = history.before[record]
        offers = [offer for offer in offers if offer[2] not in seen]
        found.append(cost)
    table = np.empty((len(rows), 3), np.int32)
    for row in range(len(rows)):
        table[row, 0], table[row, 1], table[row, 2] = rows[row]
    return table, np.array(found)


@_kernel
def word_slacks(history: History, links: Ints, costs: Doubles) -> tuple[Ints, Doubles]:
    """Rows of (word, start, end) for all that `links` remember, and what the best path through each loses."""
    used = history.used[0]
    slack, edge = np.full(used, np.inf), np.zeros(used, np.int32)
    for at in range(len(links)):
        slack[links[at]] = min(slack[links[at]], costs[at] - costs.min())
    for record in range(used - 1, ROOT, -1):
        before, rival = history.before[record], history.rival[record]
        slack[before] = min(slack[before], slack[record])
        if rival != NONE:
            slack[rival] = min(slack[rival], slack[record] + history.gap[record])
    rows, slacks, count = np.empty((used, 3), np.int32), np.empty(used), 0
    for record in range(ROOT + 1, used):
        start = edge[history.before[record]]
        edge[record] = history.end[record] if history.rival[record] == NONE else start
        if history.rival[record] == NONE and slack[record] < np.inf:
            rows[count, 0], rows[count, 1], rows[count, 2] = history.word[record], start, edge[record]
            slacks[count] = slack[record]
            count += 1
    return rows[:count], slacks[:count]
