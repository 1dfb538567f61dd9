"""From the four transducers to the arrays that token passing searches."""

from collections.abc import Sequence

import numpy as np

from lipwise.model.hmm import Stream, Tuning
from lipwise.search.network import (
    MAX_STATES,
    Arcs,
    SearchNetwork,
    garbage_columns,
    sorted_arcs,
    unfinished_states,
)
from lipwise.search.static.wfst.isolation import isolated
from lipwise.search.static.wfst.parts import SPEECH, Parts
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Ints


def optimise(texts: Sequence[str], max_states: int = MAX_STATES // 2) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (source, target, input, output, cost), the start's first, and rows of (final state, cost)."""
    failure = "The transducer cannot be determinised: {}. Simplify the grammar, or use --decoder token."
    rows: dict[int, list[str]] = {5: [], 2: []}
    for line in isolated("optimise", [texts, max_states], failure).splitlines():
        fields = line.split()
        rows[len(fields)] += fields
    return np.array(rows[5], float).reshape(-1, 5), np.array(rows[2], float).reshape(-1, 2)


def build_network(
    parts: Parts, streams: Sequence[Stream], states: Sequence[Ints], tuning: Tuning
) -> SearchNetwork:
    """The optimised transducer as a search network.

    A transducer emits on arcs and the search in states, so a state is split by the label that enters it,
    and again for each word that ends in it. The target of a mark is a null state.
    """
    rows, finals = optimise(parts.texts(tuning.language_weight, tuning.word_penalty))
    start, rows = int(rows[0, 0]), rows[np.argsort(rows[:, 0], kind="stable")]
    marks, steps = rows[rows[:, 2] <= parts.marks], rows[rows[:, 2] > parts.marks]
    count = len(parts.labels)
    keys = steps[:, 1].astype(np.int64) * count + steps[:, 2].astype(np.int64) - parts.labels.first
    entered, step_enters = np.unique(keys, return_inverse=True)
    first_mark, mark_count = _runs(marks, entered // count)
    copies = np.maximum(mark_count, 1)
    original, copy = _spread(copies)
    label, emitting, first_copy = (entered % count)[original], len(original), np.cumsum(copies) - copies
    null_states = np.append(start, np.setdiff1d(marks[:, 1], start)).astype(np.int64)
    null_state_of = np.full(int(rows[:, :2].max()) + 1, -1)
    null_state_of[null_states] = np.arange(len(null_states))

    pdf_ids, ci_states, progress, garbage = (
        np.array(column, np.int32)[label] for column in zip(*parts.labels, strict=True)
    )
    loops = sum(np.log(streams[leader].stay[ci_states[:, leader]]) for leader in parts.leaders)
    pieces = [(np.arange(emitting), np.arange(emitting), loops)]
    # Only a state's first copy goes on within the word.
    first_step, step_count = _runs(steps, np.append(entered // count, null_states))
    owner, nth = _spread(step_count)
    step = first_step[owner] + nth
    arc, nth = _spread(copies[step_enters[step]])
    source = np.append(first_copy, emitting + np.arange(len(null_states)))[owner[arc]]
    pieces.append((source, first_copy[step_enters[step[arc]]] + nth, -steps[step[arc], 4]))
    ending = np.flatnonzero(mark_count[original])
    _, target, mark, _, cost = marks[first_mark[original[ending]] + copy[ending]].T
    pieces.append((ending, emitting + null_state_of[target.astype(np.int64)], -cost))

    word = np.zeros(emitting, np.int32)  # it counts only where a word ends, and in silence
    word[ending] = mark - 1
    word[progress != SPEECH] = SILENCE
    final = np.full(len(null_states), -np.inf, np.float32)
    final[null_state_of[finals[:, 0].astype(np.int64)]] = -finals[:, 1]
    offsets = np.cumsum([0, *map(len, states)])
    columns = np.stack(
        [
            offsets[n] + np.searchsorted(stream_states, pdf_ids[:, n])
            for n, stream_states in enumerate(states)
        ],
        1,
    )
    columns[garbage > 0] = garbage_columns(states)
    arcs = Arcs(*sorted_arcs(pieces, emitting, len(null_states)), columns.astype(np.int32), word, final)
    # States that differed only in a context that these streams ignore are merged, so CI states stand in
    # for the senones.
    return SearchNetwork(
        arcs,
        parts.words,
        tuple(states),
        ci_states,
        ci_states[:, 0].copy(),
        progress.clip(0),
        unfinished_states(arcs),
        garbage > 0,
    )


def _runs(arcs: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source's first row in `arcs`, and its number of rows."""
    first = np.searchsorted(arcs[:, 0], sources)
    return first, np.searchsorted(arcs[:, 0], sources, "right") - first


def _spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index repeated by its count, and the number of each repeat."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
