"""Held-out clips in training noises, to fit a model's stream weights and confidences to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from lipwise.features.video.lips import LipFrame
from lipwise.language.grammar.sources import Grammar
from lipwise.media.recording import read_audio
from lipwise.training.manifest import Clip
from lipwise.training.noise import add_noise
from lipwise.training.observations import observe
from lipwise.units import SAMPLE_RATE, Samples
from recipes.corpus import Corpus

MUTED = -np.inf  # as an SNR
Condition = tuple[str, float] | None  # "babble" or "other", and the SNR; None is clean


@dataclass(frozen=True)
class Trial:
    grammar: Grammar
    words: Sequence[str] | None  # None if what is said is not in the grammar
    samples: Samples
    lips: Sequence[LipFrame] = ()
    fold: int | None = None  # the lip stream that has not seen this face
    said: Sequence[str] = ()  # by the main talker, in the grammar or not


@cache
def noises(corpus: Corpus) -> dict[str, list[Samples]]:
    """The networks know the recorded babble by heart, so another is made of talkers new to them."""
    recorded = {path.stem: read_audio(path) for path in corpus.files("noise/train")}
    clips = corpus.an4(held_out=True)
    voices = []
    for talker in sorted({clip.talker for clip in clips}):
        voice = np.concatenate([read_audio(clip.media) for clip in clips if clip.talker == talker])
        hops = voice[: len(voice) // 1600 * 1600].reshape(-1, 1600)
        voices.append(np.resize(hops[hops.std(axis=1) > 0.15 * voice.std()] / voice.std(), 60 * SAMPLE_RATE))
    return {"babble": [recorded.pop("babble"), np.sum(voices, axis=0)], "other": list(recorded.values())}


def in_condition(corpus: Corpus, samples: Samples, condition: Condition, rng: np.random.Generator) -> Samples:
    if condition is None:
        return samples
    if condition[1] == MUTED:
        return np.float32(rng.choice([0, 1e-4])) * rng.standard_normal(len(samples), np.float32)
    kind, snr = noises(corpus)[condition[0]], condition[1] + rng.uniform(-2.5, 2.5)
    return add_noise(samples, kind[rng.integers(len(kind))], snr, int(rng.integers(2**31)))


def in_conditions(
    corpus: Corpus,
    clip: Clip,
    grammar: Grammar,
    words: Sequence[str] | None,
    conditions: Sequence[Condition],
    rng: np.random.Generator,
    video: bool = False,
    fold: int | None = None,
) -> Iterator[Trial]:
    seen = observe(clip.media, video, corpus.work / "training")
    for condition in conditions:
        yield Trial(
            grammar, words, in_condition(corpus, seen.samples, condition, rng), seen.lips, fold, clip.words
        )


def only_noise(corpus: Corpus, grammar: Grammar, seconds: float, rng: np.random.Generator) -> Trial:
    kind = noises(corpus)["babble" if rng.random() < 0.6 else "other"]
    noise = kind[rng.integers(len(kind))]
    return Trial(
        grammar, [], noise.take(rng.integers(len(noise)) + np.arange(int(seconds * SAMPLE_RATE)), mode="wrap")
    )
