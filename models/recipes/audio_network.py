"""The audio network of a hybrid stream: normalised log mel energies in, posteriors of HMM states out."""

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from lipwise.features.audio.log_mel import LOG_MEL_DIMENSIONS, MEL_BANDS
from lipwise.model.emissions import Softmax
from lipwise.model.front_end import LOG_MEL, FrontEnd
from lipwise.model.hmm import Stream
from lipwise.units import Floats, Ints
from recipes.corpus import Classifier
from recipes.mel_augmenter import MelAugmenter
from recipes.networks import Network, TdnnLayer
from recipes.optimisation import fit

STEP = 2  # frames between outputs at run time; training takes every fourth
# In steps of 40 ms. With the first layer, the network sees 670 ms back and 150 ms ahead.
_CONTEXTS = ((-1, 0, 1), (-1, 0, 1), (-2, 0, 1), (-2, -1, 0), (-4, -2, 0), (-6, -3, 0))


def train_audio_network(
    augmenter: MelAugmenter, classes: int, width: int, steps: int, dropout: float, rng: np.random.Generator
) -> Classifier:
    layers = [TdnnLayer(range(-3, 4), LOG_MEL_DIMENSIONS, width, "relu")]
    layers += [TdnnLayer(context, width, width, "residual", dropout) for context in _CONTEXTS]
    layers += [TdnnLayer((0,), width, 192, "relu"), TdnnLayer((0,), 192, classes, "linear")]
    network, counts = Network(layers, step=4), np.ones(classes)

    def loss() -> torch.Tensor:
        batch = [augmenter.draw() for _ in range(48)]
        inputs, labels = np.stack([s.inputs for s in batch]), np.stack([s.labels[::4] for s in batch]).ravel()
        inputs = mask_bands(inputs, rng)
        counts[:] += np.bincount(labels, minlength=classes)
        logits = network(torch.from_numpy(inputs)).flatten(0, 1)
        return cross_entropy(logits, torch.from_numpy(labels).long())

    fit(network, loss, steps, rate=4e-3)
    return Classifier(tuple(network.export(STEP)), (counts / counts.sum()).astype(np.float32))


def mask_bands(batch: Floats, rng: np.random.Generator) -> Floats:
    """In place: every other example loses a run of mel bands, as in SpecAugment."""
    for example in batch[::2]:
        low = rng.integers(MEL_BANDS)
        example[:, low : min(low + rng.integers(10), MEL_BANDS)] = 0
    return batch


def hybrid_stream(classifier: Classifier, groups: Ints, pdf_ids: Ints, stay: Floats) -> Stream:
    *hidden, last = classifier.layers
    emissions = Softmax(last.weight, last.bias, classifier.priors, groups)
    return Stream(
        "network", FrontEnd(LOG_MEL, tuple(hidden), STEP), emissions, pdf_ids.astype(np.int32), stay
    )
