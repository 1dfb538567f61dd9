"""What is known of a voice, and the odds that two stretches of speech have the same one.

This is the two-covariance model of speaker recognition. Embeddings are projected so that one talker's vary by
one in every dimension, and different talkers' means by a known variance in each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from lipwise.pretrained.voice_encoder import band_powers, embed
from lipwise.units import Doubles, Floats, Samples, Seconds

WINDOW = 100  # frames of speech that one embedding is made from
_STEP = 25  # frames; words that are nearer share a window
# Chosen on the tuning halves, in staged conversations:
_PAUSE = 20  # frames; no window reaches over one, since another talker may follow
_OBSERVATIONS = 2.2  # that a second of speech counts as
_TEMPERED = 0.3  # of a log-likelihood, since the dimensions are far from independent


class VoiceSpace(NamedTuple):
    mean: Floats
    projection: Floats  # embedding's dimensions x ours
    variances: Floats  # between talkers


@cache
def voice_space() -> VoiceSpace:
    with (resources.files("lipwise_models") / "voice_space" / "projection.npz").open("rb") as file:
        return VoiceSpace(**{name: values.astype(np.float32) for name, values in np.load(file).items()})


@dataclass(frozen=True, eq=False)
class Voiceprint:
    """It is biometric data."""

    total: Doubles  # of projected embeddings, each times its seconds
    seconds: Seconds

    def __add__(self, other: "Voiceprint") -> "Voiceprint":
        return Voiceprint(self.total + other.total, self.seconds + other.seconds)

    def at_most(self, seconds: Seconds) -> "Voiceprint":
        """More speech makes no voice certain, since a voice also changes from one turn to the next."""
        kept = seconds / (seconds + self.seconds)
        return Voiceprint(kept * self.total, kept * self.seconds)

    def odds_of_same(self, other: "Voiceprint") -> float:
        """The log-likelihood ratio of one talker against two.

        It goes by their difference alone, since what a room or a microphone does to both says nothing.
        """
        squares = (self.total / self.seconds - other.total / other.seconds) ** 2
        same = (1 / self.seconds + 1 / other.seconds) / _OBSERVATIONS
        apart = same + 2 * voice_space().variances
        return _TEMPERED * float((squares / apart - squares / same + np.log(apart / same)).sum()) / 2


def log_evidence(totals: Doubles, seconds: Doubles | float) -> Doubles:
    """That all of some speech is one talker's, less a term that is the same however it is shared out."""
    variances = voice_space().variances
    spread = 1 + _OBSERVATIONS * np.asarray(seconds)[..., None] * variances
    return _TEMPERED * ((_OBSERVATIONS * totals) ** 2 * variances / spread - np.log(spread)).sum(axis=-1) / 2


def voiceprints(samples: Samples, spans: Sequence[range]) -> list[Voiceprint]:
    """Of the speech around each of some words, whose frames these are, in order."""
    pauses = [at for at in range(1, len(spans)) if spans[at].start - spans[at - 1].stop >= _PAUSE]
    windows, places = list[Floats](), list[int]()
    for run in np.split(np.arange(len(spans)), pauses):
        powers = band_powers(samples, np.concatenate([spans[at] for at in run]))
        lengths = np.array([len(spans[at]) for at in run])
        wanted = np.round((np.cumsum(lengths) - lengths / 2 - WINDOW / 2) / _STEP).astype(int) * _STEP
        starts, chosen = np.unique(wanted.clip(0, max(len(powers) - WINDOW, 0)), return_inverse=True)
        places += (len(windows) + chosen).tolist()
        windows += [np.resize(powers[start:], (WINDOW, powers.shape[1])) for start in starts]
    space = voice_space()
    projected = ((embed(np.array(windows)) - space.mean) @ space.projection).astype(np.float64)
    lengths = np.array([len(span) for span in spans]) / WINDOW
    return [Voiceprint(projected[at] * length, length) for at, length in zip(places, lengths, strict=True)]


def voiceprint(samples: Samples, frames: np.ndarray) -> Voiceprint:
    """Of these frames, taken as one talker's."""
    powers, space = band_powers(samples, frames), voice_space()
    starts = np.linspace(0, max(len(frames) - WINDOW, 0), max(round(len(frames) / WINDOW), 1)).astype(int)
    windows = np.array([np.resize(powers[start:], (WINDOW, powers.shape[1])) for start in starts])
    mean, seconds = (embed(windows).mean(axis=0) - space.mean) @ space.projection, len(frames) / WINDOW
    return Voiceprint(seconds * mean.astype(np.float64), seconds)


@dataclass(frozen=True, eq=False)
class Speaker:
    """One of those who have spoken in a conversation."""

    voice: Voiceprint
    face: int | None = None
