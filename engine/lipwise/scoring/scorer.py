"""What the search sees of a model: the score of each state at each frame."""

from typing import Protocol

import numpy as np

from lipwise.errors import ModelError
from lipwise.model.emissions import DiagonalMixtures, Emissions, TiedMixtures
from lipwise.units import Frames, Ints, Robust, Scores

FLOOR = -1e30
"""No score is lower, so that a wild frame cannot put an infinity into the search."""

TINY = 1e-18
"""Smaller inputs and parameters count as zero: their products would be denormal, which stalls a CPU."""

LARGEST = 1e12
"""Features and their variances are clipped here, so that float32 sums stay finite."""


class Scorer(Protocol):
    def score(self, frames: Frames, variances: Frames | None = None) -> Scores:
        """Log-likelihoods, frames x states, for any number of frames.

        `variances` is each feature's uncertainty, which only a robust rule reads. Threads may call
        this at the same time, and a frame's scores do not depend on the other frames.
        """


def chosen_states(emissions: Emissions, states: Ints | None) -> Ints:
    """The states to score, checked here because kernels index with them blindly."""
    if states is None:
        return np.arange(emissions.states, dtype=np.int32)
    states = np.asarray(states)
    if states.ndim != 1 or (states.size and states.dtype.kind not in "iu"):
        raise ModelError("The states to score are not a list of whole numbers.")
    missing = states[(states < 0) | (states >= emissions.states)]
    if missing.size:
        raise ModelError(f"The model has no state {missing[0]}; it has {emissions.states} states.")
    return states.astype(np.int32)


def rule_for(emissions: Emissions, robust: Robust) -> Robust:
    """The rule that applies to `emissions`. Only diagonal Gaussians have robust ones."""
    return robust if isinstance(emissions, DiagonalMixtures | TiedMixtures) else "none"


def checked_input(
    frames: Frames, variances: Frames | None, dimensions: int, robust: Robust
) -> tuple[Frames, Frames | None]:
    """Fresh float32 arrays of the model's width. The variances are None if no rule reads them."""
    frames = np.asarray(frames)
    if frames.ndim != 2 or frames.shape[1] != dimensions:
        raise ModelError(f"The model scores frames x {dimensions} features, but was given {frames.shape}.")
    if variances is None or robust == "none":
        return _clipped(frames, -LARGEST), None
    variances = np.asarray(variances)
    if variances.shape != frames.shape:
        raise ModelError(f"The features are {frames.shape}, but their variances are {variances.shape}.")
    return _clipped(frames, -LARGEST), _clipped(variances, 0)


def _clipped(values: Frames, lowest: float) -> Frames:
    if values.dtype != np.float32:
        values = np.clip(values.astype(np.float64), lowest, LARGEST)
    clipped = np.array(values, np.float32, order="C")
    if not clipped.size or (clipped.min() >= lowest and clipped.max() <= LARGEST):
        return clipped
    if np.isnan(clipped).any():
        raise ModelError("A feature or its variance is not a number, so it cannot be scored.")
    return clipped.clip(lowest, LARGEST)
