"""The lip network: tracked lips in, a few features out, in which each class is one Gaussian."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from lipwise.features.video.lip_timeline import LipTimeline, evened
from lipwise.features.video.lips import APPEARANCE, LIP_DIMENSIONS
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import LIPS, FrontEnd, Layer
from lipwise.model.hmm import Stream
from lipwise.units import FRAME_RATE, Floats, Ints, Seconds, frame_centres
from recipes.corpus import Classifier
from recipes.networks import Network, TdnnLayer
from recipes.optimisation import fit, half_precision

_PACE = 4  # frames between the inputs of training
_STEP = 2  # frames between the outputs at run time
_LENGTH, _BATCH = 64, 32


@dataclass(frozen=True)
class Filmed:
    """A clip: its lips as filmed, then under other conditions, all centred, and each frame's class."""

    copies: Sequence[LipTimeline]
    labels: Ints


@dataclass(frozen=True)
class Design:
    terms: int  # of the lip features, from the first
    width: int
    context: Sequence[Sequence[int]]  # of the inner layers, in steps of 40 ms
    outputs: int
    steps: int
    as_filmed: float  # the share of examples that are not of another condition
    mixing: float  # how far each example's features are mixed at random, as another face would
    blinding: float  # the share of examples that have geometry alone
    noise: float
    dropout: float
    jitter: Seconds = 0.008  # of the video against the labels
    recentred: float = 0.0  # the share of examples whose mean is that of some of their speech


def typical_deviations(faces: Iterable[LipTimeline]) -> Floats:
    return np.concatenate([lips.features for lips in faces]).std(axis=0)


def train_lip_network(
    sets: Sequence[tuple[Sequence[Filmed], float]],
    typical: Floats,
    classes: int,
    design: Design,
    rng: np.random.Generator,
) -> Classifier:
    """`sets` pairs clips with their share of the examples."""
    pools = [
        [([evened(c, typical) for c in clip.copies], clip.labels) for clip in clips] for clips, _ in sets
    ]
    terms, width = design.terms, design.width
    layers = [TdnnLayer((-1, 0, 1), terms, width, "relu", design.dropout)]
    layers += [TdnnLayer(context, width, width, "residual", design.dropout) for context in design.context]
    layers += [
        TdnnLayer((0,), width, design.outputs, "linear"),
        TdnnLayer((0,), design.outputs, classes, "linear"),
    ]
    network, counts = Network(layers), np.ones(classes)

    def example() -> tuple[Floats, Ints]:
        pool = pools[rng.choice(len(pools), p=[share for _, share in sets])]
        copies, labels = pool[rng.integers(len(pool))]
        lips = copies[0 if rng.random() < design.as_filmed else rng.integers(len(copies))]
        tempo = np.exp(rng.uniform(-0.25, 0.15))
        frames = np.minimum(rng.uniform(0, 40) + _PACE * tempo * np.arange(_LENGTH), len(labels) - 1)
        inputs, quality = lips.at(frame_centres(0, 1) + frames / FRAME_RATE + rng.normal(0, design.jitter))
        inputs, classes = inputs[:, :terms], np.where(quality > 0.1, labels[frames.astype(np.int64)], -1)
        if design.recentred and rng.random() < design.recentred and (classes > 0).any():
            inputs = inputs - rng.uniform(0.5, 1) * inputs[classes > 0].mean(axis=0)
            inputs *= np.float32(rng.uniform(1, 1.3))
        return inputs, classes

    def loss() -> torch.Tensor:
        frames, labels = (np.stack(part) for part in zip(*(example() for _ in range(_BATCH)), strict=True))
        counts[:] += np.bincount(labels[labels >= 0], minlength=classes)
        strength = design.mixing / 4
        gains = strength * (torch.randn(_BATCH, 1, terms) + 0.75 * torch.randn(_BATCH, 1, 1))
        inputs = torch.from_numpy(frames) * gains.exp() + 0.15 * torch.randn(_BATCH, 1, terms)
        inputs = inputs + design.mixing * inputs @ torch.randn(_BATCH, terms, terms) / terms**0.5
        inputs += design.noise * torch.randn_like(inputs)
        inputs[:, :, APPEARANCE.start :] *= torch.rand(_BATCH, 1, 1) > design.blinding
        with half_precision():
            logits = network(inputs).flatten(0, 1).float()
        return cross_entropy(
            logits, torch.from_numpy(labels).flatten().long(), ignore_index=-1, label_smoothing=0.05
        )

    fit(network, loss, design.steps, rate=6e-3)
    first, *rest = (layer.export(_PACE // _STEP if n else _PACE) for n, layer in enumerate(layers))
    unused = ((0, 0), (0, LIP_DIMENSIONS - terms), (0, 0))
    weight = np.pad(first.weight.reshape(len(first.offsets), terms, width), unused).reshape(-1, width)
    return Classifier(
        (Layer(first.offsets, weight, first.bias, "relu"), *rest), (counts / counts.sum()).astype(np.float32)
    )


def lip_stream(classifier: Classifier, typical: Floats, pdf_ids: Ints, stay: Floats, chain: int) -> Stream:
    """The last layer as Gaussians, so that the robust rules apply to it."""
    *hidden, narrow, last = classifier.layers
    widened = Layer((0,), np.pad(narrow.weight, ((0, 0), (0, 1))), np.pad(narrow.bias, (0, 1)))
    front_end = FrontEnd(
        LIPS, (*hidden, widened), _STEP, typical=typical, spread=np.ones(widened.outputs, np.float32)
    )
    emissions = DiagonalMixtures.of_classifier(last.weight, last.bias - np.log(classifier.priors))
    return Stream("lips", front_end, emissions, pdf_ids.astype(np.int32), stay, chain)
