"""The network that tells two voices apart. Plain parameters: `features/audio/separation.py` runs them."""

from dataclasses import dataclass

from lipwise.model.emissions import require
from lipwise.model.front_end import Layer
from lipwise.units import Floats


@dataclass(frozen=True, eq=False)
class ResidualBlock:
    """Layer normalisation, `inner`, a bidirectional LSTM if there is one, and `outer`."""

    inner: Layer  # for an LSTM, it gives both directions' gates: input, forget, cell and output
    outer: Layer
    recurrent: Floats | None = None  # directions x cells x gates

    def __post_init__(self) -> None:
        width = self.outer.inputs
        if self.recurrent is not None:
            require(self.recurrent.shape == (2, width // 2, 2 * width), "an LSTM is misshapen")
        fits = self.inner.outputs == (width if self.recurrent is None else 4 * width)
        require(fits and self.outer.outputs == self.inner.inputs, "a block's layers do not fit together")


@dataclass(frozen=True, eq=False)
class Separator:
    first: Layer
    blocks: tuple[ResidualBlock, ...]
    last: Layer  # for each band: both masks' logits, then how much of the input is added to each

    def __post_init__(self) -> None:
        widths = {self.first.outputs, self.last.inputs, *(block.inner.inputs for block in self.blocks)}
        require(len(widths) == 1 and self.last.outputs == 4 * self.first.inputs, "a separator is misshapen")
