from functools import cache

import numpy as np
import pytest
from tests.service.fixtures import recognizer, serve, server  # noqa: F401

from lipwise import Grammar, Options
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio
from lipwise.training.manifest import read_manifest


def gap(seconds):
    return np.zeros(round(16_000 * seconds), np.float32)


def spoken(path, below=0):
    """A recording without the silence around it, so many decibels below one level."""
    samples = read_audio(path)
    power = np.convolve(samples**2, np.ones(400) / 400, "same")
    first, last = np.flatnonzero(power > power.max() / 300)[[0, -1]]
    samples = samples[max(first - 1200, 0) : last + 1600]
    return samples * np.float32(0.05 * 10 ** (-below / 20) / samples.std())


def scene(*pieces):
    samples = np.concatenate([gap(0.6), *pieces, gap(1.2)])
    return samples + np.float32(3e-4) * np.random.default_rng(0).standard_normal(len(samples), np.float32)


@pytest.fixture(scope="session")
def hear(recognizer):  # noqa: F811
    """The finals of some pieces in a row, but for those of silence."""

    def finals(grammar, *pieces, **options):
        found = replay(recognizer.listen(grammar=grammar, options=Options(**options)), scene(*pieces))
        return [final for final in found if final.no_match != "no_speech"]

    return finals


@pytest.fixture(scope="session")
def listed(data):
    return cache(lambda name: read_manifest(data / f"{name}.jsonl"))


@pytest.fixture(scope="session")
def coffee(data):
    return Grammar.load(data / "coffee/coffee.jsgf")


@pytest.fixture(scope="session")
def orders(listed):
    return [(clip.slots, spoken(clip.media)) for clip in listed("coffee/unfitted-dev")[:4]]


@pytest.fixture(scope="session")
def bystander(listed):
    return spoken(listed("librispeech/dev")[20].media, below=8)[:32_000]
