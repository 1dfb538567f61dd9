"""Short-lived secrets, with which a page opens a Realtime session without holding the server's key.

A secret carries its own expiry and settings, signed with the key. So every worker and replica can check it.
"""

import base64
import hmac
import time
import zlib
from collections.abc import Sequence

from lipwise_service.errors import ApiError

_PREFIX = "ek_"
_LONGEST = 4000  # characters, since it travels in a header


def issue(key: bytes, expires_at: int, settings: bytes) -> str:
    claims = f"{_PREFIX}{expires_at}.{_encoded(zlib.compress(settings))}"
    if len(secret := f"{claims}.{_signature(key, claims)}") > _LONGEST:
        way_out = "Send a long grammar or prompt with session.update."
        raise ApiError("too_large", f"The session is too large to be held in a secret. {way_out}", "session")
    return secret


def settings_in(secret: str, keys: Sequence[bytes]) -> bytes | None:
    """None unless one of the `keys` signed it."""
    claims, _, signature = secret.rpartition(".")
    if not (secret.isascii() and secret.startswith(_PREFIX) and len(secret) <= _LONGEST):
        return None
    if not any(hmac.compare_digest(signature, _signature(key, claims)) for key in keys):
        return None
    try:
        expires_at, settings = claims.removeprefix(_PREFIX).split(".")
        if int(expires_at) < time.time():
            raise ApiError("unauthorized", "The client secret has expired.")
        return zlib.decompress(base64.urlsafe_b64decode(settings + "=="))
    except (ValueError, zlib.error):  # on a server without a key, anybody can sign
        return None


def _signature(key: bytes, claims: str) -> str:
    return _encoded(hmac.digest(key, claims.encode(), "sha256"))


def _encoded(data: bytes) -> str:
    """In characters that a websocket's subprotocol may have."""
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
