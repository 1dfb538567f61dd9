import pytest
from tests.service.fixtures import recognizer, serve  # noqa: F401

from lipwise import Recognizer


@pytest.fixture(scope="session")
def dictation():
    return Recognizer(grammar="dictation")
