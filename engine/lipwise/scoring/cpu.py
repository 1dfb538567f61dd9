"""Scoring on the CPU."""

import numpy as np

from lipwise.model.emissions import DiagonalMixtures, Emissions, Softmax, TiedMixtures
from lipwise.scoring.reference import ReferenceScorer
from lipwise.scoring.scorer import checked_input, chosen_states, rule_for
from lipwise.units import Doubles, Floats, Frames, Ints, Robust, Scores


class CpuScorer:
    """Plain diagonal Gaussians and softmax layers as matrix products; the rest by the reference."""

    def __init__(self, emissions: Emissions, states: Ints | None = None, robust: Robust = "none") -> None:
        self._emissions = emissions
        self._states = chosen_states(emissions, states)
        self._robust = rule_for(emissions, robust)
        self._reference = ReferenceScorer(emissions, states, robust)

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        model, states = self._emissions, self._states
        frames, variances = checked_input(frames, variances, model.dimensions, self._robust)
        if variances is not None or not isinstance(model, DiagonalMixtures | TiedMixtures | Softmax):
            return self._reference.score(frames, variances)
        if isinstance(model, Softmax):
            logits = (frames @ model.weight + model.bias).astype(np.float64)
            p = np.exp(logits - logits.max(axis=1, keepdims=True)) + 1e-300
            p /= p.sum(axis=1, keepdims=True)
            members = np.eye(model.groups.max() + 1)[model.groups]
            ratios = np.hstack([p / model.priors, p @ members / (model.priors @ members)])
            return np.log(ratios[:, states]).astype(np.float32)
        if isinstance(model, DiagonalMixtures):
            logs = _densities(frames, model.means[states], model.variances[states])
            logs += np.log(np.maximum(model.weights[states], 1e-38))
            top = logs.max(axis=2)
            return (top + np.log(np.exp(logs - top[..., None]).sum(axis=2))).astype(np.float32)
        scores = np.zeros((len(frames), len(states)), np.float32)
        for book in np.unique(model.codebooks[states]):
            columns = np.flatnonzero(model.codebooks[states] == book)
            for part, x in enumerate(np.split(frames, model.means.shape[1], axis=1)):
                logs = _densities(x, model.means[book, part], model.variances[book, part])
                top = logs.max(axis=1, keepdims=True)
                sums = np.exp(logs - top) @ model.weights[states[columns], part].T
                scores[:, columns] += top + np.log(sums + 1e-300)
        return scores


def _densities(frames: Frames, means: Floats, variances: Floats) -> Doubles:
    x, m, s = (a.astype(np.float64) for a in (frames, means, variances))
    weights = np.concatenate([m / s, -0.5 / s], axis=-1)
    constants = -0.5 * (np.log(2 * np.pi * s) + m * m / s).sum(axis=-1)
    return np.tensordot(np.hstack([x, x * x]), weights, (1, -1)) + constants
