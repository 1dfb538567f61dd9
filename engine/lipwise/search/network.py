"""The coupled HMM: the product of the streams' state sequences, as flat arrays for the search.

The first track walks the marginal graph. Each other track is a few states ahead of it or behind it in
the same word, so a product state is a node and those lags. The tracks meet again at each word's end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lipwise.errors import GrammarError
from lipwise.model.hmm import Stream, Units
from lipwise.search.word_hmms import SILENCE, WordHmms
from lipwise.units import Floats, Ints

MAX_STATES = 4_000_000


class Arcs(NamedTuple):
    """States below `len(columns)` emit, and the rest are junctions. The first junction is the start.

    A state's arcs run from `first[state]` to `first[state + 1]`. Those from `leaving[state]` on end the
    word and lead to junctions; no arc joins two junctions.
    """

    first: Ints
    leaving: Ints
    target: Ints
    weight: Floats
    columns: Ints  # emitting states x streams: where its marginal state is in a row of scores
    word: Ints  # of each emitting state
    final: Floats  # of each junction; minus infinity where a sentence cannot end


@dataclass(frozen=True, eq=False)
class Network:
    arcs: Arcs
    words: tuple[str, ...]
    states: tuple[Ints, ...]  # for each stream, the emission states to score; side by side, a row of scores
    slots: Ints  # emitting states x streams
    tied: Ints  # of each emitting state, on the first track
    progress: Ints  # of each emitting state: the state of the word graph that it leads to

    @property
    def emitting(self) -> int:
        return len(self.tied)

    @cached_property
    def exits(self) -> int:
        """How many states can end a word."""
        return int((self.arcs.leaving < self.arcs.first[1:]).sum())


def couple(
    hmms: WordHmms,
    units: Units,
    streams: Sequence[Stream],
    asynchrony: int = 0,
    language_weight: float = 1.0,
    word_penalty: float = 0.0,
    states: Sequence[Ints] | None = None,
) -> Network:
    """With `states`, the network reads the rows of scores of a larger one, whose `states` they are."""
    tracks = sorted({stream.track for stream in streams})
    stays = [next(s.stay for s in streams if s.track == track) for track in tracks]
    tied, place, position, length, word, progress = np.array(hmms.nodes, np.int32).T
    chains = np.array(hmms.chains, np.int32)

    lags = lags_of(len(tracks), asynchrony)
    if len(lags) * len(tied) > MAX_STATES:
        raise GrammarError(
            f"The grammar needs more than {MAX_STATES:,} coupled states. "
            "Make it smaller, or allow less asynchrony."
        )
    fits = np.stack([(position + min(lag) >= 0) & (position + max(lag) < length) for lag in lags], axis=1)
    number = np.where(fits, np.cumsum(fits).reshape(fits.shape) - 1, -1)
    node_of, lag_of = np.nonzero(fits)
    slots = chains[place[node_of, None] + np.array(lags)[lag_of]]
    emitting, level = len(node_of), lags.index((0,) * len(tracks))

    # Equation 1: each track stays or moves on by its own probability, and the two multiply.
    staying = np.stack([stay[slots[:, track]] for track, stay in enumerate(stays)], axis=1)
    log_moves = np.log(np.stack([staying, 1 - staying]))
    edges = (np.tile(np.arange(len(tied)), (2, 1)), np.array(hmms.steps, np.int64).reshape(-1, 2).T)
    pieces = []
    for moves in product((0, 1), repeat=len(tracks)):
        weights = log_moves[list(moves), :, np.arange(len(tracks))].sum(axis=0)
        for before, lag in enumerate(lags):
            after = tuple(offset + move - moves[0] for offset, move in zip(lag, moves, strict=True))
            if after in lags:
                sources = number[edges[moves[0]][0], before]
                targets = number[edges[moves[0]][1], lags.index(after)]
                valid = (sources >= 0) & (targets >= 0)
                pieces.append((sources[valid], targets[valid], weights[sources[valid]]))
    nodes, junctions = np.array(hmms.exits).T
    pieces.append(
        (number[nodes, level], emitting + junctions, log_moves[1, number[nodes, level]].sum(axis=1))
    )
    entries = np.array(hmms.entries)
    junctions, nodes = entries[:, :2].astype(np.int64).T
    entering = language_weight * entries[:, 2] - word_penalty * (word[nodes] != SILENCE)
    pieces.append((emitting + junctions, number[nodes, level], entering))

    final = np.full(hmms.junctions, -np.inf, np.float32)
    final[list(hmms.finals)] = language_weight * np.array(list(hmms.finals.values()))

    stream_slots = slots[:, [tracks.index(stream.track) for stream in streams]]
    layout, columns = lay_out_scores(units, streams, tied[node_of], stream_slots, states)
    arcs = Arcs(*sorted_arcs(pieces, emitting, hmms.junctions), columns, word[node_of], final)
    return Network(arcs, tuple(hmms.words), layout, stream_slots, tied[node_of], progress[node_of])


def lags_of(tracks: int, asynchrony: int) -> list[tuple[int, ...]]:
    """How far each track may be ahead of the first."""
    spans = product(range(-asynchrony, asynchrony + 1), repeat=tracks - 1)
    return [lag for lag in ((0, *rest) for rest in spans) if max(lag) - min(lag) <= asynchrony]


def sorted_arcs(
    pieces: Sequence[Sequence[ArrayLike]], emitting: int, junctions: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """The first four fields of `Arcs`, from pieces of (sources, targets, weights)."""
    source, target, weight = (np.concatenate(column) for column in zip(*pieces, strict=True))
    key = 2 * source + (target >= emitting)
    order = np.argsort(key, kind="stable")
    bounds = np.searchsorted(key[order], np.arange(2 * (emitting + junctions) + 1)).astype(np.int32)
    return (
        bounds[::2].copy(),
        bounds[1::2].copy(),
        target[order].astype(np.int32),
        weight[order].astype(np.float32),
    )


def lay_out_scores(
    units: Units, streams: Sequence[Stream], tied: Ints, slots: Ints, given: Sequence[Ints] | None
) -> tuple[tuple[Ints, ...], Ints]:
    """Only the states that the grammar can reach are scored, with those of the context-free units."""
    states, columns, offset = [], [], 0
    for number, stream in enumerate(streams):
        used = stream.tying[tied if len(stream.tying) > units.slot_count else slots[:, number]]
        states.append(given[number] if given else np.union1d(used, stream.tying[: units.slot_count]))
        columns.append(offset + np.searchsorted(states[-1], used))
        offset += len(states[-1])
    return tuple(states), np.stack(columns, axis=1).astype(np.int32)
