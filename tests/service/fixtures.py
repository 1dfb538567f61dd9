"""Shared by the tests of the server and of its clients."""

from functools import cache

import pytest
from tests.service.harness import Threaded

from lipwise import Recognizer


@cache
def _warm_recognizer():
    recognizer = Recognizer(grammar="grid")
    recognizer.warm_up()
    return recognizer


@pytest.fixture(scope="session")
def recognizer():
    return _warm_recognizer()


@pytest.fixture
def serve(recognizer):
    """Starts servers with the settings given, and stops them after the test."""
    servers = []

    def start(other=None, **settings):
        servers.append(Threaded(other or recognizer, **settings))
        return servers[-1]

    yield start
    for server in servers:
        server.stop()


@pytest.fixture(scope="module")
def server(recognizer):
    running = Threaded(recognizer)
    yield running
    running.stop()
