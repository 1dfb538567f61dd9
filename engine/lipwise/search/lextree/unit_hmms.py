"""Every unit in every context as a small HMM, for a search that expands words on the fly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lipwise.model.hmm import ALONE, LAST, Stream, Units
from lipwise.search.network import lay_out_scores
from lipwise.units import Floats, Ints


class UnitHmms(NamedTuple):
    """The HMMs, as arrays. The streams move in lockstep. Contexts that they cannot tell apart share an HMM.

    A word's last unit has one form for each HMM that the next word's first unit can give it.
    """

    columns: Ints  # states x streams: where each is in a row of scores
    stay: Floats  # of each state: log probabilities
    move: Floats
    states: Ints  # HMMs x positions
    length: Ints  # of each HMM
    context: Ints  # of each unit, as a neighbour
    hmm: Ints  # place in the word x unit x left context x right context
    forms: Ints  # alone in the word or not x unit x left context x (first form, end of the forms)
    form_hmm: Ints
    form_first: Ints  # of each form in `followers`, and one more entry for the end
    followers: Ints  # units
    silence: int  # the unit
    silence_hmm: int


def unit_hmms(units: Units, streams: Sequence[Stream], states: Sequence[Ints]) -> UnitHmms:
    """The HMMs of `units`. `states` are the pdf ids that each stream scores."""
    count, width = len(units.names), int(units.lengths.max())
    plain = np.array([states + states[-1:] * (width - len(states)) for states in units.ci_states], np.int32)
    # A row for each unit in any context, and then one for each unit in a context.
    senones, owner = plain, np.arange(count)
    table, context = np.broadcast_to(owner[:, None, None], (4, count, 1, 1)), np.zeros(count, np.int32)
    if units.contexts is not None and units.sequences is not None:
        pairs, rows = _unique(units.contexts * np.int64(count) + owner[:, None, None])
        senones, owner = np.vstack([plain, units.sequences[pairs // count]]), np.append(owner, pairs % count)
        table, context = count + rows.reshape(units.contexts.shape), np.arange(count, dtype=np.int32)
    pairs, places = _unique(senones * np.int64(units.ci_state_count) + plain[owner])
    senones, ci_states = np.divmod(pairs, units.ci_state_count)
    columns = lay_out_scores(units, streams, senones, np.tile(ci_states[:, None], len(streams)), states)[1]
    distinct, _, state = _unique_rows(np.column_stack([ci_states, columns]))
    hmms, firsts, number = _unique_rows(state[places].reshape(-1, width))
    stay, hmm = streams[0].stay[distinct[:, 0]], number[table].astype(np.int32)

    endings = hmm[[LAST, ALONE]][..., context]
    followers = np.argsort(endings, axis=-1, kind="stable")
    endings = np.take_along_axis(endings, followers, axis=-1)
    begins = np.diff(endings, axis=-1, prepend=-1) != 0
    ends = np.cumsum(begins.sum(axis=-1)).reshape(begins.shape[:-1])
    return UnitHmms(
        _ints(distinct[:, 1:]),
        np.log(stay),
        np.log1p(-stay),
        _ints(hmms),
        units.lengths[owner[firsts]],
        context,
        _ints(hmm),
        _ints(np.stack([ends - begins.sum(axis=-1), ends], axis=-1)),
        endings[begins],
        _ints(np.append(np.flatnonzero(begins), begins.size)),
        _ints(followers.ravel()),
        units.silence,
        int(number[units.silence]),
    )


def _unique(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the place of each key among them. The keys are small, so nothing is sorted."""
    is_used = np.zeros(keys.max() + 1, bool)
    is_used[keys] = True
    return np.flatnonzero(is_used), is_used.cumsum(dtype=np.int32)[keys] - 1


def _unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct rows, their first places and the inverse, for which `np.unique` is far slower."""
    order = np.lexsort(rows.T[::-1])
    is_first = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    inverse = np.empty_like(order)
    inverse[order] = is_first.cumsum() - 1
    return rows[order[is_first]], order[is_first], inverse


def _ints(array: np.ndarray) -> Ints:
    return np.ascontiguousarray(array, np.int32)
