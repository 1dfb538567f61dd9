"""The kernel that composes HMMs, context, lexical tree and n-gram model while it searches them.

A token is a whole unit's HMM. A unit's HMM depends on the next unit, so a token that has reached a node
of the tree is still in the HMM of the node's parent. Backing off is a choice made between words, as with
the epsilon arcs of a static network, so all n-gram histories share one copy of the unigrams' tree.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lipwise.compiling import inlined, kernel_from
from lipwise.language.ngram.ngrams import NOWHERE, UNIGRAMS
from lipwise.model.hmm import FIRST, INSIDE
from lipwise.search.beam_search import MERGE_ROOM, Pruning, histogram_beam
from lipwise.search.lattice import Lattice, add_merge, add_word
from lipwise.search.lextree.lexical_tree import LexicalTree
from lipwise.search.lextree.unit_hmms import UnitHmms
from lipwise.search.viterbi import combined
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Floats, Ints, Scores

_kernel = kernel_from(
    *(f"search/{name}.py" for name in ("beam_search", "lattice", "viterbi")),
    *(f"search/lextree/{name}.py" for name in ("lexical_tree", "unit_hmms")),
    allocates=False,
)

DEAD = cast(float, np.float32(-1e30))
# Kinds of token, and what their fields A, B and C hold:
INNER = 0  # a run of arcs from A to B, and the node
ENDING = 1  # the word, the form of its last unit, and that unit
PAUSE = 2  # nothing
NULL_STATE = 3  # as INNER, at a root. It lasts one frame, and its HMM field holds the unit before it.
KIND, HMM, STATE, A, B, C, BUCKET, FIELDS = range(8)

_long = cast(type[int], np.int64)  # widens an index, since numba gives each variable one type
_MIX = 0x2545F4914F6CDD1D
_SHORT_RUN = 6  # arcs that are scanned rather than looked up; set by hand


class Costs(NamedTuple):
    language_weight: float
    word_penalty: float
    word_beam: float  # the share of the beam within which a word may end


class TreeTokens(NamedTuple):
    fields: Ints  # tokens x FIELDS
    key: NDArray[np.int64]
    score: Floats  # tokens x (the entry state, then each emitting one), with the look-ahead included
    link: Ints
    lookahead: Floats
    top: Floats  # each token's best score
    buckets: Ints  # a hash table of tokens. An entry counts only if its token names that bucket.
    state_scores: Floats  # each state's score in this frame
    histogram: Ints
    run_key: NDArray[np.int64]  # a memo of `_run`
    run: Ints
    run_peak: Floats
    status: Ints  # frames done, tokens alive, the best token
    offset: Doubles  # one number: the best score so far
    best: Floats  # one number: the best of `score`, which the next frame takes away


@inlined
def _bound(leaf: Ints, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if leaf[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _run(
    tree: LexicalTree, tokens: TreeTokens, side: int, low: int, high: int, node: int
) -> tuple[int, int, float]:
    """Those of the arcs from `low` to `high` that lead through `node`, and their best weight."""
    begin, end, arcs, peak = tree.leaves[node], tree.leaves[tree.after[node]], len(tree.leaf), DEAD
    if high - low <= _SHORT_RUN:
        while low < high and tree.leaf[low] < begin:
            low += 1
        stop = low
        while stop < high and tree.leaf[stop] < end:
            peak = max(peak, tree.peaks[arcs + stop])
            stop += 1
        return low, stop, peak
    key = (low << 32) + 2 * node + side + 1
    bucket = (key * _MIX >> 40) & (len(tokens.run_key) - 1)
    if tokens.run_key[bucket] != key:
        low = _bound(tree.leaf, low, high, begin)
        high = _bound(tree.leaf, low, high, end)
        left, right = arcs + low, arcs + high
        while left < right:
            if left & 1:
                peak = max(peak, tree.peaks[left])
            if right & 1:
                peak = max(peak, tree.peaks[right - 1])
            left, right = (left + 1) >> 1, right >> 1
        tokens.run_key[bucket], tokens.run_peak[bucket] = key, peak
        tokens.run[bucket, 0], tokens.run[bucket, 1] = low, high
    return _long(tokens.run[bucket, 0]), _long(tokens.run[bucket, 1]), tokens.run_peak[bucket]


@inlined
def _find(tokens: TreeTokens, key: int, count: int) -> tuple[int, int]:
    """The token with this key, or `count` if there is none yet; and its bucket."""
    mask = len(tokens.buckets) - 1
    bucket = (key >> 36) & mask
    while True:
        token = _long(tokens.buckets[bucket])
        if token >= count or tokens.fields[token, BUCKET] != bucket:
            return count, bucket
        if tokens.key[token] == key:
            return token, bucket
        bucket = (bucket + 1) & mask


@inlined
def _enter(
    tokens: TreeTokens,
    lattice: Lattice,
    merging: tuple[float, int],
    count: int,
    fields: tuple[int, int, int, int, int, int],
    lookahead: float,
    score: float,
    link: int,
) -> int:
    """Offer a path to a token's entry state, which keeps the better one. Returns the new number of tokens."""
    kind, hmm, state, a, b, c = fields
    key = ((((state << 32) + a) * _MIX ^ ((b << 32) + c)) * _MIX ^ (4 * hmm + kind)) * _MIX
    token, bucket = _find(tokens, key, count)
    if token == count:
        if count == len(tokens.key):
            return count
        for field in range(BUCKET):
            tokens.fields[token, field] = fields[field]
        tokens.fields[token, BUCKET], tokens.buckets[bucket], tokens.key[token] = bucket, token, key
        for position in range(1, tokens.score.shape[1]):
            tokens.score[token, position] = DEAD
        tokens.score[token, 0], tokens.link[token, 0], tokens.lookahead[token] = score, link, lookahead
        return count + 1
    held, gap = tokens.link[token, 0], score - tokens.score[token, 0]
    if gap > 0:
        tokens.score[token, 0], tokens.link[token, 0] = score, link
    lattice_beam, limit = merging
    if (
        abs(gap) < lattice_beam
        and lattice.used[0] < limit
        and lattice.sentence[held] != lattice.sentence[link]
    ):
        tokens.link[token, 0] = add_merge(
            lattice, link if gap > 0 else held, held if gap > 0 else link, abs(gap)
        )
    return count


