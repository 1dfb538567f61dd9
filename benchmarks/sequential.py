"""The baseline that speed-ups are measured against: compiled, scalar, a frame and a Gaussian at a time.

It is written as a careful C programmer would: float32, contiguous parameters, every constant and
inverse computed beforehand, half a matrix for a full covariance, and no bounds checks.
"""

import math

import numpy as np
from numba import njit

from lipwise.model.emissions import DiagonalMixtures, FullMixtures
from lipwise.scoring.packing import IMPUTED, PLAIN, RULES
from lipwise.scoring.scorer import checked_input, chosen_states, rule_for
from lipwise.units import Floats, Frames, Ints, Robust, Scores

_compiled = njit(nogil=True, cache=True, error_model="numpy")


class SequentialScorer:
    """A `Scorer` for diagonal and full covariances. Block-diagonal ones are scored as full."""

    def __init__(
        self, emissions: DiagonalMixtures | FullMixtures, states: Ints | None = None, robust: Robust = "none"
    ) -> None:
        states = chosen_states(emissions, states)
        self._robust = rule_for(emissions, robust)
        self._means = emissions.means[states]
        self._tables: tuple[Floats, ...]
        if isinstance(emissions, DiagonalMixtures):
            spreads = emissions.variances[states]
            volumes = np.log(2 * np.pi * spreads).sum(axis=2)
            self._tables = spreads, 1 / spreads
        else:
            covariances = emissions.covariances[states].astype(np.float64)
            volumes = np.linalg.slogdet(2 * np.pi * covariances)[1]
            rows, columns = np.tril_indices(emissions.dimensions)
            factors = np.linalg.inv(np.linalg.cholesky(covariances))[..., rows, columns]
            self._tables = (np.ascontiguousarray(factors, np.float32),)
        weights = np.maximum(emissions.weights[states], 1e-37)
        self._constants = (np.log(weights) - volumes / 2).astype(np.float32)

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        frames, variances = checked_input(frames, variances, self._means.shape[2], self._robust)
        scores = np.empty((len(frames), len(self._means)), np.float32)
        model = self._constants, self._means, *self._tables
        if len(self._tables) == 1:
            _full(frames, *model, scores)
        elif variances is None:
            _diagonal(frames, frames, PLAIN, *model, scores)
        else:
            _diagonal(frames, variances, RULES[self._robust], *model, scores)
        return scores


@njit(inline="always")
def _log_sum(terms: Floats) -> float:
    top, total = terms[0], np.float32(0)
    if len(terms) == 1:
        return top
    for m in range(len(terms)):
        top = max(top, terms[m])
    for m in range(len(terms)):
        total += math.exp(max(terms[m] - top, np.float32(-80)))  # lower takes the library's slow path
    return top + math.log(total)


@_compiled
def _diagonal(
    x: Frames,
    v: Frames,
    rule: int,
    constants: Floats,
    means: Floats,
    spreads: Floats,
    precisions: Floats,
    scores: Scores,
) -> None:
    states, components, dimensions = means.shape
    terms = np.empty(components, np.float32)
    for t in range(len(x)):
        for s in range(states):
            for m in range(components):
                total = np.float32(0)
                if rule == PLAIN:
                    for d in range(dimensions):
                        error = x[t, d] - means[s, m, d]
                        total += error * error * precisions[s, m, d]
                elif rule == IMPUTED:
                    for d in range(dimensions):
                        error = (x[t, d] - means[s, m, d]) / (spreads[s, m, d] + v[t, d])
                        total += error * error * spreads[s, m, d]
                else:
                    for d in range(dimensions):
                        error, spread = x[t, d] - means[s, m, d], spreads[s, m, d] + v[t, d]
                        total += error * error / spread + math.log(spread * precisions[s, m, d])
                terms[m] = constants[s, m] - np.float32(0.5) * total
            scores[t, s] = _log_sum(terms)


@_compiled
def _full(x: Frames, constants: Floats, means: Floats, factors: Floats, scores: Scores) -> None:
    states, components, dimensions = means.shape
    terms, errors = np.empty(components, np.float32), np.empty(dimensions, np.float32)
    for t in range(len(x)):
        for s in range(states):
            for m in range(components):
                total, first = np.float32(0), 0
                for i in range(dimensions):
                    errors[i] = x[t, i] - means[s, m, i]
                    z = np.float32(0)
                    for j in range(i + 1):
                        z += factors[s, m, np.uintp(first + j)] * errors[j]  # unsigned: no wraparound test
                    total += z * z
                    first += i + 1
                terms[m] = constants[s, m] - np.float32(0.5) * total
            scores[t, s] = _log_sum(terms)
