"""How a stream's features are made. Plain parameters: `lipwise.features` runs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from lipwise.model.emissions import require
from lipwise.units import BINS, Floats

Activation: TypeAlias = Literal["linear", "relu", "residual"]
# The built-in sources, as bundles name them.
FILTERBANK, RASTA_PLP, LOG_MEL, LIPS = "bands", "rasta-plp", "levelled", "lips"


@dataclass(frozen=True, eq=False)
class Layer:
    """An affine map of several frames side by side: deltas, an LDA, or a layer of a time-delay network."""

    offsets: tuple[int, ...]  # rising, in frames of the layer's input
    weight: Floats  # (offsets x inputs) x outputs
    bias: Floats
    activation: Activation = "linear"  # "residual" is the middle frame plus the rectified map

    def __post_init__(self) -> None:
        require(0 in self.offsets and list(self.offsets) == sorted(set(self.offsets)), "bad layer offsets")
        require(all(type(at) is int and abs(at) <= 500 for at in self.offsets), "a layer reaches too far")
        require(self.weight.ndim == 2 and len(self.weight) % len(self.offsets) == 0, "a layer is misshapen")
        require(self.bias.shape == self.weight.shape[1:], "a layer's bias is misshapen")
        require(self.activation in get_args(Activation), f"unknown activation {self.activation!r}")
        require(self.activation != "residual" or self.inputs == self.outputs, "a residual changes width")

    @property
    def inputs(self) -> int:
        return len(self.weight) // len(self.offsets)

    @property
    def outputs(self) -> int:
        return self.weight.shape[1]


def context(layers: Sequence[Layer], step: int) -> tuple[int, int]:
    """The frames before and after its own that an output depends on."""
    paces = [1] + [step] * (len(layers) - 1)
    back = -sum(pace * layer.offsets[0] for pace, layer in zip(paces, layers, strict=True))
    return back, sum(pace * layer.offsets[-1] for pace, layer in zip(paces, layers, strict=True))


def _check_layers(layers: tuple[Layer, ...], step: int) -> None:
    require(len(layers) > 0, "a front end has no layers")
    require(all(a.outputs == b.inputs for a, b in pairwise(layers)), "layers do not fit together")
    require(type(step) is int and step in (1, 2, 4), "a front end's step is not 1, 2 or 4")


@dataclass(frozen=True, eq=False)
class Estimator:
    """A network that estimates a stream's clean features and their errors. See `features/estimation.py`."""

    layers: tuple[Layer, ...]
    step: int
    mean: Floats  # of the clean features
    deviation: Floats

    def __post_init__(self) -> None:
        _check_layers(self.layers, self.step)
        fits = self.mean.shape == self.deviation.shape == (self.layers[-1].outputs / 3,)
        require(fits and (self.deviation > 0).all(), "an estimator is misshapen")


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """A source of base features, then layers.

    FILTERBANK  log filterbank energies less their mean over the speech; with a DCT layer, MFCCs
    RASTA_PLP   13 RASTA-PLP cepstra
    LOG_MEL     log mel energies relative to their running means, for neural networks
    LIPS        appearance and geometry less their mean over the utterance

    The name of a packed speech model stands for its encoder's output, with the relative level.
    """

    source: str
    layers: tuple[Layer, ...]
    step: int = 1  # the first layer gives every step-th frame, and the last one's output is repeated
    filters: Floats | None = None  # FFT bins x bands, for "bands"
    enhance: bool = False  # apply the model's noise mask first, which also gives variances
    track_floor: bool = False  # the noise-floor removal that CMU Sphinx models are trained with
    typical: Floats | None = None  # for "lips": each input's usual deviation, to even out faces by
    spread: Floats | None = None  # for "lips": variance of each output when nothing is known
    estimator: Estimator | None = None  # without one, variances follow from the mask's, or the lips' quality

    def __post_init__(self) -> None:
        require(isinstance(self.source, str), "a feature source has no name")
        _check_layers(self.layers, self.step)
        fits = self.estimator is None or len(self.estimator.mean) == self.dimensions
        require(fits, "the estimator does not fit the features")
        if self.source == FILTERBANK:
            fits = self.filters is not None and self.filters.shape == (BINS, self.layers[0].inputs)
            require(fits, "the filterbank does not fit the first layer")
        if self.typical is not None:
            require(
                self.typical.shape == (self.layers[0].inputs,) and (self.typical > 0).all(), "bad deviations"
            )
        require(self.spread is None or self.spread.shape == (self.dimensions,), "spread is misshapen")

    @property
    def dimensions(self) -> int:
        return self.layers[-1].outputs

    @property
    def is_video(self) -> bool:
        return self.source == LIPS

    @property
    def context(self) -> tuple[int, int]:
        """The left and the right context of an output, in frames."""
        main = context(self.layers, self.step)
        other = context(self.estimator.layers, self.estimator.step) if self.estimator else main
        return max(main[0], other[0]), max(main[1], other[1])
