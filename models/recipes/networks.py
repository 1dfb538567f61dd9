"""Time-delay networks in PyTorch, trained here and exported as the engine's layers."""

import math
import time
from collections.abc import Callable, Sequence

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
        if self.activation != "linear":
            gain = (self.norm.weight / (self.norm.running_var + self.norm.eps).sqrt()).detach()
            weight, bias = weight * gain, (bias - self.norm.running_mean) * gain + self.norm.bias.detach()
        offsets = tuple(stretch * at for at in self.offsets)
        return Layer(offsets, in_bytes(weight.numpy()), bias.numpy().copy(), self.activation)


class Network(nn.Module):
    """The first layer takes every `step`-th frame."""

    def __init__(self, layers: Sequence[TdnnLayer], step: int = 1) -> None:
        super().__init__()
        self.layers, self.step = nn.ModuleList(layers), step

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        frames = frames.bfloat16()
        with torch.autocast("cpu", torch.bfloat16):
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
    return np.ascontiguousarray(rounded + 0.0, np.float32)


def fit(
    network: Network, loss: Callable[[], torch.Tensor], steps: int, rate: float, decay: float = 0.05
) -> None:
    """Muon for the inner matrices and AdamW for the rest, with a linear fall of the learning rate."""
    matrices = [layer.affine.weight for layer in network.layers[:-1]]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, rate, weight_decay=decay, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
    ]
    network.train()
    losses, started = [], time.process_time()
    for step in range(steps):
        value = loss()
        value.backward()
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 30, 1, 1.4 * (1 - step / steps))
            optimiser.step()
            optimiser.zero_grad()
        losses.append(value.item())
        if (step + 1) % math.ceil(steps / 20) == 0:
            print(
                f"step {step + 1}: loss {np.mean(losses):.3f}, {time.process_time() - started:.0f} s",
                flush=True,
            )
            losses = []
    network.eval()


def seeded(seed: int) -> np.random.Generator:
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    return np.random.default_rng(seed)
