"""The hybrid audio stream of `en-us`, over clusters of the Sphinx model's tied states."""

from dataclasses import replace

import numpy as np

from lipwise.model.emissions import TiedMixtures
from lipwise.model.hmm import Stream
from lipwise.units import Ints
from recipes.corpus import Classifier, Corpus
from recipes.hearing import hybrid_stream, train_hearing
from recipes.networks import seeded
from recipes.scenes import Scenes
from recipes.speech import slot_of_tied, sphinx, talkers

_CLASSES = 900


def english_hearing(corpus: Corpus) -> Stream:
    units, gaussians = sphinx()
    classes = corpus.arrays("classes", lambda: {"classes": _cluster(corpus)})["classes"]
    groups = np.zeros(classes.max() + 1, np.int32)
    groups[classes] = slot_of_tied()

    def train() -> Classifier:
        rng = seeded(2)
        sets = [replace(s, labels=[classes[labels] for labels in s.labels]) for s in talkers(corpus)]
        scenes = Scenes(corpus, sets, np.isin(groups, units.slots[units.silence]), (-3, 18), rng)
        return train_hearing(scenes, len(groups), width=320, steps=6000, dropout=0.1, rng=rng)

    # A unit in any context is the union of its classes.
    tying = np.concatenate([len(groups) + np.arange(units.slot_count), classes[units.slot_count :]])
    return hybrid_stream(corpus.classifier("en-us-hearing", train), groups, tying, gaussians.stay)


def _cluster(corpus: Corpus) -> Ints:
    """Weighted k-means on the roots of the mixture weights, within each state of each phone."""
    _, stream = sphinx()
    assert isinstance(stream.emissions, TiedMixtures)
    roots, slots = np.sqrt(stream.emissions.weights).reshape(stream.emissions.states, -1), slot_of_tied()
    # The one GRID talker has no say, or his few words would get classes that only his voice fills.
    heard = np.concatenate([labels for speech in talkers(corpus)[:2] for labels in speech.labels])
    counts = np.bincount(heard, minlength=len(slots)) + 1e-3
    shares = np.bincount(slots, counts) ** 0.45
    classes, used = np.zeros(len(slots), np.int32), 0
    for slot, share in enumerate(shares / shares.sum()):
        members = np.flatnonzero(slots == slot)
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
