"""Whole-utterance passes over a small network: the best state sequence, and state posteriors."""

import numpy as np

from lipwise.compiling import inlined, kernel_from
from lipwise.search.network import Arcs
from lipwise.units import Doubles, Floats, Ints, Scores

_kernel = kernel_from("search/network.py", allocates=False)

_NEVER = -1e30
_NEGLIGIBLE = 18.0  # log odds; e^-18 is below float32's precision


@inlined
def combined(columns: Ints, state: int, scores: Scores, weights: Floats, t: int) -> np.float32:
    """The weighted sum of the streams' scores.

    This is the logarithm of equation 3 of Kolossa et al., "Efficient Manycore CHMM Speech Recognition".
    """
    total = np.float32(0)
    for stream in range(weights.shape[1]):
        total += weights[t, stream] * scores[t, columns[state, stream]]
    return total


def best_path(arcs: Arcs, scores: Scores, weights: Floats) -> tuple[float, Ints]:
    """The best complete path's score and its state in each frame; no states if there is no such path."""
    states, path = len(arcs.leaving), np.empty(len(scores), np.int32)
    score = _viterbi(
        arcs, scores, weights, np.full((2, states), _NEVER), np.empty((len(path), states), np.int32), path
    )
    return (score, path) if score > _NEVER / 2 else (-np.inf, path[:0])


@_kernel
def _viterbi(
    arcs: Arcs, scores: Scores, weights: Floats, best: Doubles, came_from: Ints, path: Ints
) -> float:
    emitting, states = len(arcs.word), len(arcs.leaving)
    best[0, emitting] = 0
    for t in range(len(scores)):
        old, new = best[t % 2], best[1 - t % 2]
        for state in range(states):
            if old[state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    if old[state] + arcs.weight[arc] > new[arcs.target[arc]]:
                        new[arcs.target[arc]] = old[state] + arcs.weight[arc]
                        came_from[t, arcs.target[arc]] = state
                old[state] = _NEVER
        for state in range(emitting):
            if new[state] > _NEVER:
                new[state] += combined(arcs.columns, state, scores, weights, t)
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    if new[state] + arcs.weight[arc] > new[arcs.target[arc]]:
                        new[arcs.target[arc]] = new[state] + arcs.weight[arc]
                        came_from[t, arcs.target[arc]] = state
    total, state = _NEVER, -1
    for null_state in range(emitting, states):
        ending = best[len(scores) % 2, null_state] + arcs.final[null_state - emitting]
        if ending > total:
            total, state = ending, null_state
    if total > _NEVER / 2:
        for t in range(len(scores) - 1, -1, -1):
            path[t] = came_from[t, state] if state >= emitting else state
            state = came_from[t, path[t]]
    return total


def posteriors(
    arcs: Arcs, scores: Scores, weights: Floats, scale: float = 1.0, beam: float = np.inf
) -> tuple[float, Floats]:
    """Forward-backward, with every path's score multiplied by `scale`.

    Returns the log of the total (minus infinity without a path), and frames x emitting states of occupancy.
    """
    forward = np.full((len(scores) + 1, len(arcs.leaving)), _NEVER)
    occupancy = np.zeros((len(scores), len(arcs.word)), np.float32)
    total = _forward(arcs, scores, weights, float(scale), float(beam), forward)
    if total < _NEVER / 2:
        return -np.inf, occupancy
    _backward(
        arcs, scores, weights, float(scale), forward, total, np.full(forward[:2].shape, _NEVER), occupancy
    )
    return total, occupancy


@inlined
def _log_add(a: float, b: float) -> float:
    high, gap = max(a, b), abs(a - b)
    return high if gap > _NEGLIGIBLE else high + np.log1p(np.exp(-gap))


@_kernel
def _forward(
    arcs: Arcs, scores: Scores, weights: Floats, scale: float, beam: float, forward: Doubles
) -> float:
    emitting, states = len(arcs.word), len(arcs.leaving)
    forward[0, emitting] = 0
    for t in range(len(scores)):
        old, new, best = forward[t], forward[t + 1], _NEVER
        for state in range(states):
            if old[state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    to = arcs.target[arc]
                    new[to] = _log_add(new[to], old[state] + scale * arcs.weight[arc])
        for state in range(emitting):
            if new[state] > _NEVER:
                new[state] += scale * combined(arcs.columns, state, scores, weights, t)
                best = max(best, new[state])
        for state in range(emitting):
            if new[state] < best - beam:
                new[state] = _NEVER
            elif new[state] > _NEVER:
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    to = arcs.target[arc]
                    new[to] = _log_add(new[to], new[state] + scale * arcs.weight[arc])
    total = _NEVER
    for null_state in range(emitting, states):
        total = _log_add(total, forward[-1, null_state] + scale * arcs.final[null_state - emitting])
    return total


@_kernel
def _backward(
    arcs: Arcs,
    scores: Scores,
    weights: Floats,
    scale: float,
    forward: Doubles,
    total: float,
    backward: Doubles,
    occupancy: Floats,
) -> None:
    emitting, states = len(arcs.word), len(arcs.leaving)
    for null_state in range(emitting, states):
        backward[len(scores) % 2, null_state] = max(scale * arcs.final[null_state - emitting], _NEVER)
    for t in range(len(scores) - 1, -1, -1):
        later, earlier = backward[1 - t % 2], backward[t % 2]
        for state in range(emitting):
            if forward[t + 1, state] > _NEVER:
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    later[state] = _log_add(later[state], scale * arcs.weight[arc] + later[arcs.target[arc]])
                share = forward[t + 1, state] + later[state] - total
                if share > -_NEGLIGIBLE:
                    occupancy[t, state] = np.exp(share)
                    later[state] += scale * combined(arcs.columns, state, scores, weights, t)
                else:
                    later[state] = _NEVER
        for state in range(states):
            earlier[state] = _NEVER
            if forward[t, state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    if later[arcs.target[arc]] > _NEVER:
                        earlier[state] = _log_add(
                            earlier[state], scale * arcs.weight[arc] + later[arcs.target[arc]]
                        )
