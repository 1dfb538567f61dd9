"""The streams of `grid-s1`: whole-word Gaussian mixtures, and networks trained on their alignments."""

from dataclasses import replace
from functools import cache

import numpy as np

from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.language.grammar.sources import Grammar
from lipwise.model.hmm import Model, Stream
from lipwise.search.pronunciations import lexicon_of
from lipwise.training.alignment import align, sentence_network
from lipwise.training.plan import Plan
from lipwise.training.trainer import train
from lipwise.training.workers import local_workers
from lipwise.units import Ints
from recipes.audio_network import hybrid_stream, train_audio_network
from recipes.corpus import Classifier, Corpus, join, split
from recipes.faces import observed, refilmed
from recipes.lip_network import Design, Filmed, lip_stream, train_lip_network, typical_deviations
from recipes.mel_augmenter import MelAugmenter
from recipes.optimisation import seeded
from recipes.speech import Speech, waveforms

DESIGN = Design(
    terms=124,
    width=224,
    context=((-1, 0, 1), (-1, 0, 1), (-2, 0, 1), (-4, -2, 0)),
    outputs=64,
    steps=2500,
    as_filmed=0.6,
    mixing=0.3,
    blinding=0.0,
    noise=0.3,
    dropout=0.2,
)


@cache
def gaussian_model(corpus: Corpus) -> Model:
    """As `lipwise train` makes it, with half of the noisy copies in babble."""
    noises = (*corpus.files("noise/train"), *[corpus.data / "noise/train/babble.flac"] * 5)
    with local_workers() as workers:
        model = train(
            corpus.s1(),
            Plan(noises=noises, snr=(-3.0, 15.0), tie_variances=False, estimate_errors=False),
            corpus.work / "training",
            workers,
            print,
        )
    return replace(model, grammar=Grammar.builtin("grid").source)


def _ci_states(corpus: Corpus) -> list[Ints]:
    def align_all() -> dict[str, np.ndarray]:
        model, clips, labels = gaussian_model(corpus), corpus.s1(), []
        stream = model.streams[0]
        for clip, samples in zip(clips, waveforms(corpus, "s1", clips), strict=True):
            (base,) = AudioFeatures([stream.front_end], model.enhancer).push(samples, final=True).bases
            network = sentence_network(clip.words, lexicon_of(model), model.units, [stream])
            labels.append(network.senone[align(network, stream, project_utterance(stream.front_end, base))])
        return join(labels)

    return split(corpus.arrays("slots-s1", align_all))


def _classes(model: Model) -> Ints:
    """The states of silence, which come first, are one class."""
    return np.maximum(np.arange(model.units.ci_state_count, dtype=np.int32) - model.units.lengths[0] + 1, 0)


def grid_audio(corpus: Corpus) -> Stream:
    model = gaussian_model(corpus)
    classes = _classes(model)
    count = int(classes.max()) + 1

    def learn() -> Classifier:
        rng, labels = seeded(4), [classes[ci_states] for ci_states in _ci_states(corpus)]
        speech = Speech(waveforms(corpus, "s1", corpus.s1()), labels, 1.0, tempo=(0.85, 1.15), voice=0.03)
        augmenter = MelAugmenter(corpus, [speech], np.arange(count) == 0, (-8, 12), rng)
        return train_audio_network(augmenter, count, width=192, steps=2500, dropout=0.15, rng=rng)

    classifier = corpus.classifier("grid-s1-hearing", learn)
    return hybrid_stream(classifier, np.zeros(count, np.int32), classes, model.streams[0].stay)


def grid_lips(corpus: Corpus) -> Stream:
    model, clips = gaussian_model(corpus), corpus.s1()
    classes = _classes(model)
    rows = zip(observed(corpus, clips), refilmed(corpus, "s1", clips, 1), _ci_states(corpus), strict=True)
    filmed = [
        Filmed([lips.centred() for lips in (seen.timeline, *again)], classes[ci_states])
        for seen, again, ci_states in rows
        if seen.timeline
    ]
    typical = typical_deviations(clip.copies[0] for clip in filmed)

    def learn() -> Classifier:
        return train_lip_network([(filmed, 1.0)], typical, classes.max() + 1, DESIGN, seeded(5))

    return lip_stream(
        corpus.classifier("grid-s1-lips", learn), typical, classes, model.streams[0].stay, chain=1
    )
