"""The server's settings. Each is a flag of `lipwise serve` and a LIPWISE_ environment variable."""

import ipaddress
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from lipwise.errors import OptionError

_RANGES = {
    "port": (0, 65_535),
    "workers": (0, 1024),
    "max_connections": (1, 1_000_000),
    "max_uploads": (1, 10_000),
    "max_load": (0.01, 1000),
    "max_upload_mb": (0.001, 100_000),
    "max_duration": (0.1, 1_000_000),
    "max_message_mb": (0.001, 1000),
    "max_grammar_kb": (0, 2000),
    "grammar_memory_mb": (20, 1_000_000),
    "idle_timeout": (0.1, 1_000_000),
    "drain_timeout": (0, 86_400),
    "vosk_rate": (4000, 384_000),
}


def flag(default: Any, help_text: str, metavar: str | None = None, *, secret: bool = False) -> Any:
    """A dataclass field that `cli.flags.with_flags` turns into a flag."""
    return field(default=default, repr=not secret, metadata={"help": help_text, "metavar": metavar})


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = flag("127.0.0.1", "Any address but loopback needs a key, or --allow-anonymous.", "ADDRESS")
    port: int = flag(8000, "0 takes a free one, which the log names.")
    workers: int = flag(0, "Processes. 0 is one a core. Each has a copy of the model.")
    api_key: list[str] | None = flag(None, "A key that callers must give. Repeatable.", "KEY", secret=True)
    api_key_file: Path | None = flag(None, "Keys, one a line. Other users can see flags, but not this.")
    allow_anonymous: bool = flag(False, "Serve other machines without a key.")
    allow_origin: list[str] | None = flag(None, "A site whose pages may call, or *. Repeatable.", "URL")
    tls_cert: Path | None = flag(None, "A PEM certificate chain, for https and wss.")
    tls_key: Path | None = flag(None, "Its private key, unless that is in the same file.")
    site: Path | None = flag(None, "A folder of your own pages, served to anyone at /site/.")
    grammars: Path | None = flag(None, "A folder of menus, forms and grammars, for callers to name.", "DIR")
    gap_log: Path | None = flag(
        None, "Append the words that were not understood, for `lipwise gaps`.", "FILE"
    )
    max_connections: int = flag(1000, "Websockets and uploads at once, over all workers.")
    max_uploads: int = flag(32, "Uploads at once in each worker.")
    max_load: float = flag(0.8, "The share of its core that a worker promises to live connections.")
    max_upload_mb: float = flag(500.0, "The largest upload.")
    max_duration: float = flag(14_400.0, "The longest upload, in seconds. Live streams have no limit.")
    max_message_mb: float = flag(32.0, "The largest websocket message.")
    max_grammar_kb: int = flag(500, "The largest grammar from a caller. 0 allows only named ones.")
    grammar_memory_mb: float = flag(250.0, "What callers' compiled grammars may take in each worker.")
    idle_timeout: float = flag(300.0, "Seconds without a message, after which a connection is closed.")
    drain_timeout: float = flag(5.0, "Seconds that utterances and uploads get to finish after SIGTERM.")
    vosk_rate: int = flag(8000, "The sample rate of /vosk clients that declare none.", "HZ")
    vosk_partials: bool = flag(False, "Give Vosk clients even the partials that a rejection may take back.")
    log_format: Literal["auto", "json", "text"] = flag("auto", "auto is text on a terminal, else JSON.")
    log_level: Literal["info", "warning", "error"] = flag("info", "info has a line for each connection.")

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise OptionError(
                    f"--{name.replace('_', '-')} is {value}. Use a number from {low} to {high}."
                )
        if self.tls_key and not self.tls_cert:
            raise OptionError("--tls-key needs --tls-cert.")
        for name, folder in (("site", self.site), ("grammars", self.grammars)):
            if folder and not folder.is_dir():
                raise OptionError(f"--{name} {folder}: there is no such folder.")
        if log := self.gap_log:
            if log.is_dir() or not os.access(log if log.exists() else log.parent, os.W_OK):
                raise OptionError(f"--gap-log {log}: it cannot be written. Name a file in a folder that can.")
            if self.site and log.resolve().is_relative_to(self.site.resolve()):
                raise OptionError(f"--gap-log {log}: anyone could read it there, since it is under --site.")

    @property
    def patience(self) -> float:
        """Seconds for a client to do what it owes: start, go on with its upload, or read."""
        return min(self.idle_timeout, 30.0)

    def api_keys(self) -> tuple[str, ...]:
        keys = _items(self.api_key or ())
        if self.api_key_file is not None:
            try:
                lines = self.api_key_file.read_text("utf-8-sig").splitlines()
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", "It is not UTF-8 text")
                raise OptionError(f"--api-key-file {self.api_key_file}: {cause}.") from error
            if not (listed := _items([line for line in lines if not line.lstrip().startswith("#")])):
                raise OptionError(f"--api-key-file {self.api_key_file}: it holds no key.")
            keys += listed
        if not all(key.isascii() and key.isprintable() for key in keys):
            raise OptionError("An API key must be printable ASCII, because it travels in a header.")
        return keys

    def origins(self) -> tuple[str, ...]:
        """As browsers write them."""
        return tuple(_origin(text) for text in _items(self.allow_origin or ()))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _items(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(item for text in texts for item in text.replace(",", " ").split())


def _origin(text: str) -> str:
    if text in ("*", "null"):
        return text
    try:
        url = urlsplit(text.lower())
    except ValueError:
        url = urlsplit("")
    if not url.scheme or not url.netloc or url.path.strip("/"):
        raise OptionError(f"--allow-origin is {text!r}. Write it like https://kiosk.example:8443.")
    usual_port = {"http": ":80", "https": ":443"}.get(url.scheme, "")
    return f"{url.scheme}://{url.netloc.removesuffix(usual_port)}"
