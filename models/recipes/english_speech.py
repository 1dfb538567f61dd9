"""The training speech of `en-us`, with each frame's class and word from forced alignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.progress import track

from lipwise.errors import GrammarError
from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.emissions import Softmax
from lipwise.model.hmm import Stream
from lipwise.model.loading import load_model
from lipwise.scoring.devices import make_scorer
from lipwise.search.viterbi import best_path
from lipwise.search.word_hmms import SILENCE
from lipwise.training.alignment import sentence_network
from lipwise.training.manifest import Clip
from lipwise.training.observations import Arrays
from lipwise.units import Ints, Samples
from recipes.corpus import Corpus, join, split
from recipes.speech import sphinx, waveforms

_ALIGNMENT_WEIGHTS = np.array([1.0, 0.25], np.float32)  # network, Gaussians: their ratio in decoding at 20 dB


@dataclass(frozen=True)
class AlignedClip:
    samples: Samples
    classes: Ints  # of each frame
    words: Ints  # of each frame: the word's place in the sentence, or SILENCE
    talker: str
    text: tuple[str, ...]


def seed_network() -> Stream:
    """The first release's network. It defines the classes, aligns the speech, and starts the live network."""
    return retired_streams()[0]


def retired_streams() -> tuple[Stream, ...]:
    """The first release's network and lips, which profiles are tied to."""
    return load_model("en-us")[0].retired


@cache
def class_groups() -> Ints:
    """The context-independent state of each class."""
    emissions = seed_network().emissions
    assert isinstance(emissions, Softmax)
    return emissions.groups


@cache
def silent_classes() -> Ints:
    units, _ = sphinx()
    return np.flatnonzero(np.isin(class_groups(), units.ci_states[units.silence])).astype(np.int32)


def training_sets(corpus: Corpus) -> dict[str, list[AlignedClip]]:
    sets = {name.split("/")[0]: corpus.by_talker(name) for name in _BY_TALKER} | {"s1": corpus.s1()}
    return {name: aligned(corpus, f"{name}-training", clips) for name, clips in sets.items()}


_BY_TALKER = ("librispeech/train", "learners/train", "an4/train", "words/train")


def aligned(corpus: Corpus, name: str, clips: Sequence[Clip]) -> list[AlignedClip]:
    """Without the clips that cannot be aligned."""
    audio = waveforms(corpus, name, clips)

    def align_all() -> Arrays:
        return join(
            [_align(*pair) for pair in track(list(zip(clips, audio, strict=True)), f"Aligning {name}")]
        )

    rows = zip(clips, audio, split(corpus.arrays(f"aligned-{name}", align_all)), strict=True)
    return [
        AlignedClip(samples, table[:, 0], table[:, 1], clip.talker, tuple(clip.words))
        for clip, samples, table in rows
        if len(table)
    ]


@cache
def _class_of_senone() -> Ints:
    """A context-independent state, which the network scores as a union, takes its commonest class."""
    seed, groups = seed_network(), class_groups()
    assert isinstance(seed.emissions, Softmax)
    classes = seed.pdf_ids.copy()
    for state in range(sphinx()[0].ci_state_count):
        classes[state] = np.argmax(seed.emissions.priors * (groups == state))
    return classes


def _align(clip: Clip, samples: Samples) -> Ints:
    """Frames x (class, word)."""
    units, gaussians = sphinx()
    streams = [seed_network(), gaussians]
    try:
        network = sentence_network(clip.words, Lexicon.cmudict(), units, streams)
    except GrammarError:
        return np.zeros((0, 2), np.int32)
    bases = AudioFeatures([stream.front_end for stream in streams]).push(samples, final=True).bases
    scores = np.hstack(
        [
            make_scorer(stream.emissions, states).score(project_utterance(stream.front_end, base)[0])
            for stream, states, base in zip(streams, network.states, bases, strict=True)
        ]
    )
    path = best_path(network.arcs, scores, np.tile(_ALIGNMENT_WEIGHTS, (len(scores), 1)))[1]
    words = np.where(network.arcs.word[path] == SILENCE, SILENCE, network.progress[path] - 1)
    return np.column_stack([_class_of_senone()[network.senone[path]], words]).astype(np.int32)
