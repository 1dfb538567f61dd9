"""Whole-utterance passes over a small network: the best state sequence, and state posteriors."""

import numba
import numpy as np

from lipwise.compiling import kernel_from
from lipwise.search.network import Arcs
from lipwise.units import Floats, Ints, Scores

_kernel = kernel_from("search/network.py")

_NEVER = -1e30


@numba.njit(inline="always")
def combined(arcs: Arcs, state: int, scores: Floats, weights: Floats) -> np.float32:
    """Equation 3, in logarithms."""
    total = np.float32(0)
    for stream in range(len(weights)):
        total += weights[stream] * scores[arcs.columns[state, stream]]
    return total


@_kernel
def best_path(arcs: Arcs, scores: Scores, weights: Floats) -> tuple[float, Ints]:
    """The best complete path's score and its state in each frame; no states if there is no such path."""
    frames, emitting, states = len(scores), len(arcs.word), len(arcs.leaving)
    came_from = np.empty((frames, states), np.int32)
    old = np.full(states, _NEVER)
    old[emitting] = 0
    for t in range(frames):
        new = np.full(states, _NEVER)
        for state in range(states):
            if old[state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    if old[state] + arcs.weight[arc] > new[arcs.target[arc]]:
                        new[arcs.target[arc]] = old[state] + arcs.weight[arc]
                        came_from[t, arcs.target[arc]] = state
        for state in range(emitting):
            if new[state] > _NEVER:
                new[state] += combined(arcs, state, scores[t], weights[t])
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    if new[state] + arcs.weight[arc] > new[arcs.target[arc]]:
                        new[arcs.target[arc]] = new[state] + arcs.weight[arc]
                        came_from[t, arcs.target[arc]] = state
        old = new
    best, state = _NEVER / 2, -1
    for junction in range(emitting, states):
        if old[junction] + arcs.final[junction - emitting] > best:
            best, state = old[junction] + arcs.final[junction - emitting], junction
    if state < 0:
        return -np.inf, np.empty(0, np.int32)
    path = np.empty(frames, np.int32)
    for t in range(frames - 1, -1, -1):
        if state >= emitting:
            state = came_from[t, state]
        path[t] = state
        state = came_from[t, state]
    return best, path


@numba.njit(inline="always")
def _log_add(a: float, b: float) -> float:
    high, gap = max(a, b), abs(a - b)
    return high if gap > 18 else high + np.log1p(np.exp(-gap))


@_kernel
def posteriors(
    arcs: Arcs, scores: Scores, weights: Floats, scale: float = 1.0, beam: float = np.inf
) -> tuple[float, Floats]:
    """Forward-backward, with every path's score multiplied by `scale`.

    Returns the log of the total (minus infinity without a path), and frames x emitting states of occupancy.
    """
    frames, emitting, states = len(scores), len(arcs.word), len(arcs.leaving)
    forward = np.full((frames + 1, states), _NEVER)
    forward[0, emitting] = 0
    for t in range(frames):
        old, new, best = forward[t], forward[t + 1], _NEVER
        for state in range(states):
            if old[state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    to = arcs.target[arc]
                    new[to] = _log_add(new[to], old[state] + scale * arcs.weight[arc])
        for state in range(emitting):
            if new[state] > _NEVER:
                new[state] += scale * combined(arcs, state, scores[t], weights[t])
                best = max(best, new[state])
        for state in range(emitting):
            if new[state] < best - beam:
                new[state] = _NEVER
            elif new[state] > _NEVER:
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    to = arcs.target[arc]
                    new[to] = _log_add(new[to], new[state] + scale * arcs.weight[arc])

    occupancy = np.zeros((frames, emitting), np.float32)
    total, backward = _NEVER, np.full(states, _NEVER)
    for junction in range(emitting, states):
        backward[junction] = max(scale * arcs.final[junction - emitting], _NEVER)
        total = _log_add(total, forward[frames, junction] + backward[junction])
    if total < _NEVER / 2:
        return -np.inf, occupancy
    for t in range(frames - 1, -1, -1):
        for state in range(emitting):
            if forward[t + 1, state] > _NEVER:
                for arc in range(arcs.leaving[state], arcs.first[state + 1]):
                    through = scale * arcs.weight[arc] + backward[arcs.target[arc]]
                    backward[state] = _log_add(backward[state], through)
                share = forward[t + 1, state] + backward[state] - total
                if share > -18:
                    occupancy[t, state] = np.exp(share)
                    backward[state] += scale * combined(arcs, state, scores[t], weights[t])
                else:
                    backward[state] = _NEVER
        earlier = np.full(states, _NEVER)
        for state in range(states):
            if forward[t, state] > _NEVER:
                for arc in range(arcs.first[state], arcs.leaving[state]):
                    if backward[arcs.target[arc]] > _NEVER:
                        through = scale * arcs.weight[arc] + backward[arcs.target[arc]]
                        earlier[state] = _log_add(earlier[state], through)
        backward = earlier
    return total, occupancy
