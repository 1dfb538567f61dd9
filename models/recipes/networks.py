"""Time-delay networks in PyTorch, trained here and exported as the engine's layers."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from lipwise.model.front_end import Activation, Layer
from lipwise.units import Floats


class TdnnLayer(nn.Module):
    """One `Layer`, with batch normalisation and dropout. Inputs are batch x frames x dimensions."""

    def __init__(
        self, offsets: Sequence[int], inputs: int, outputs: int, activation: Activation, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.offsets, self.activation, self.dropout = tuple(offsets), activation, dropout
        self.affine = nn.Linear(len(offsets) * inputs, outputs)
        self.norm = nn.Identity() if activation == "linear" else nn.BatchNorm1d(outputs, momentum=0.03)

    @staticmethod
    def of(layer: Layer, stretch: int) -> "TdnnLayer":
        """The reverse of `export`. The batch normalisation stays folded into the weights."""
        offsets = [at // stretch for at in layer.offsets]
        module = TdnnLayer(
            offsets, layer.inputs, layer.outputs, layer.activation, 0.05 * (layer.activation == "residual")
        )
        module.norm = nn.Identity()
        module.affine.load_state_dict(
            {"weight": torch.from_numpy(layer.weight.T), "bias": torch.from_numpy(layer.bias)}
        )
        return module

    def forward(self, frames: torch.Tensor, step: int = 1) -> torch.Tensor:
        spliced = frames
        if len(self.offsets) > 1:  # rows are gathered whole, which is far quicker both ways than slicing
            batch, length, width = frames.shape
            times = (torch.arange(0, length, step)[:, None] + torch.tensor(self.offsets)).clamp(0, length - 1)
            rows = (length * torch.arange(batch)[:, None] + times.flatten()).flatten()
            spliced = frames.reshape(-1, width).index_select(0, rows).view(batch, len(times), -1)
        out = self.norm(self.affine(spliced.flatten(0, 1))).unflatten(0, spliced.shape[:2])
        if self.activation != "linear":
            out = out.relu()
        if self.training and self.dropout:  # the same units for a whole example, which is also cheap
            kept = torch.rand(len(out), 1, out.shape[2]) > self.dropout
            out = out * (kept / (1 - self.dropout)).to(out.dtype)
        return frames + out if self.activation == "residual" else out

    def export(self, stretch: int = 1) -> Layer:
        """`stretch` widens the offsets, to run at that many times the frame rate of training."""
        weight, bias = self.affine.weight.detach().T, self.affine.bias.detach()
        if isinstance(self.norm, nn.BatchNorm1d):
            gain = (self.norm.weight / (self.norm.running_var + self.norm.eps).sqrt()).detach()
            weight, bias = weight * gain, (bias - self.norm.running_mean) * gain + self.norm.bias.detach()
        offsets = tuple(stretch * at for at in self.offsets)
        return Layer(offsets, in_bytes(weight.numpy()), in_halves(bias.numpy()), self.activation)


class Network(nn.Module):
    """The first layer takes every `step`-th frame."""

    def __init__(self, layers: Sequence[TdnnLayer], step: int = 1) -> None:
        super().__init__()
        self.layers, self.step = nn.ModuleList(layers), step

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        for number, layer in enumerate(self.layers):
            frames = layer(frames, 1 if number else self.step)
        return frames

    def export(self, step: int = 1) -> list[Layer]:
        return [layer.export(self.step // step if n else 1) for n, layer in enumerate(self.layers)]


def in_bytes(weight: Floats) -> Floats:
    """Rounded to 255 levels, closer together near zero, so that a bundle stores a byte for each."""
    top, bend = np.abs(weight).max(), 30.0
    levels = np.round(127 * np.log1p(bend * np.abs(weight) / top) / np.log1p(bend))
    rounded = np.sign(weight) * np.expm1(levels / 127 * np.log1p(bend)) * top / bend
    return in_halves(rounded + 0.0)


def in_halves(values: Floats) -> Floats:
    """Rounded to float16, which the layers' kernel reads faster."""
    return np.ascontiguousarray(values.astype(np.float16), np.float32)
