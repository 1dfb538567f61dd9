"""The textbook formulas in float64, one frame at a time: the oracle for the other back ends."""

import numpy as np

from lipwise.model.emissions import DiagonalMixtures, Emissions, FullMixtures, TiedMixtures
from lipwise.scoring.scorer import FLOOR, checked_input, chosen_states, rule_for
from lipwise.units import Doubles, Floats, Frames, Ints, Robust, Scores


class ReferenceScorer:
    def __init__(self, emissions: Emissions, states: Ints | None = None, robust: Robust = "none") -> None:
        self._emissions = emissions
        self._states = chosen_states(emissions, states)
        self._robust = rule_for(emissions, robust)

    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        model, states, robust = self._emissions, self._states, self._robust
        frames, variances = checked_input(frames, variances, model.dimensions, robust)
        x = frames.astype(np.float64)
        v = np.zeros_like(x) if variances is None else np.maximum(variances, 0).astype(np.float64)
        scores = np.empty((len(x), len(states)))
        if isinstance(model, DiagonalMixtures):
            means, spreads, weights = model.means[states], model.variances[states], model.weights[states]
            for t in range(len(x)):
                scores[t] = _mix(_diagonal(x[t], v[t], means, spreads, robust), weights)
        elif isinstance(model, FullMixtures):
            covariances = model.covariances[states].astype(np.float64)
            precisions = np.linalg.inv(covariances)
            volumes = np.linalg.slogdet(2 * np.pi * covariances)[1]
            for t in range(len(x)):
                error = x[t] - model.means[states]
                distances = np.einsum("smi,smij,smj->sm", error, precisions, error)
                scores[t] = _mix(-0.5 * (volumes + distances), model.weights[states])
        elif isinstance(model, TiedMixtures):
            parts = (model.means.shape[1], 1, -1)
            for t in range(len(x)):
                shared = _diagonal(
                    x[t].reshape(parts), v[t].reshape(parts), model.means, model.variances, robust
                )
                scores[t] = _mix(shared[model.codebooks[states]], model.weights[states]).sum(axis=1)
        else:
            members = model.groups == np.arange(model.groups.max() + 1)[:, None]
            priors = np.concatenate([model.priors, members @ model.priors.astype(np.float64)])
            for t in range(len(x)):
                logits = x[t] @ model.weight + model.bias
                pooled = np.concatenate([logits, _mix(logits, members.astype(np.float32))])
                scores[t] = (pooled - np.logaddexp.reduce(logits) - np.log(priors))[states]
        return np.maximum(scores, FLOOR).astype(np.float32)


def _diagonal(x: Doubles, v: Doubles, means: Floats, variances: Floats, robust: Robust) -> Doubles:
    """The log density of each Gaussian; dimensions are the last axis."""
    m, s = means.astype(np.float64), variances.astype(np.float64)
    if robust == "mi":
        x = (s * x + v * m) / (s + v)
    elif robust == "ud":
        s = s + v
    return -0.5 * (np.log(2 * np.pi * s) + (x - m) ** 2 / s).sum(axis=-1)


def _mix(log_densities: Doubles, weights: Floats) -> Doubles:
    """The log of the weighted sum over the last axis."""
    with np.errstate(divide="ignore"):
        return np.logaddexp.reduce(log_densities + np.log(weights, dtype=np.float64), axis=-1)
