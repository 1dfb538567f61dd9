"""Who may call: API keys, and the origins of web pages."""

import hmac
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from lipwise_service.admission import client_secrets
from lipwise_service.errors import ApiError
from lipwise_service.settings import Settings, is_loopback


class Access:
    def __init__(self, settings: Settings) -> None:
        self.origins = settings.origins()
        self._keys = [key.encode() for key in settings.api_keys()]
        self._only_local = not self._keys and not settings.allow_anonymous

    def check_key(self, connection: HTTPConnection, other: str | None = None) -> None:
        """`other` is a key that came some other way than in the Authorization header."""
        if not self._keys:
            return
        if not (given := other or _bearer(connection)):
            raise ApiError("unauthorized", "This server needs an API key.")
        offered = given.encode(errors="replace")
        if not sum(hmac.compare_digest(offered, key) for key in self._keys):
            raise ApiError("unauthorized", "The API key is wrong.")

    def issue_secret(self, connection: HTTPConnection, expires_at: int, settings: str) -> str:
        """Signed with the caller's key, so that withdrawing a key withdraws its secrets."""
        self.check_key(connection)
        key = _bearer(connection).encode() if self._keys else b""
        return client_secrets.issue(key, expires_at, settings.encode())

    def check_key_or_secret(self, connection: HTTPConnection, other: str | None) -> bytes | None:
        """Returns a secret's settings."""
        settings = client_secrets.settings_in(other or _bearer(connection), self._keys or [b""])
        if settings is None:
            self.check_key(connection, other)
        return settings

    def check_origin(self, connection: HTTPConnection) -> None:
        """Browsers let any page open a websocket or post a form, and say only where it came from."""
        origin = connection.headers.get("origin")
        if origin is None or "*" in self.origins or origin.lower() in self.origins:
            return
        if not self._is_own(origin.lower(), connection.headers.get("host", "").lower()):
            raise ApiError("forbidden", "Pages from this origin may not call the server. See --allow-origin.")

    def _is_own(self, origin: str, host: str) -> bool:
        try:
            url = urlsplit(origin)
        except ValueError:
            return False
        # Anybody can point a name of theirs at 127.0.0.1, and so pass for our own page.
        return bool(host) and url.netloc == host and (not self._only_local or is_loopback(url.hostname or ""))


def _bearer(connection: HTTPConnection) -> str:
    scheme, _, bearer = connection.headers.get("authorization", "").partition(" ")
    return bearer.strip() if scheme.lower() == "bearer" else ""
