"""From base features to what a stream's states emit, carrying the variances along."""

from functools import lru_cache

from lipwise.features.audio import Uncertain
from lipwise.features.bands import normalise_bands
from lipwise.features.layers import LayerStack, variance_layers
from lipwise.model.front_end import FrontEnd, Layer


class Projection:
    """Variances survive only linear layers. They ignore correlation between bands and between frames."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._means = LayerStack(front_end.layers, front_end.step)
        squared = _squared(front_end)
        self._variances = LayerStack(squared, front_end.step) if squared else None

    def push(self, base: Uncertain, final: bool = False) -> Uncertain:
        frames, variances = base
        if variances is None or self._variances is None:
            return self._means.push(frames, final), None
        return self._means.push(frames, final), self._variances.push(variances, final)


@lru_cache(maxsize=32)
def _squared(front_end: FrontEnd) -> list[Layer]:
    linear = all(layer.activation == "linear" for layer in front_end.layers)
    return variance_layers(front_end.layers) if linear else []


def project_utterance(front_end: FrontEnd, base: Uncertain) -> Uncertain:
    """A whole utterance of an audio stream, normalised over its own length."""
    if front_end.source == "bands":
        base = normalise_bands(base[0]), base[1]
    return Projection(front_end).push(base, final=True)
