"""Training speech, decoded once, and its frames labelled by forced alignment with the Sphinx model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.progress import track

from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.media.recording import read_audio
from lipwise.model.hmm import Stream, Units
from lipwise.model.sphinx import english_folder, read_sphinx
from lipwise.training.alignment import align, sentence_network
from lipwise.training.manifest import Clip
from lipwise.units import Ints, Samples
from recipes.corpus import Corpus, join, split


@cache
def sphinx() -> tuple[Units, Stream]:
    return read_sphinx(english_folder())


def waveforms(corpus: Corpus, name: str, clips: Sequence[Clip]) -> list[Samples]:
    def decode() -> dict[str, np.ndarray]:
        return join([read_audio(clip.media) for clip in track(clips, f"Decoding {name}")])

    return split(corpus.arrays(f"audio-{name}", decode))


def aligned_senones(corpus: Corpus, name: str, clips: Sequence[Clip]) -> list[Ints]:
    """Each frame's tied triphone state."""

    def label(clip: Clip, samples: Samples) -> Ints:
        units, stream = sphinx()
        (base,) = AudioFeatures([stream.front_end]).push(samples, final=True).bases
        network = sentence_network(clip.words, Lexicon.cmudict(), units, [stream])
        return network.senone[align(network, stream, project_utterance(stream.front_end, base))]

    def label_all() -> dict[str, np.ndarray]:
        pairs = list(zip(clips, waveforms(corpus, name, clips), strict=True))
        return join([label(*pair) for pair in track(pairs, f"Aligning {name}")])

    return split(corpus.arrays(f"states-{name}", label_all))


@cache
def ci_state_of_senone() -> Ints:
    units, _ = sphinx()
    assert units.contexts is not None and units.sequences is not None
    ci_states = np.arange(units.senone_count, dtype=np.int32)
    for unit, states in enumerate(units.ci_states):
        ci_states[units.sequences[np.unique(units.contexts[:, unit])]] = states
    return ci_states


def silent_states() -> np.ndarray:
    units, _ = sphinx()
    return np.isin(ci_state_of_senone(), units.ci_states[units.silence])


@dataclass(frozen=True)
class Speech:
    """A set of clips. `share` is how much of the training they fill."""

    samples: Sequence[Samples]
    labels: Sequence[Ints]  # of each frame
    share: float
    tempo: tuple[float, float] = (0.85, 1.4)
    voice: float = 0.14  # the largest stretch of the frequency axis, as a logarithm


def talkers(corpus: Corpus) -> list[Speech]:
    """All the training voices. The one GRID talker is fast already, and is varied the most."""

    def load(name: str, clips: Sequence[Clip]) -> tuple[list[Samples], list[Ints]]:
        return waveforms(corpus, name, clips), aligned_senones(corpus, name, clips)

    return [
        Speech(*load("books", corpus.clips("librispeech/train")), share=0.62),
        Speech(*load("an4", corpus.an4()), share=0.24, tempo=(0.9, 1.7)),
        Speech(*load("s1", corpus.s1()), share=0.14, tempo=(0.62, 1.1), voice=0.2),
    ]
