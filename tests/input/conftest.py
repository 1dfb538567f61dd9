import json

import pytest
from tests.input.media import Clip
from tests.service.fixtures import recognizer, server  # noqa: F401

from lipwise import Recognizer


@pytest.fixture(scope="session")
def clip(data):
    entry = json.loads((data / "grid" / "s1-dev.jsonl").read_text().splitlines()[1])
    return Clip.read(data / "grid" / entry["media"], entry["text"], entry["words"])


@pytest.fixture(scope="session")
def english():
    return Recognizer("en-us", "grid")


@pytest.fixture(scope="session")
def lip_reader():
    """The model of the clip's own talker, which can read the whole sentence from his lips."""
    return Recognizer("grid-s1", "grid")


@pytest.fixture(params=["english", "lip_reader"])
def either(request):
    return request.getfixturevalue(request.param)
