"""The coupled HMM: the product of the streams' state sequences, as flat arrays for the search.

The first chain follows the marginal graph. Each other chain is a few states ahead of it or behind it in
the same word, so a product state is a node and those lags. The chains meet again at each word's end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.model.hmm import Stream, Units
from lipwise.search.endpoint import SentenceState
from lipwise.search.word_hmms import SILENCE, WordHmms
from lipwise.units import Floats, Ints

MAX_STATES = 4_000_000


class Arcs(NamedTuple):
    """A network's arcs. States below `len(columns)` emit. The rest are null states; the first is the start.

    A state's arcs run from `first[state]` to `first[state + 1]`. Those from `leaving[state]` on end the
    word and lead to null states; no arc joins two null states.
    """

    first: Ints
    leaving: Ints
    target: Ints
    weight: Floats
    columns: Ints  # emitting states x streams: where its marginal state is in a row of scores
    word: Ints  # of each emitting state
    final: Floats  # of each null state; minus infinity where a sentence cannot end


@dataclass(frozen=True, eq=False)
class SearchNetwork:
    arcs: Arcs
    words: tuple[str, ...]
    states: tuple[Ints, ...]  # for each stream, the emission states to score; side by side, a row of scores
    ci_states: Ints  # emitting states x streams
    senone: Ints  # of each emitting state, on the first chain
    progress: Ints  # of each emitting state: the state of the word graph that it leads to
    sentence_states: Ints  # of each emitting state, as a `SentenceState`

    garbage: np.ndarray  # of each emitting state: whether it reads the last column of each stream

    @property
    def emitting(self) -> int:
        return len(self.senone)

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
) -> SearchNetwork:
    """The coupled network of `streams`. With `states`, a larger network's, it reads that one's scores."""
    allowance.check(hmms.size)
    chains = sorted({stream.chain for stream in streams})
    stays = [next(s.stay for s in streams if s.chain == chain) for chain in chains]
    senones, place, position, length, word, progress = hmms.nodes.columns
    ci_sequences = np.array(hmms.ci_sequences, np.int32)

    lags = lags_of(len(chains), asynchrony)
    if len(lags) * len(senones) > MAX_STATES:
        raise GrammarError(
            f"The grammar needs more than {MAX_STATES:,} coupled states. "
            "Make it smaller, or allow less asynchrony."
        )
    fits = np.stack([(position + min(lag) >= 0) & (position + max(lag) < length) for lag in lags], axis=1)
    number = np.where(fits, np.cumsum(fits, dtype=np.int32).reshape(fits.shape) - 1, -1)
    node_of, lag_of = (indices.astype(np.int32) for indices in np.nonzero(fits))
    ci_states = ci_sequences[place[node_of, None] + np.array(lags, np.int32)[lag_of]]
    emitting, in_step = len(node_of), lags.index((0,) * len(chains))

    # Equation 1 of Kolossa et al., "Efficient Manycore CHMM Speech Recognition": each chain stays or
    # moves on by its own probability, and these multiply.
    staying = np.stack([stay[ci_states[:, chain]] for chain, stay in enumerate(stays)], axis=1)
    log_moves = np.log(np.stack([staying, 1 - staying]))
    edges = (np.tile(np.arange(len(senones), dtype=np.int32), (2, 1)), hmms.steps.columns)
    pieces = []
    for moves in product((0, 1), repeat=len(chains)):
        weights = log_moves[list(moves), :, np.arange(len(chains))].sum(axis=0)
        for before, lag in enumerate(lags):
            after = tuple(offset + move - moves[0] for offset, move in zip(lag, moves, strict=True))
            if after in lags:
                sources = number[edges[moves[0]][0], before]
                targets = number[edges[moves[0]][1], lags.index(after)]
                valid = (sources >= 0) & (targets >= 0)
                pieces.append((sources[valid], targets[valid], weights[sources[valid]]))
    nodes, null_states = hmms.exits.columns
    pieces.append(
        (number[nodes, in_step], emitting + null_states, log_moves[1, number[nodes, in_step]].sum(axis=1))
    )
    entry_arcs = hmms.entries.columns
    null_states, nodes = entry_arcs[:2].astype(np.int32)
    entering = language_weight * entry_arcs[2] - word_penalty * (word[nodes] != SILENCE)
    pieces.append((emitting + null_states, number[nodes, in_step], entering))
    del staying, log_moves, edges, weights, number
    ordered = sorted_arcs(pieces, emitting, hmms.null_states)
    del pieces

    final = np.full(hmms.null_states, -np.inf, np.float32)
    final[list(hmms.finals)] = language_weight * np.array(list(hmms.finals.values()))

    stream_ci_states = ci_states[:, [chains.index(stream.chain) for stream in streams]]
    layout, columns = lay_out_scores(units, streams, senones[node_of], stream_ci_states, states)
    garbage = np.isin(node_of, hmms.garbage)
    columns[garbage] = garbage_columns(layout)
    arcs = Arcs(*ordered, columns, word[node_of], final)
    sentence_states = unfinished_states(arcs)
    return SearchNetwork(
        arcs,
        tuple(hmms.words),
        layout,
        stream_ci_states,
        senones[node_of],
        progress[node_of],
        sentence_states,
        garbage,
    )


def compacted(network: SearchNetwork, others: Iterable[SearchNetwork]) -> SearchNetwork:
    """With the arrays of `others` where they are equal: networks of the same chains differ only in scores."""
    for other in others:

        def shared(ours: Any, theirs: Any) -> Any:
            return theirs if isinstance(ours, np.ndarray) and np.array_equal(ours, theirs) else ours

        names = "senone", "progress", "sentence_states", "garbage"
        equal = {name: shared(getattr(network, name), getattr(other, name)) for name in names}
        network = replace(network, arcs=Arcs(*map(shared, network.arcs, other.arcs)), **equal)
    return network


def garbage_columns(states: Sequence[Ints]) -> np.ndarray:
    """Where each stream's garbage score is in a row: in its last column."""
    return np.cumsum([len(stream_states) for stream_states in states]) - 1


