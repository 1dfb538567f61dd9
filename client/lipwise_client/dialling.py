"""Opening one connection."""

import asyncio
import json
import ssl
from typing import Any
from urllib.parse import urlsplit, urlunsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, InvalidURI, WebSocketException

from lipwise_client.errors import ClientError

_PATH = "/v1/stream"
_SCHEMES = {"ws": "ws", "http": "ws", "wss": "wss", "https": "wss"}


def stream_url(url: str) -> str:
    """From the server's address, with or without the route, as ws, wss, http or https."""
    try:
        parts = urlsplit(url)
        if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0:
            path = parts.path.rstrip("/").removesuffix(_PATH) + _PATH
            return urlunsplit((_SCHEMES[parts.scheme], parts.netloc, path, parts.query, ""))
    except ValueError:
        pass
    raise ClientError("usage", f"{url!r} is no server address. Write it like ws://127.0.0.1:8000.")


async def dial(
    url: str, tls: ssl.SSLContext | None, start: dict[str, Any], patience: float
) -> tuple[ClientConnection, dict[str, Any]]:
    """The connection, and the server's `ready`. It may be silent for `patience` seconds at a time."""
    route: dict[str, Any] = {"ssl": tls} if tls and url.startswith("wss") else {}
    if urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1"):
        route["proxy"] = None  # whatever the environment says
    where = urlsplit(url).netloc.rpartition("@")[2]
    try:
        # A pong may wait behind media, so the heartbeat is what tells that the server is there.
        timeouts: dict[str, Any] = {"open_timeout": patience, "ping_timeout": 60, "close_timeout": 2}
        address = url + ("&" if "?" in url else "?") + "heartbeat=1"
        socket = await connect(address, compression=None, max_size=None, **timeouts, **route)
    except InvalidStatus as error:
        status = error.response.status_code
        code = "connection" if status in (429, 502, 503, 504) else "forbidden"
        raise ClientError(code, f"{where} refused the websocket with status {status}.") from error
    except ssl.SSLCertVerificationError as error:
        raise ClientError(
            "forbidden", f"The certificate of {where} is not trusted: {error.verify_message}."
        ) from error
    except (InvalidURI, UnicodeError) as error:
        raise ClientError("usage", f"{where} is no server address.") from error
    except (OSError, WebSocketException) as error:
        cause = "it refused the connection" if isinstance(error, ConnectionRefusedError) else error
        raise ClientError(
            "connection", f"Cannot reach {where}: {cause}. Is `lipwise serve` running?"
        ) from error
    try:
        return socket, await _greet(socket, start, where, patience)
    except BaseException:
        socket.transport.abort()
        await socket.close()
        raise


async def hang_up(socket: ClientConnection) -> None:
    try:
        await socket.close()
    finally:  # even if that is cancelled
        socket.transport.abort()


def error_of(message: dict[str, Any]) -> ClientError:
    return ClientError(message["code"], message["message"], message.get("retry_after"))


def error_of_close(closed: ConnectionClosed) -> ClientError:
    """For a connection that ended with no error message."""
    if closed.rcvd is not None and closed.rcvd.code == 1009:
        return ClientError("too_large", f"A message was too large for the server: {closed.rcvd.reason}.")
    return ClientError("connection", f"The connection to the server was lost: {closed}.")


async def _greet(
    socket: ClientConnection, start: dict[str, Any], where: str, patience: float
) -> dict[str, Any]:
    try:
        await socket.send(json.dumps(start))
        while (answer := json.loads(await asyncio.wait_for(socket.recv(), patience)))["type"] == "heartbeat":
            pass
        if answer["type"] == "ready":
            return answer
        raise error_of(answer)
    except TimeoutError as error:
        raise ClientError("connection", f"{where} has not answered for {patience:g} s.") from error
    except ConnectionClosed as closed:
        raise error_of_close(closed) from closed
    except (ValueError, KeyError, TypeError) as error:
        raise ClientError("usage", f"{where} does not speak the Lipwise protocol.") from error
