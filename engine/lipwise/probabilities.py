"""Between probabilities, log odds and logarithms, as in `scipy.special`, which is slow to import."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def expit(log_odds: ArrayLike) -> Any:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(np.negative(log_odds)))


def log_expit(log_odds: ArrayLike) -> Any:
    return -np.logaddexp(0, np.negative(log_odds))


def logit(probability: ArrayLike) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(np.divide(probability, np.subtract(1, probability)))


def softmax(logs: ArrayLike) -> Any:
    shares = np.exp(np.subtract(logs, np.max(logs)))
    return shares / shares.sum()


def logsumexp(logs: ArrayLike) -> Any:
    return np.logaddexp.reduce(np.asarray(logs), axis=None)
