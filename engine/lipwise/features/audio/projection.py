"""From base features to those that a stream's states score, carrying the variances along."""

from functools import lru_cache

import numpy as np

from lipwise.features.audio.rasta import IMPULSE_RESPONSE
from lipwise.features.audio.uncertainty import across_bands, across_frames, variance_layer
from lipwise.features.estimation import OnlineEstimator
from lipwise.features.layers import LayerStack
from lipwise.model.front_end import RASTA_PLP, FrontEnd, Layer
from lipwise.units import Features


class Projection:
    """A front end's layers. Variances are its estimator's or else, through one linear layer, the mask's."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._means = LayerStack(front_end.layers, front_end.step)
        self._estimator = OnlineEstimator(front_end.estimator) if front_end.estimator else None
        layers = [] if self._estimator else _variance_layers(front_end)
        self._variances = LayerStack(layers, front_end.step) if layers else None

    def push(self, base: Features, final: bool = False) -> Features:
        frames, variances = base
        if self._estimator is not None and variances is not None:
            return self._estimator.push(
                np.hstack([frames, variances]), self._means.push(frames, final), final
            )
        if variances is None or self._variances is None:
            return self._means.push(frames, final), None
        return self._means.push(frames, final), self._variances.push(variances, final)


@lru_cache(maxsize=32)
def _variance_layers(front_end: FrontEnd) -> list[Layer]:
    layer, *more = front_end.layers
    if more or layer.activation != "linear":
        return []
    offsets = np.array(layer.offsets)
    if front_end.source == RASTA_PLP:
        in_time = across_frames(offsets, IMPULSE_RESPONSE)
        return [variance_layer(layer, in_time / in_time[0, 0], np.eye(layer.inputs))]
    return [variance_layer(layer, across_frames(offsets), across_bands(layer.inputs))]