def unfinished_states(arcs: Arcs) -> Ints:
    """`SearchNetwork.sentence_states`, for a network whose grammar is not known."""
    return np.where(arcs.word == SILENCE, SentenceState.UNFINISHED, SentenceState.IN_WORD).astype(np.int32)


def lags_of(chains: int, asynchrony: int) -> list[tuple[int, ...]]:
    """Every allowed tuple of lags: how many states each chain is ahead of the first."""
    spans = product(range(-asynchrony, asynchrony + 1), repeat=chains - 1)
    return [lag for lag in ((0, *rest) for rest in spans) if max(lag) - min(lag) <= asynchrony]


def sorted_arcs(
    pieces: Sequence[Sequence[ArrayLike]], emitting: int, null_state_count: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """The first four fields of `Arcs`, from pieces of (sources, targets, weights)."""

    def column(number: int, kind: type[np.generic]) -> np.ndarray:
        return np.concatenate([piece[number] for piece in pieces], dtype=kind, casting="unsafe")

    target = column(1, np.int32)
    key = 2 * column(0, np.int32) + (target >= emitting)
    bounds = np.zeros(2 * (emitting + null_state_count) + 1, np.int32)
    bounds[1:] = np.bincount(key, minlength=len(bounds) - 1).cumsum(dtype=np.int32)
    order = np.argsort(key, kind="stable")
    del key
    return bounds[::2].copy(), bounds[1::2].copy(), target[order], column(2, np.float32)[order]


def lay_out_scores(
    units: Units, streams: Sequence[Stream], senones: Ints, ci_states: Ints, given: Sequence[Ints] | None
) -> tuple[tuple[Ints, ...], Ints]:
    """The pdf ids that each stream scores, and each emitting state's columns in a row of scores.

    Only those that the grammar can reach are scored, and those of the context-independent states.
    """
    states, columns, offset = [], [], 0
    for number, stream in enumerate(streams):
        used = stream.pdf_ids[senones if len(stream.pdf_ids) > units.ci_state_count else ci_states[:, number]]
        states.append(given[number] if given else np.union1d(used, stream.pdf_ids[: units.ci_state_count]))
        columns.append((offset + np.searchsorted(states[-1], used)).astype(np.int32))
        offset += len(states[-1])
    return tuple(states), np.stack(columns, axis=1)
