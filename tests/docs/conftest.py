from tests.client.chromium import chromium, visit  # noqa: F401
