"""The Sphinx stream of `en-us`, with an estimator of its features' errors."""

from dataclasses import replace

import numpy as np

from lipwise.model.bundle import shipped_enhancer
from lipwise.model.front_end import Estimator
from lipwise.model.hmm import Stream
from lipwise.training.degraded_copies import joined, noisy_copies
from lipwise.training.estimator_network import Pairs, train_estimator
from lipwise.training.noise import load_noise
from lipwise.training.robustness import AUDIO, calibrated
from lipwise.units import SAMPLE_RATE
from recipes.corpus import Corpus
from recipes.english_speech import aligned
from recipes.speech import sphinx

_EVERY = {"librispeech": 1, "learners": 3, "an4": 2}  # so-manieth clip of each set
_LONGEST = 6 * SAMPLE_RATE
_SNR = -6.0, 15.0
# Sphinx's Gaussians are narrow, so plain scoring and imputation bear less amplification than a trained
# model's. Chosen on grid/others.
_SPHINX_LEAST_KNOWN = 0.6


def sphinx_stream(corpus: Corpus) -> Stream:
    stream, rng = sphinx()[1], np.random.default_rng(0)

    def copies(held_out: bool) -> list[Pairs]:
        noises = [load_noise(path) for path in corpus.files("noise/train")]
        noises += 5 * [load_noise(corpus.data / "noise/train/babble.flac")]
        clips = [
            clip.samples[:_LONGEST]
            for name, step in _EVERY.items()
            for clip in aligned(
                corpus,
                f"{name}-{'held-out' if held_out else 'training'}",
                corpus.by_talker(f"{name}/train", held_out),
            )[::step]
        ]
        return noisy_copies(stream.front_end, shipped_enhancer(), clips, noises, _SNR, 1, rng)

    def train() -> Estimator:
        found = calibrated(train_estimator(joined(copies(False)), AUDIO, rng), copies(True))
        return replace(_halved(found), least_known=_SPHINX_LEAST_KNOWN)

    estimator = corpus.estimator("en-us-sphinx-estimator", train)
    return replace(stream, front_end=replace(stream.front_end, estimator=estimator), live=False)


def _halved(estimator: Estimator) -> Estimator:
    """Rounded so that a bundle stores two bytes for each weight."""
    layers = (
        replace(own, weight=own.weight.astype(np.float16).astype(np.float32)) for own in estimator.layers
    )
    return replace(estimator, layers=tuple(layers))
