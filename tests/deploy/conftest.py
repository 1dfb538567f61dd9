from tests.service.fixtures import recognizer, serve  # noqa: F401
