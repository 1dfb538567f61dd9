"""Talker profiles: what was learned of one person's lips and voice."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from lipwise.errors import ModelError
from lipwise.model.archive import Format
from lipwise.model.emissions import require
from lipwise.model.hmm import Model, Stream
from lipwise.units import Floats


@dataclass(frozen=True, eq=False)
class AdaptationStatistics:
    """Sums over a talker's frames in one stream. No recording can be rebuilt from them."""

    stream: str  # the signature of the stream whose states and features these are
    counts: Floats  # of each state
    sums: Floats  # states x dimensions
    scatter: Floats  # dimensions x dimensions

    def __post_init__(self) -> None:
        require(self.sums.ndim == 2 and self.counts.shape == self.sums.shape[:1], "the sums are misshapen")
        require(self.scatter.shape == 2 * self.sums.shape[1:], "the scatter is misshapen")
        require((self.counts >= 0).all() and self.counts.any(), "the counts are negative or empty")

    def __add__(self, other: "AdaptationStatistics") -> "AdaptationStatistics":
        return AdaptationStatistics(
            self.stream, self.counts + other.counts, self.sums + other.sums, self.scatter + other.scatter
        )

    def faded(self, share: float) -> "AdaptationStatistics":
        return AdaptationStatistics(self.stream, share * self.counts, share * self.sums, share * self.scatter)


@dataclass(frozen=True, eq=False)
class Profile:
    """Biometric data. It suits the model that it was made with."""

    habits: Mapping[str, AdaptationStatistics]  # by the name of the stream

    def __post_init__(self) -> None:
        require(
            all(isinstance(habits, AdaptationStatistics) for habits in self.habits.values()),
            "it holds no statistics",
        )

    @staticmethod
    def load(path: str | Path) -> "Profile":
        return _PROFILE.read(Path(path))

    def save(self, path: str | Path) -> None:
        """The file is readable by its owner alone."""
        _PROFILE.write(self, Path(path), private=True)


_PROFILE = Format("talker profile", 1, Profile, (AdaptationStatistics,))


@lru_cache(maxsize=32)
def signature(stream: Stream) -> str:
    """Changes when the stream's features or its numbering of states do."""
    digest = hashlib.sha256(stream.pdf_ids.astype("<i4").tobytes())
    for layer in stream.front_end.layers:
        digest.update(np.ascontiguousarray(layer.weight, "<f4").tobytes())
    return digest.hexdigest()[:16]


def model_for(profile: Profile, model: Model) -> Model:
    """`model`, with any retired stream that the profile was made with in place of its successor."""
    streams = {stream.name: stream for stream in model.streams}
    for name, statistics in profile.habits.items():
        versions = (stream for stream in (*model.streams, *model.retired) if stream.name == name)
        suited = [
            s
            for s in versions
            if (signature(s), s.emissions.states) == (statistics.stream, len(statistics.counts))
        ]
        if not suited or name not in streams:
            raise ModelError(
                "The profile was made with another model. Use that model, or enrol again with this one."
            )
        streams[name] = suited[0]
    return replace(model, streams=tuple(streams.values()))
