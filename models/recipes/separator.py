"""Train the network that tells two voices apart, by permutation-invariant training (Kolbaek et al., 2017)."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import layer_norm

from lipwise.features.audio.separation import BANDS, in_bands, separator_inputs, short_time_spectra
from lipwise.model.bundle import SEPARATOR, SEPARATOR_FILE
from lipwise.model.separator import ResidualBlock, Separator
from lipwise.units import SAMPLE_RATE
from recipes.corpus import Corpus
from recipes.networks import TdnnLayer, in_bytes
from recipes.optimisation import fit, half_precision, seeded
from recipes.voice_mixtures import VoiceMixtures

_WIDTH, _CELLS, _BATCH, _STEPS = 256, 192, 24, 10_000
_EASY = 0.03  # added to each example's error, so that the easy ones do not rule the logarithm


def _layer(offsets: tuple[int, ...], inputs: int, outputs: int, relu: bool = False) -> TdnnLayer:
    layer = TdnnLayer(offsets, inputs, outputs, "relu" if relu else "linear")
    layer.norm = nn.Identity()
    return layer


class _Convolution(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.inner, self.outer = _layer((-1, 0, 1), _WIDTH, _WIDTH, relu=True), _layer((0,), _WIDTH, _WIDTH)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return self.outer(self.inner(frames))

    def export(self) -> ResidualBlock:
        return ResidualBlock(self.inner.export(), self.outer.export())


class _Recurrence(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(_WIDTH, _CELLS, batch_first=True, bidirectional=True)
        self.outer = _layer((0,), 2 * _CELLS, _WIDTH)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return self.outer(self.lstm(frames)[0])

    def export(self) -> ResidualBlock:
        inputs, recurrent, bias, more = (
            torch.stack(pair) for pair in zip(*self.lstm.all_weights, strict=True)
        )
        inner = _layer((0,), _WIDTH, 8 * _CELLS)
        inner.affine.load_state_dict({"weight": inputs.flatten(0, 1), "bias": (bias + more).flatten()})
        return ResidualBlock(inner.export(), self.outer.export(), in_bytes(recurrent.detach().mT.numpy()))


class SeparatorNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = _layer((0,), BANDS, _WIDTH), _layer((0,), _WIDTH, 4 * BANDS)
        self.blocks = nn.ModuleList([_Convolution(), *(_Recurrence() for _ in range(3)), _Convolution()])

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = self.first(inputs)
        for block in self.blocks:
            hidden = hidden + block(layer_norm(hidden, (_WIDTH,)))
        outputs = self.last(layer_norm(hidden, (_WIDTH,))).unflatten(2, (4, BANDS)).transpose(1, 2)
        return (outputs[:, :2] + outputs[:, 2:] * inputs[:, None].to(outputs.dtype)).float().sigmoid()

    def export(self) -> Separator:
        return Separator(self.first.export(), tuple(b.export() for b in self.blocks), self.last.export())


def _loss(network: SeparatorNetwork, mixtures: VoiceMixtures) -> torch.Tensor:
    """The error of phase-sensitive masks, weighted by amplitude, in the better order of the two voices."""
    parts = short_time_spectra(np.stack([mixtures.draw() for _ in range(_BATCH)]))
    mixed = parts[:, 0] + parts[:, 1] + parts[:, 2]
    powers = in_bands(mixed.real**2 + mixed.imag**2)
    shares = in_bands((parts[:, :2] * mixed.conj()[:, None]).real) / (powers[:, None] + 1e-9)
    targets, weights = (torch.from_numpy(array).flatten(-2) for array in (shares.clip(0, 1), np.sqrt(powers)))
    weights = (weights / weights.sum(1, keepdim=True))[:, None]
    with half_precision():
        masks = network(torch.from_numpy(separator_inputs(powers))).flatten(2)
    crossed = (masks * weights) @ targets.mT
    best = torch.maximum(crossed[:, 0, 0] + crossed[:, 1, 1], crossed[:, 0, 1] + crossed[:, 1, 0])
    return (((masks**2 + targets**2) * weights).sum((1, 2)) - 2 * best + _EASY).log().mean()


def main() -> None:
    corpus, rng = Corpus.from_command_line(__doc__), seeded(5)
    mixtures, network = VoiceMixtures(corpus, 3 * SAMPLE_RATE, rng), SeparatorNetwork()
    matrices = [
        weights
        for weights in (*network.first.parameters(), *network.blocks.parameters())
        if weights.ndim == 2
    ]
    checkpoint = corpus.work / "separator.pt"
    fit(network, lambda: _loss(network, mixtures), _STEPS, 3e-3, checkpoint=checkpoint, matrices=matrices)
    SEPARATOR.write(network.export(), SEPARATOR_FILE)


if __name__ == "__main__":
    main()
