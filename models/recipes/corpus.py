"""The recordings that the recipes use, and a folder of finished steps so that a recipe can resume."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from lipwise.model.archive import Format
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Tuning
from lipwise.model.ranker import Perceptron, Ranker
from lipwise.model.speaking import Embedder, SpeakingNetworks
from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.observations import Arrays, cached
from lipwise.units import Floats

T = TypeVar("T")
HELD_OUT = {"an4/train": 9, "librispeech/train": 10, "words/train": 4, "learners/train": 7}
"""Every how-manieth talker of each set is kept from the networks."""


@dataclass(frozen=True)
class Classifier:
    layers: tuple[Layer, ...]  # the last one gives logits
    priors: Floats


_CLASSIFIER = Format("classifier", 1, Classifier, (Layer,))


@dataclass(frozen=True)
class Corpus:
    data: Path
    work: Path

    @classmethod
    def from_command_line(cls, description: str | None) -> "Corpus":
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("data", type=Path, help="the folder of recordings")
        parser.add_argument("work", type=Path, help="where finished steps are kept")
        arguments = parser.parse_args()
        return cls(arguments.data, arguments.work)

    def clips(self, name: str) -> list[Clip]:
        return read_manifest(self.data / f"{name}.jsonl")

    def s1(self, held_out: bool = False) -> list[Clip]:
        """No network sees every tenth clip, so that stream weights can be fitted to honest scores."""
        return [clip for n, clip in enumerate(self.clips("grid/s1-train")) if (n % 10 == 0) == held_out]

    def by_talker(self, name: str, held_out: bool = False) -> list[Clip]:
        """One of `HELD_OUT`'s sets. No network is trained on the talkers held out, who fit the tuning."""
        clips = self.clips(name)
        apart = sorted({clip.talker for clip in clips})[:: HELD_OUT[name]]
        return [clip for clip in clips if (clip.talker in apart) == held_out]

    def an4(self, held_out: bool = False) -> list[Clip]:
        return self.by_talker("an4/train", held_out)

    def files(self, folder: str) -> list[Path]:
        return sorted((self.data / folder).iterdir())

    def arrays(self, name: str, make: Callable[[], Arrays]) -> Arrays:
        return cached(self.work / f"{name}.npz", make)

    def classifier(self, name: str, make: Callable[[], Classifier]) -> Classifier:
        return self._kept(_CLASSIFIER, name, make)

    def speaking(self, name: str, make: Callable[[], SpeakingNetworks]) -> SpeakingNetworks:
        return self._kept(Format("speaking detector", 1, SpeakingNetworks, (Embedder, Layer)), name, make)

    def tuning(self, name: str, make: Callable[[], Tuning]) -> Tuning:
        return self._kept(Format("tuning", 1, Tuning, (Ranker, Perceptron, Layer)), name, make)

    def _kept(self, form: Format[T], name: str, make: Callable[[], T]) -> T:
        path = self.work / f"{name}.zip"
        if not path.exists():
            form.write(make(), path)
        return form.read(path)


def join(pieces: Sequence[np.ndarray]) -> Arrays:
    return {"values": np.concatenate(pieces), "ends": np.cumsum([len(piece) for piece in pieces])}


def split(arrays: Arrays) -> list[np.ndarray]:
    return np.split(arrays["values"], arrays["ends"][:-1])