@inlined
def _fields(kind: int, hmm: int, state: int, a: int, b: int, c: int) -> tuple[int, int, int, int, int, int]:
    return _long(kind), _long(hmm), _long(state), _long(a), _long(b), _long(c)


@_kernel
def expand(
    main: LexicalTree,
    extra: LexicalTree,
    hmms: UnitHmms,
    tokens: TreeTokens,
    lattice: Lattice,
    costs: Costs,
    beam: float,
    lattice_beam: float,
) -> None:
    """Pass each HMM's last state on. `extra`'s states follow `main`'s, whose unigrams back off to it."""
    frame, survivors = tokens.status[0], _long(tokens.status[1])
    floor, word_floor = tokens.best[0] - beam, tokens.best[0] - beam * costs.word_beam
    merging, main_states = (lattice_beam, len(lattice.before) - len(tokens.key) - 1), len(main.shorter)
    fields, count, token = tokens.fields, survivors, -1
    while token + 1 < count:
        token += 1
        kind, hmm, last = fields[token, KIND], fields[token, HMM], 0
        if token < survivors:
            last = hmms.length[hmm]
        elif kind != NULL_STATE:
            continue
        score, link = tokens.score[token, last], tokens.link[token, last]
        if last:
            score += hmms.move[hmms.states[hmm, last - 1]]
        if score < floor:
            continue
        state, a, b = _long(fields[token, STATE]), _long(fields[token, A]), _long(fields[token, B])
        score -= tokens.lookahead[token]

        if kind in (ENDING, PAUSE):
            if score < word_floor:
                continue
            link = add_word(lattice, link, a if kind == ENDING else SILENCE, frame)
            left, first, end = hmms.silence, 0, len(hmms.context)
            if kind == ENDING:
                left, first, end = fields[token, C], hmms.form_first[b], hmms.form_first[b + 1]
                for at in range(first, end):
                    if hmms.followers[at] == hmms.silence:
                        pause = _fields(PAUSE, hmms.silence_hmm, state, 0, 0, 0)
                        count = _enter(tokens, lattice, merging, count, pause, 0.0, score, link)
            score -= costs.word_penalty
            while state != NOWHERE and score >= floor:
                side = _long(state >= main_states)
                tree, tree_state = extra if side else main, state - side * main_states
                low, high = _long(tree.first[tree_state]), _long(tree.first[tree_state + 1])
                for at in range(first, end if low < high else first):
                    node = _long(tree.roots[hmms.followers[at]])
                    if node >= 0:
                        begin, stop, peak = _run(tree, tokens, side, low, high, node)
                        lookahead = costs.language_weight * peak
                        if begin < stop and score + lookahead >= floor:
                            null_state = _fields(NULL_STATE, left, state, begin, stop, node)
                            count = _enter(
                                tokens,
                                lattice,
                                merging,
                                count,
                                null_state,
                                lookahead,
                                score + lookahead,
                                link,
                            )
                score += costs.language_weight * tree.backoff[tree_state]
                state = main_states if state == UNIGRAMS else _long(tree.shorter[tree_state])
            continue

        side, node = _long(state >= main_states), _long(fields[token, C])
        tree, begins = extra if side else main, kind == NULL_STATE
        unit, left = tree.unit[node], hmms.context[hmm if begins else tree.before[node]]
        while a < b and tree.leaf[a] < tree.leaves[node + 1]:
            word_score = score + costs.language_weight * tree.peaks[len(tree.leaf) + a]
            if word_score >= word_floor:
                alone = _long(begins)
                for form in range(hmms.forms[alone, unit, left, 0], hmms.forms[alone, unit, left, 1]):
                    word = tree.word[tree.leaf[a]]
                    ending = _fields(ENDING, hmms.form_hmm[form], tree.target[a], word, form, unit)
                    count = _enter(tokens, lattice, merging, count, ending, 0.0, word_score, link)
            a += 1
        child = node + 1
        while a < b:
            while tree.leaves[tree.after[child]] <= tree.leaf[a]:
                child = _long(tree.after[child])
            _, stop, peak = _run(tree, tokens, side, a, b, child)
            lookahead = costs.language_weight * peak
            if score + lookahead >= floor:
                unit_hmm = hmms.hmm[FIRST if begins else INSIDE, unit, left, hmms.context[tree.unit[child]]]
                inner = _fields(INNER, unit_hmm, state, a, stop, child)
                count = _enter(tokens, lattice, merging, count, inner, lookahead, score + lookahead, link)
            a = stop
    tokens.status[1] = count


