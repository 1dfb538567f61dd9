from tests.client.chromium import chromium, visit  # noqa: F401
from tests.service.fixtures import recognizer, serve, server  # noqa: F401
