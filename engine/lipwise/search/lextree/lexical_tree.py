"""A lexicon as a tree of units, with a back-off automaton's arcs laid along its leaves.

Leaves are numbered depth first and each state's arcs are sorted by leaf. So the words that go on from a
node after an n-gram history are one run of arcs, and the best weight in that run is the LM look-ahead.
That is all it takes to compose the lexicon with the language model during the search.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lipwise.language.ngram.ngrams import Backoff
from lipwise.search.word_hmms import Pronunciation
from lipwise.units import Floats, Ints


class LexicalTree(NamedTuple):
    """The tree and automaton as arrays. Nodes are depth first, so a node's first child follows it."""

    roots: Ints  # of each unit: the node of the words that begin with it, or -1
    unit: Ints  # of each node
    before: Ints  # the parent's unit
    after: Ints  # the first node that is not below this one
    leaves: Ints  # the first leaf at or below each node, and one more entry for the end
    word: Ints  # of each leaf
    first: Ints  # each state's first arc, and one more entry for the end
    leaf: Ints  # of each arc
    target: Ints
    peaks: Floats  # a segment tree of maxima, whose second half is the arcs' weights
    shorter: Ints  # of each state, as in `Backoff`
    backoff: Floats
    final: Floats
    start: Ints  # one number


def grow_tree(
    automaton: Backoff, pronunciations: Sequence[Sequence[Pronunciation]], units: int
) -> LexicalTree:
    """The tree for `automaton`, given each word's `pronunciations`. A word without any loses its arcs."""
    entries = sorted(
        (pronunciation, word) for word, variants in enumerate(pronunciations) for pronunciation in variants
    )
    nodes = _nodes([pronunciation for pronunciation, _ in entries])
    unit, before, after, leaves = np.array(nodes, np.int32).reshape(-1, 4).T.copy()
    roots = np.full(units, -1, np.int32)
    roots[unit[before < 0]] = np.flatnonzero(before < 0)

    # Each arc is copied for every pronunciation of its word.
    word = np.array([word for _, word in entries], np.int32)
    ways = np.bincount(word, minlength=len(pronunciations))
    copies = ways[automaton.word]
    arc = np.repeat(np.arange(len(copies), dtype=np.int32), copies)
    shift = ((np.cumsum(ways) - ways)[automaton.word] - (np.cumsum(copies) - copies)).astype(np.int32)
    leaf = np.argsort(word, kind="stable").astype(np.int32)[np.arange(len(arc), dtype=np.int32) + shift[arc]]
    del copies, shift
    order = np.argsort(automaton.source[arc] * np.int64(len(word)) + leaf)
    arc, leaf = arc[order], leaf[order]
    del order
    first = np.searchsorted(automaton.source[arc], np.arange(len(automaton.shorter) + 1, dtype=np.int32))
    return LexicalTree(
        roots,
        unit,
        before,
        after,
        np.append(leaves, np.int32(len(word))),
        word,
        first.astype(np.int32),
        leaf,
        automaton.target[arc],
        _peaks(automaton.weight[arc]),
        automaton.shorter,
        automaton.backoff,
        automaton.final,
        np.array([automaton.start], np.int32),
    )


def _nodes(pronunciations: Sequence[Pronunciation]) -> list[list[int]]:
    """Rows of unit, the parent's unit, after and first leaf, from sorted pronunciations."""
    nodes: list[list[int]] = []
    path: list[list[int]] = []
    for leaf, (last, pronunciation) in enumerate(pairwise([(), *pronunciations, ()])):
        shared = 0
        while shared < min(len(last), len(pronunciation)) and last[shared] == pronunciation[shared]:
            shared += 1
        while len(path) > shared:
            path.pop()[2] = len(nodes)
        for depth in range(shared, len(pronunciation)):
            path.append([pronunciation[depth], pronunciation[depth - 1] if depth else -1, 0, leaf])
            nodes.append(path[-1])
    return nodes


def _peaks(weights: Floats) -> Floats:
    peaks, high = np.concatenate([weights, weights]), len(weights)
    while high > 1:
        low = (high + 1) // 2
        peaks[low:high] = peaks[2 * low : 2 * high].reshape(-1, 2).max(axis=1)
        high = low
    return peaks
