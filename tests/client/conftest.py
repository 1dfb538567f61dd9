from tests.service.fixtures import recognizer, serve, server  # noqa: F401
