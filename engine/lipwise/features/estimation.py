"""Features with their errors, from a learned `Estimator` of what they would have been without the noise.

The network gives each feature's posterior mean and variance. A posterior mean is drawn towards the average of
all speech, which the states' densities would count a second time. So that prior is divided out. What is left
is an unbiased estimate with an independent error, which is what the robust rules assume.
"""

from typing import NamedTuple

import numpy as np

from lipwise.features.audio.analysis import AudioFrames
from lipwise.features.layers import LayerStack
from lipwise.model.front_end import Estimator
from lipwise.probabilities import expit
from lipwise.units import Features, Frames

_POOL = 4  # bands of the mask that the network gets as one
_LEAST_KNOWN = 0.3  # of a feature's variance. Division by less would amplify the network's errors


class Posterior(NamedTuple):
    """In units of the clean features' deviation, about their mean."""

    mean: Frames
    log_variance: Frames
    gate: Frames  # the share of the observed feature in the mean


def posterior(outputs: Frames, observed: Frames) -> Posterior:
    """`observed` is standardised too. The gate lets a clean feature through unchanged."""
    logits, guess, log_variance = np.split(outputs, 3, axis=-1)
    gate = expit(logits)
    return Posterior(gate * observed + guess, np.clip(log_variance, -6, 2), gate)


def estimated(estimator: Estimator, outputs: Frames, observed: Frames) -> Features:
    found = posterior(outputs, (observed - estimator.mean) / estimator.deviation)
    variance = np.exp(found.log_variance)
    known = np.maximum(1 - variance, np.float32(_LEAST_KNOWN))
    return (
        estimator.mean + estimator.deviation * found.mean / known,
        estimator.deviation**2 * variance / known,
    )


def noise_evidence(audio: AudioFrames) -> Frames:
    """What an audio stream's estimator gets beside the base features: the unmasked spectrum, and the mask."""
    assert audio.mask is not None
    gains = audio.mask.gain
    return np.hstack(
        [audio.log_mel, np.log(gains.reshape(len(gains), gains.shape[1] // _POOL, _POOL).mean(axis=2))]
    )


class OnlineEstimator:
    """It looks further ahead than the features' own layers, so it holds those back until it has caught up."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._network = estimator, LayerStack(estimator.layers, estimator.step)
        self._observed = np.zeros((0, len(estimator.mean)), np.float32)
        self._outputs = np.zeros((0, estimator.layers[-1].outputs), np.float32)

    def push(self, inputs: Frames, observed: Frames, final: bool) -> Features:
        outputs = np.concatenate([self._outputs, self._network.push(inputs, final)])
        observed = np.concatenate([self._observed, observed])
        ready = min(len(outputs), len(observed))
        self._outputs, self._observed = outputs[ready:], observed[ready:]
        return estimated(self._estimator, outputs[:ready], observed[:ready])
