"""The hybrid audio stream of `en-us`, over clusters of the Sphinx model's tied states."""

from dataclasses import replace

import numpy as np

from lipwise.model.emissions import TiedMixtures
from lipwise.model.hmm import Stream
from lipwise.units import Ints
from recipes.audio_network import hybrid_stream, train_audio_network
from recipes.corpus import Classifier, Corpus
from recipes.mel_augmenter import MelAugmenter
from recipes.networks import seeded
from recipes.speech import ci_state_of_senone, sphinx, talkers

_CLASSES = 900


def english_audio(corpus: Corpus) -> Stream:
    units, gaussians = sphinx()
    classes = corpus.arrays("classes", lambda: {"classes": _cluster(corpus)})["classes"]
    groups = np.zeros(classes.max() + 1, np.int32)
    groups[classes] = ci_state_of_senone()

    def train() -> Classifier:
        rng = seeded(2)
        sets = [replace(s, labels=[classes[labels] for labels in s.labels]) for s in talkers(corpus)]
        augmenter = MelAugmenter(corpus, sets, np.isin(groups, units.ci_states[units.silence]), (-3, 18), rng)
        return train_audio_network(augmenter, len(groups), width=320, steps=6000, dropout=0.1, rng=rng)

    # A unit in any context is the union of its classes.
    pdf_ids = np.concatenate([len(groups) + np.arange(units.ci_state_count), classes[units.ci_state_count :]])
    return hybrid_stream(corpus.classifier("en-us-hearing", train), groups, pdf_ids, gaussians.stay)


def _cluster(corpus: Corpus) -> Ints:
    """Weighted k-means on the roots of the mixture weights, within each state of each phone."""
    _, stream = sphinx()
    assert isinstance(stream.emissions, TiedMixtures)
    roots, ci_states = (
        np.sqrt(stream.emissions.weights).reshape(stream.emissions.states, -1),
        ci_state_of_senone(),
    )
    # The one GRID talker has no say, or his few words would get classes that only his voice fills.
    heard = np.concatenate([labels for speech in talkers(corpus)[:2] for labels in speech.labels])
    counts = np.bincount(heard, minlength=len(ci_states)) + 1e-3
    shares = np.bincount(ci_states, counts) ** 0.45
    classes, used = np.zeros(len(ci_states), np.int32), 0
    for ci_state, share in enumerate(shares / shares.sum()):
        members = np.flatnonzero(ci_states == ci_state)
        points, weights = roots[members], counts[members]
        centres = points[[weights.argmax()]]
        for _ in range(min(max(round(share * _CLASSES), 1), max((weights > 30).sum(), 1)) - 1):
            distances = ((points[:, None] - centres) ** 2).sum(axis=2).min(axis=1)
            centres = np.vstack([centres, points[(distances * weights).argmax()]])
        for _ in range(10):
            nearest = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
            nearest = np.unique(nearest, return_inverse=True)[1]
            owned = np.eye(nearest.max() + 1)[nearest].T * weights
            centres = owned @ points / owned.sum(axis=1, keepdims=True)
        classes[members] = used + nearest
        used += nearest.max() + 1
    return classes
