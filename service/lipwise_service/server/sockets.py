"""The listening socket, and the rules for opening it."""

import socket
import ssl
import sys
from typing import Any

from lipwise.errors import OptionError
from lipwise_service.settings import Settings, is_loopback

_BACKLOG = 2048


def resolve(settings: Settings) -> tuple[socket.AddressFamily, Any]:
    """The address to bind. One that other machines can reach needs a key or an explicit opt-out."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise OptionError(f"--host {settings.host!r} is no address of this machine.") from error
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if not (settings.api_keys() or settings.allow_anonymous or is_loopback(str(address[0]))):
        raise OptionError(
            f"--host {settings.host} lets other machines in. Set a key with LIPWISE_API_KEY or "
            "--api-key-file, or pass --allow-anonymous."
        )
    return family, address


def listen(settings: Settings) -> socket.socket:
    """The listening socket. Callers queue on it until a worker has loaded the model and warmed up."""
    family, address = resolve(settings)
    both = address[0] == "::" and socket.has_dualstack_ipv6()
    try:
        return socket.create_server(address, family=family, backlog=_BACKLOG, dualstack_ipv6=both)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        where = f"{settings.host} port {settings.port}"
        raise OptionError(f"Cannot listen on {where}: {cause}. Choose another --host or --port.") from error


def url_of(listening: socket.socket, settings: Settings) -> str:
    host, port = listening.getsockname()[:2]
    return f"http{'s' if settings.tls_cert else ''}://{f'[{host}]' if ':' in host else host}:{port}"


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")  # never prompts
    except OSError as error:
        cause = (
            "they must be PEM, unencrypted, and a pair" if isinstance(error, ssl.SSLError) else error.strerror
        )
        files = " and ".join(str(path) for path in (settings.tls_cert, settings.tls_key) if path)
        raise OptionError(f"The TLS certificate and key in {files} cannot be used: {cause}.") from error
    return context


def allow_many_sockets() -> None:
    """Raise the soft limit on open files. The usual 1,024, or 256 on macOS, is too few for our sockets."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_240 if hard == resource.RLIM_INFINITY else hard
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