@_kernel
def _advance_hmms(hmms: UnitHmms, tokens: TreeTokens, pruning: Pruning) -> float:
    """One frame inside every HMM, and then the pruning. Returns the beam that was used."""
    count, best = _long(tokens.status[1]), DEAD
    fields, score, link = tokens.fields, tokens.score, tokens.link
    for token in range(count):
        top, hmm = DEAD, fields[token, HMM]
        for position in range(0 if fields[token, KIND] == NULL_STATE else hmms.length[hmm], 0, -1):
            state = hmms.states[hmm, position - 1]
            stayed, moved = score[token, position] + hmms.stay[state], score[token, position - 1]
            if position > 1:
                moved += hmms.move[hmms.states[hmm, position - 2]]
            link[token, position] = link[token, position - _long(moved > stayed)]
            score[token, position] = max(stayed, moved) + tokens.state_scores[state]
            top = max(top, score[token, position])
        score[token, 0], tokens.top[token] = DEAD, top
        best = max(best, top)
    beam = pruning.beam
    if count > pruning.max_tokens:
        beam = histogram_beam(tokens.top[:count], tokens.histogram, best, beam, pruning.max_tokens)
    floor, alive = best - beam, 0
    while alive < count:
        if tokens.top[alive] < floor:
            count -= 1
            if tokens.top[count] < floor:
                continue
            for field in range(BUCKET):
                fields[alive, field] = fields[count, field]
            for position in range(score.shape[1]):
                score[alive, position], link[alive, position] = score[count, position], link[count, position]
            tokens.key[alive], tokens.lookahead[alive] = tokens.key[count], tokens.lookahead[count]
            tokens.top[alive] = tokens.top[count]
        bucket = _find(tokens, tokens.key[alive], alive)[1]
        fields[alive, BUCKET], tokens.buckets[bucket] = bucket, alive
        if tokens.top[alive] == best:
            tokens.status[2] = alive
        alive += 1
    tokens.status[0] += 1
    tokens.status[1], tokens.best[0] = alive, best
    tokens.offset[0] += best
    return beam


@_kernel
def advance(
    main: LexicalTree,
    extra: LexicalTree,
    hmms: UnitHmms,
    tokens: TreeTokens,
    lattice: Lattice,
    costs: Costs,
    pruning: Pruning,
    scores: Scores,
    weights: Floats,
) -> int:
    """Returns the frames consumed, which are fewer than all if the lattice is full."""
    for t in range(len(scores)):
        if lattice.used[0] + MERGE_ROOM + len(tokens.key) >= len(lattice.before):
            return t
        for state in range(len(tokens.state_scores)):
            tokens.state_scores[state] = combined(hmms.columns, state, scores, weights, t) - tokens.best[0]
        beam = _advance_hmms(hmms, tokens, pruning)
        expand(main, extra, hmms, tokens, lattice, costs, beam, pruning.lattice_beam)
    return len(scores)
