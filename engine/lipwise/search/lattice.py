"""The lattice: a graph of word ends, and of the merges at which a competing path lost."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lipwise.compiling import inlined, kernel_from
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints

_kernel = kernel_from("search/word_hmms.py")

ROOT = 0
NONE = -1
HASH_BASE = 1_000_003


class Lattice(NamedTuple):
    """Arrays of records, each a word end or a merge. Records point only to earlier ones.

    A merge has a `competitor`, which scored `gap` less than `before`.
    """

    before: Ints
    competitor: Ints
    gap: Floats
    word: Ints
    end: Ints  # the frame after the word
    speech_end: Ints  # the frame after the last word that is not silence; 0 if there is none
    sentence: NDArray[np.int64]  # a hash of the words, silence aside
    used: Ints  # one number: the records in use


def new_lattice(capacity: int) -> Lattice:
    before, competitor, word, end, speech_end = np.zeros((5, capacity), np.int32)
    competitor[ROOT] = NONE
    gap, sentence = np.zeros(capacity, np.float32), np.zeros(capacity, np.int64)
    return Lattice(before, competitor, gap, word, end, speech_end, sentence, np.ones(1, np.int32))


@inlined
def add_word(lattice: Lattice, before: int, word: int, end: int) -> int:
    record = lattice.used[0]
    lattice.used[0] += 1
    lattice.before[record], lattice.competitor[record] = before, NONE
    lattice.word[record], lattice.end[record] = word, end
    if word == SILENCE:
        lattice.speech_end[record], lattice.sentence[record] = (
            lattice.speech_end[before],
            lattice.sentence[before],
        )
    else:
        lattice.speech_end[record], lattice.sentence[record] = (
            end,
            lattice.sentence[before] * HASH_BASE + word + 1,
        )
    return record


@inlined
def add_merge(lattice: Lattice, winner: int, competitor: int, gap: float) -> int:
    known = lattice.competitor[winner]
    if (
        known != NONE
        and lattice.sentence[known] == lattice.sentence[competitor]
        and lattice.gap[winner] <= gap
    ):
        return winner
    record = lattice.used[0]
    lattice.used[0] += 1
    lattice.before[record], lattice.competitor[record], lattice.gap[record] = winner, competitor, gap
    lattice.speech_end[record], lattice.sentence[record] = (
        lattice.speech_end[winner],
        lattice.sentence[winner],
    )
    return record


@_kernel
def copy_reachable(old: Lattice, new: Lattice, links: Ints) -> None:
    """Keep only the records that `links` lead to, and renumber those."""
    place = np.zeros(old.used[0], np.int32)
    for link in links:
        place[link] = 1
    for record in range(old.used[0] - 1, ROOT, -1):
        if place[record]:
            place[old.before[record]] = 1
            if old.competitor[record] != NONE:
                place[old.competitor[record]] = 1
    place[ROOT], kept = ROOT, 1
    for record in range(ROOT + 1, old.used[0]):
        if place[record]:
            place[record], competitor = kept, old.competitor[record]
            new.before[kept], new.competitor[kept] = (
                place[old.before[record]],
                NONE if competitor == NONE else place[competitor],
            )
            new.gap[kept], new.word[kept], new.end[kept] = old.gap[record], old.word[record], old.end[record]
            new.speech_end[kept], new.sentence[kept] = old.speech_end[record], old.sentence[record]
            kept += 1
    new.used[0] = kept
    for token in range(len(links)):
        links[token] = place[links[token]]


@_kernel
def best_sentences(lattice: Lattice, links: Ints, costs: Doubles, count: int) -> tuple[Ints, Doubles]:
    """The `count` cheapest different sentences that end in `links`, cheapest first.

    Returns rows of (sentence, word, end frame), last word first, and each sentence's cost. Tracing one
    sentence back to the root makes a candidate of each competitor on the way, with the words that follow it.
    """
    # A candidate: its cost, the last record of its prefix, its sentence's hash, and the rows of its suffix.
    candidates = [(costs[n], np.int64(links[n]), lattice.sentence[links[n]], 0, 0) for n in range(len(links))]
    rows: list[tuple[int, Any, Any]] = [(0, 0, 0) for _ in range(0)]
    found, seen = [0.0 for _ in range(0)], [0 for _ in range(0)]
    while len(candidates) and len(found) < count:
        cost, record, sentence, first, last = min(candidates)
        seen.append(sentence)
        start, suffix, power = len(rows), 0, 1
        for row in range(first, last):
            rows.append((len(found), rows[row][1], rows[row][2]))
            if rows[row][1] != SILENCE:
                suffix, power = suffix + power * (rows[row][1] + 1), power * HASH_BASE
        while record != ROOT:
            competitor = lattice.competitor[record]
            word: Any = np.int64(lattice.word[record])
            if competitor != NONE:
                other = lattice.sentence[competitor] * power + suffix
                candidates.append((cost + lattice.gap[record], np.int64(competitor), other, start, len(rows)))
            else:
                rows.append((len(found), word, np.int64(lattice.end[record])))
                if word != SILENCE:
                    suffix, power = suffix + power * (word + 1), power * HASH_BASE
            record = lattice.before[record]
        candidates = [candidate for candidate in candidates if candidate[2] not in seen]
        found.append(cost)
    table = np.empty((len(rows), 3), np.int32)
    for row in range(len(rows)):
        table[row, 0], table[row, 1], table[row, 2] = rows[row]
    return table, np.array(found)


@_kernel
def word_slacks(lattice: Lattice, links: Ints, costs: Doubles) -> tuple[Ints, Doubles]:
    """Rows of (word, start, end) for every word that `links` lead back to, and the slack of each.

    A word's slack is how much more the best path through it costs than the best path of all.
    """
    used = lattice.used[0]
    slack, edge = np.full(used, np.inf), np.zeros(used, np.int32)
    for at in range(len(links)):
        slack[links[at]] = min(slack[links[at]], costs[at] - costs.min())
    for record in range(used - 1, ROOT, -1):
        before, competitor = lattice.before[record], lattice.competitor[record]
        slack[before] = min(slack[before], slack[record])
        if competitor != NONE:
            slack[competitor] = min(slack[competitor], slack[record] + lattice.gap[record])
    rows, slacks, count = np.empty((used, 3), np.int32), np.empty(used), 0
    for record in range(ROOT + 1, used):
        start = edge[lattice.before[record]]
        edge[record] = lattice.end[record] if lattice.competitor[record] == NONE else start
        if lattice.competitor[record] == NONE and slack[record] < np.inf:
            rows[count, 0], rows[count, 1], rows[count, 2] = lattice.word[record], start, edge[record]
            slacks[count] = slack[record]
            count += 1
    return rows[:count], slacks[:count]
