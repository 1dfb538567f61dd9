from functools import cache

import pytest

from lipwise import Recognizer
from lipwise.media.recording import read_audio
from lipwise.training.manifest import read_manifest
from lipwise.training.observations import observe


@pytest.fixture(scope="session")
def english():
    return Recognizer("en-us", "grid")


@pytest.fixture(scope="session")
def talker_one():
    return Recognizer("grid-s1")


@pytest.fixture(scope="session")
def lip_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("lips")


@pytest.fixture(scope="session")
def clips(data, lip_cache):
    """The first clips of a GRID manifest, each with its samples and tracked lips."""
    seen = cache(lambda media: observe(media, True, lip_cache))
    return lambda name, count: [
        (c, seen(c.media)) for c in read_manifest(data / "grid" / f"{name}.jsonl")[:count]
    ]


@pytest.fixture(scope="session")
def babble(data):
    return read_audio(data / "noise" / "dev" / "babble.flac")
