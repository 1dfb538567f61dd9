"""Hours of augmented utterances, put through the pretrained encoder once and kept on disk."""

from functools import cache, partial

import numpy as np

from lipwise.features.audio.encoded import encoded_with_levels, encoder_positions, interpolated
from lipwise.features.audio.log_mel import MEL_FILTERS, new_running_means, normalised_log_mel
from lipwise.features.audio.spectrum import Spectrum
from lipwise.pretrained.model import Waveform
from lipwise.pretrained.names import DEFAULT
from lipwise.training.observations import Arrays
from lipwise.training.workers import local_workers
from lipwise.units import FRAME_RATE, Frames
from recipes.corpus import Corpus
from recipes.english_speech import training_sets
from recipes.waveform_augmenter import UtteranceAugmenter

HOURS = 32
_sets = cache(training_sets)


class EncodedSpeech:
    """The utterances end to end, addressed by their 10 ms frames."""

    def __init__(self, corpus: Corpus, hours: int = HOURS) -> None:
        if missing := [n for n in range(hours) if not (corpus.work / f"encoded/{n}.npz").exists()]:
            _sets(corpus)  # so that the workers find the alignments done
            with local_workers() as workers:
                list(workers.map("Encoding", partial(_make_hour, corpus), missing))
        shards = [_hour(corpus, number) for number in range(hours)]
        whole = {name: np.concatenate([shard.pop(name) for shard in shards]) for name in list(shards[0])}
        self._encoded, self._mels, self.classes = whole["encoded"], whole["mels"], whole["classes"]
        counts = whole["encoded_lengths"]
        rows = zip(np.cumsum(counts) - counts, whole["lengths"], counts, strict=True)
        self._positions = np.concatenate(
            [first + encoder_positions(DEFAULT, *sizes) for first, *sizes in rows]
        )

    def windows(self, count: int, length: int, rng: np.random.Generator) -> np.ndarray:
        """Count x length frame numbers."""
        return rng.integers(len(self.classes) - length, size=(count, 1)) + np.arange(length)

    def encoded(self, frames: np.ndarray) -> Frames:
        return interpolated(self._encoded, self._positions[frames])

    def mels(self, frames: np.ndarray) -> Frames:
        return self._mels[frames].astype(np.float32)


def _make_hour(corpus: Corpus, number: int) -> None:
    _hour(corpus, number)


def _hour(corpus: Corpus, number: int) -> Arrays:
    def make() -> Arrays:
        augmenter = UtteranceAugmenter(corpus, _sets(corpus), np.random.default_rng([7, number]))
        encoded, mels, classes, frames = [], [], [], 0
        while frames < 3600 * FRAME_RATE:
            samples, labels = augmenter.draw()
            encoded.append(encoded_with_levels(DEFAULT, Waveform(samples)).astype(np.float16))
            mel = Spectrum().push(samples, final=True)[: len(labels)] @ MEL_FILTERS
            mels.append(normalised_log_mel(mel, new_running_means()).astype(np.float16))
            classes.append(labels.astype(np.int16))
            frames += len(labels)
        return {
            "encoded": np.concatenate(encoded),
            "encoded_lengths": np.array([len(piece) for piece in encoded]),
            "mels": np.concatenate(mels),
            "classes": np.concatenate(classes),
            "lengths": np.array([len(piece) for piece in classes]),
        }

    return corpus.arrays(f"encoded/{number}", make)
