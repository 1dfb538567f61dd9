"""The audio networks of `en-us`: a head on the pretrained encoder, and the live network that it teaches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import torch
from torch.nn.functional import cross_entropy, dropout

from lipwise.features.audio.encoded import LEVELS, framing_of
from lipwise.model.emissions import Softmax
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.model.hmm import Stream
from lipwise.pretrained.names import DEFAULT
from lipwise.units import Floats
from recipes.audio_network import STEP, hybrid_stream, mask_bands
from recipes.corpus import Classifier, Corpus
from recipes.encoded import EncodedSpeech
from recipes.english_speech import class_groups, seed_network, silent_classes, training_sets
from recipes.mel_augmenter import FRAMES, MelAugmenter
from recipes.networks import Network, TdnnLayer
from recipes.optimisation import fit, half_precision, seeded
from recipes.speech import Speech, sphinx

_HEAD_STEPS, _LIVE_STEPS = 2400, 1200
_WIDTH = 320
_TEACHER_SHARE = 0.7  # of the live network's targets; the rest is the alignment
# Each set's share of the live network's mel mixtures, and how far its tempo and voice are varied.
_MEL_USES = {
    "librispeech": (0.45, (0.85, 1.4), 0.2),
    "learners": (0.25, (0.9, 1.5), 0.12),
    "an4": (0.12, (0.9, 1.7), 0.18),
    "words": (0.1, (0.8, 1.3), 0.18),
    "s1": (0.08, (0.62, 1.1), 0.2),
}
_speech = cache(EncodedSpeech)


def encoder_stream(corpus: Corpus) -> Stream:
    """It scores all three states of silence, and the noise phones, by the sum of their classes."""
    head = _head(corpus)
    *hidden, last = head.layers
    units, seed = sphinx()[0], seed_network()
    kinds = np.arange(units.ci_state_count)
    for name in ("SIL", "+NSN+", "+SPN+"):
        kinds[list(units.ci_states[units.index[name]])] = 0
    merged = np.unique(kinds, return_inverse=True)[1].astype(np.int32)
    pdf_ids = np.concatenate([len(head.priors) + merged, seed.pdf_ids[units.ci_state_count :]])
    emissions = Softmax(last.weight, last.bias, _softened(head.priors, 1.3), merged[class_groups()])
    front_end = FrontEnd(DEFAULT.description.name, tuple(hidden), STEP)
    return Stream("encoder", front_end, emissions, pdf_ids.astype(np.int32), seed.stay, live=False)


def live_stream(corpus: Corpus) -> Stream:
    seed = seed_network()
    classifier = corpus.classifier("en-us-live", lambda: _train_live(corpus))
    softened = replace(classifier, priors=_softened(classifier.priors, 2.0))
    return hybrid_stream(softened, class_groups(), seed.pdf_ids, seed.stay)


def _head(corpus: Corpus) -> Classifier:
    return corpus.classifier("en-us-head", lambda: train_head(corpus, _speech(corpus), _HEAD_STEPS))


def train_head(corpus: Corpus, speech: EncodedSpeech, steps: int) -> Classifier:
    """It is trained on every fourth frame, with inputs from every second, and run on every second."""
    rng, classes = seeded(2), len(class_groups())
    layers = [TdnnLayer((-1, 0, 1), framing_of(DEFAULT).dimensions + LEVELS, _WIDTH, "relu", 0.05)]
    layers += [TdnnLayer((-gap, 0, gap), _WIDTH, _WIDTH, "residual", 0.1) for gap in (1, 1, 2)]
    layers += [TdnnLayer((0,), _WIDTH, 192, "relu"), TdnnLayer((0,), 192, classes, "linear")]
    network = Network(layers, step=2)

    def loss() -> torch.Tensor:
        frames = speech.windows(56, 256, rng)
        inputs = torch.from_numpy(speech.encoded(frames[:, ::2]))
        inputs = inputs * dropout(torch.ones(len(inputs), 1, framing_of(DEFAULT).dimensions + LEVELS), 0.05)
        labels = torch.from_numpy(speech.classes[frames[:, ::4]]).long()
        with half_precision():
            logits = network(inputs).float()
        return cross_entropy(logits.flatten(0, 1), labels.flatten())

    fit(network, loss, steps, rate=4e-3, checkpoint=corpus.work / f"en-us-head-{steps}.pt")
    return Classifier(tuple(layer.export(2) for layer in layers), _priors(speech.classes))


def _train_live(corpus: Corpus) -> Classifier:
    """The seed network, trained on. Two thirds of a batch have the head's posteriors as targets."""
    rng, speech, seed = seeded(8), _speech(corpus), seed_network()
    assert isinstance(seed.emissions, Softmax)
    network = _resumed(
        [*seed.front_end.layers, Layer((0,), seed.emissions.weight, seed.emissions.bias)], 1, 4
    )
    teacher = _resumed(_head(corpus).layers, 2, 2).eval()
    sets = [
        Speech([clip.samples for clip in clips], [clip.classes for clip in clips], *_MEL_USES[name])
        for name, clips in training_sets(corpus).items()
    ]
    augmenter = MelAugmenter(
        corpus, sets, np.isin(np.arange(len(class_groups())), silent_classes()), (-3, 18), rng
    )
    drawn = [np.zeros(0, np.int32)]

    def loss() -> torch.Tensor:
        frames, mixtures = speech.windows(28, FRAMES, rng), [augmenter.draw() for _ in range(14)]
        inputs = np.concatenate([speech.mels(frames), np.stack([mixture.inputs for mixture in mixtures])])
        labels = np.concatenate([speech.classes[frames], np.stack([m.labels for m in mixtures])])[:, ::4]
        drawn.append(labels.ravel())
        with half_precision():
            with torch.no_grad():
                posteriors = teacher(torch.from_numpy(speech.encoded(frames[:, ::2]))).float().softmax(dim=2)
            logs = network(torch.from_numpy(mask_bands(inputs, rng))).float().log_softmax(dim=2)
        aligned = logs.gather(2, torch.from_numpy(labels).long()[..., None])[..., 0]
        taught = torch.lerp(
            aligned[: len(frames)], (posteriors * logs[: len(frames)]).sum(dim=2), _TEACHER_SHARE
        )
        return -torch.cat([taught, aligned[len(frames) :]]).mean()

    fit(network, loss, _LIVE_STEPS, rate=2e-3, checkpoint=corpus.work / "en-us-live.pt")
    return Classifier(tuple(network.export(STEP)), _priors(np.concatenate(drawn)))


def _resumed(layers: Sequence[Layer], first_stretch: int, step: int) -> Network:
    """Exported layers, back at the frame rate of training."""
    return Network([TdnnLayer.of(layer, 2 if n else first_stretch) for n, layer in enumerate(layers)], step)


def _softened(priors: Floats, silence_bonus: float) -> Floats:
    """Divided by the true priors, the flat posteriors of a strange noise make rare phones outscore silence.

    The power and the bonuses, in log odds, were chosen on the dev sets.
    """
    softened = priors**0.7
    softened[silent_classes()] *= np.exp(-silence_bonus)
    return softened / softened.sum()


def _priors(labels: np.ndarray) -> Floats:
    """Floored, so that a class that training hardly saw cannot score high by its rarity alone."""
    shares = np.maximum(np.bincount(labels, minlength=len(class_groups())) / len(labels), 3e-5)
    return (shares / shares.sum()).astype(np.float32)
