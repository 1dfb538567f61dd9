"""The client, for asyncio."""

import asyncio
import json
import math
import ssl
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from time import monotonic
from typing import Any, Self, TypeAlias

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from lipwise_client.dialling import dial, error_of, error_of_close, stream_url
from lipwise_client.errors import ClientError
from lipwise_client.ledger import Entry, Ledger
from lipwise_client.results import Result, read_result

Bytes: TypeAlias = Any
"""bytes, or anything with the buffer protocol, such as a numpy array of the declared encoding."""

_WIDTHS = {"s16le": 2, "s24le": 3, "s32le": 4, "f32le": 4, "f64le": 8, "u8": 1, "mulaw": 1, "alaw": 1}
_TYPES = {"s16le": "h", "s32le": "il", "f32le": "f", "f64le": "d"}  # of arrays, as `struct` names them
_PIECE = 32_768  # samples a message
_BEHIND = 1.0  # seconds without an acknowledgement, after which a live stream skips frames
_STABLE = 10.0  # seconds that a connection must last for the next outage to count as a new one
_JITTER = 0.05  # seconds by which a chunk's time may be off
_EARLY = "Audio was timed before the end of the audio that it follows, so it was appended."
_SKIPPED = "The connection fell behind, so video frames were skipped. All the audio was sent."


class AsyncStream:
    """One live source, used like `lipwise.Listener`, from one task at a time.

    Each call returns the results that have come since the last, and waits while the server is behind.
    `on_result` gets each result the moment it comes. A lost connection is made again for up to `retry_for`
    seconds, and the unfinished utterance is sent again. With `live` off, no frame is ever dropped.
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8000",
        *,
        key: str | None = None,
        grammar: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        sample_rate: int = 16_000,
        encoding: str = "s16le",
        channels: int = 1,
        video: bool = False,
        live: bool = True,
        retry_for: float = 30.0,
        tls: ssl.SSLContext | None = None,
        on_result: Callable[[Result], object] | None = None,
    ) -> None:
        if encoding not in _WIDTHS or sample_rate <= 0 or channels <= 0:
            raise ClientError("usage", f"Give a positive rate and channels, and one of {', '.join(_WIDTHS)}.")
        self.uses_video = False
        """Whether the server would use frames. Known once the stream is open."""
        self.mouth: tuple[float, float, float, float] | None = None
        """In the newest frame that the server has seen: x, y, width and height, as fractions."""
        self._url, self._tls, self._retry_for, self._on_result = stream_url(url), tls, retry_for, on_result
        self._start = {"type": "start", "version": 1, "key": key, "options": dict(options or {})}
        self._start |= {"sample_rate": sample_rate, "encoding": encoding, "channels": channels}
        self._start |= {"video": video, "live": live}
        self._rate, self._encoding, self._live = sample_rate, encoding, live
        self._sample_bytes = _WIDTHS[encoding] * channels
        self._ledger = Ledger(_plain(grammar), sample_rate, self._sample_bytes)
        self._origin, self._samples, self._odd = 0.0, 0, b""
        self._socket: ClientConnection | None = None
        self._reader: asyncio.Task[None] | None = None
        self._news = asyncio.Event()
        self._results: list[Result] = []
        self._warnings: list[str] = []  # for the next final
        self._failure: Exception | None = None  # why the last connection ended
        self._give_up_at = math.inf
        self._resumable, self._closed = True, False

    async def __aenter__(self) -> Self:
        await self._connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def add_audio(self, pcm: Bytes, time: float | None = None) -> list[Result]:
        """PCM as declared, cut anywhere. `time` is the first sample's; without it the audio follows on."""
        view = memoryview(pcm)
        if view.itemsize > 1 and view.format.lstrip("<=@") not in _TYPES.get(self._encoding, ""):
            raise ClientError("usage", f"The array does not hold {self._encoding} samples. Set `encoding`.")
        end = self._origin + self._samples / self._rate
        if time is not None and _checked(time) > end:
            self._origin, self._samples = float(time), 0
        elif time is not None and time < end - _JITTER:
            self._warn(_EARLY)
        data = self._odd + view.tobytes()
        whole = len(data) - len(data) % self._sample_bytes
        self._odd, step = data[whole:], _PIECE * self._sample_bytes
        for at in range(0, whole, step):
            piece, start = data[at : min(at + step, whole)], self._origin + self._samples / self._rate
            self._samples += len(piece) // self._sample_bytes
            await self._send(Entry("audio", piece, start, self._origin + self._samples / self._rate))
        return await self._collect()

    async def add_video(self, image: Bytes, time: float) -> list[Result]:
        """A JPEG or PNG, on the audio's clock. Send it before or with the audio of its time."""
        entry, flying = Entry("image", bytes(image), _checked(time)), self._ledger.in_flight
        if self._live and flying and monotonic() - flying[0].sent_at > _BEHIND and not self._is_ahead(time):
            self._warn(_SKIPPED)
        elif self.uses_video or self._socket is None:
            await self._send(entry)
        return await self._collect()

    async def add_container(self, data: Bytes) -> list[Result]:
        """The next bytes of WAV, WebM, Ogg, FLAC or fragmented MP4. Such a stream cannot reconnect."""
        if self._socket is None:
            await self._connect()
        self._resumable, whole = False, bytes(data)
        for at in range(0, len(whole), _PIECE):
            await self._send(Entry("container", whole[at : at + _PIECE]))
        return await self._collect()

    async def set_grammar(self, grammar: str | Sequence[str] | None) -> tuple[str, ...]:
        """From the next utterance on. Returns its warnings. After an error the old grammar stays."""
        return (await self._ask({"type": "grammar", "grammar": _plain(grammar)})).warnings

    async def set_prompt(self, text: str | None = None, *, playing: bool = False) -> None:
        """Say that your own prompt is `playing`, or give its `text`, so that its echo is passed over."""
        await self._ask({"type": "prompt", "text": text, "playing": playing})

    async def flush(self) -> list[Result]:
        """End the utterance now. The last result is its final, and the stream stays open."""
        await self._ask({"type": "flush"})
        return await self._collect()

    async def finish(self) -> list[Result]:
        """As `flush`, and the stream is closed."""
        await self._ask({"type": "end"})
        await self.close()
        return await self._collect()

    async def close(self) -> None:
        """Leave without waiting for results."""
        self._closed = True
        if self._socket is not None:
            await self._socket.close()
        if self._reader is not None:
            await self._reader

    def _is_ahead(self, time: float) -> bool:
        """Whether the unacknowledged media spans more time than it took to send: a file, not a camera."""
        oldest = self._ledger.in_flight[0]
        return time - oldest.start > monotonic() - oldest.sent_at + _BEHIND / 2 or not self._ledger.has_room

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)

    async def _collect(self) -> list[Result]:
        await asyncio.sleep(0)  # a sender that never has to wait would otherwise starve the reader
        results, self._results = self._results, []
        return results

    async def _ask(self, command: dict[str, Any]) -> Entry:
        entry = Entry("command", command=command)
        await self._send(entry, answered=True)
        if entry.error is not None:
            raise entry.error
        return entry

    async def _send(self, entry: Entry, answered: bool = False) -> None:
        if self._closed:
            raise ClientError("usage", "This stream is closed.")
        ledger = self._ledger
        ledger.add(entry)
        while (not entry.done) if answered else ledger.unsent:
            if self._socket is None:
                await self._connect()
            elif ledger.unsent and ledger.has_room:
                try:
                    await self._socket.send(ledger.launch(monotonic()).encode())
                except ConnectionClosed:
                    assert self._reader is not None
                    await asyncio.shield(self._reader)  # which takes in the server's last words
                    ledger.rewind()
            else:
                self._news.clear()
                await self._news.wait()

    async def _connect(self) -> None:
        failure, pause = self._failure, 0.1
        self._give_up_at = min(self._give_up_at, monotonic() + self._retry_for)
        if failure is not None:
            if not (isinstance(failure, ClientError) and failure.is_temporary and self._resumable):
                raise failure
            if failure.code != "idle" and monotonic() >= self._give_up_at:
                raise failure
        while True:
            try:
                start = self._start | {"grammar": self._ledger.grammar}
                self._socket, ready = await dial(self._url, self._tls, start)
                break
            except ClientError as error:
                # A server that was never reached is more likely a wrong address than an outage.
                hopeless = not error.is_temporary or (error.code == "connection" and self._reader is None)
                wait, pause = error.retry_after or pause, min(2 * pause, 2.0)
                if hopeless or monotonic() + wait > self._give_up_at:
                    raise
                await asyncio.sleep(wait)
        if self._reader is None:
            self._give_up_at = math.inf
        self.uses_video, self._failure = ready["video"], None
        self._ledger.rewind()
        self._reader = asyncio.create_task(self._read(self._socket))

    async def _read(self, socket: ClientConnection) -> None:
        began = monotonic()
        try:
            while True:
                self._take(json.loads(await socket.recv()))
                self._news.set()
        except ConnectionClosed as closed:
            self._failure = self._failure or error_of_close(closed)
        except Exception as error:  # from `on_result`; the caller's next call raises it
            self._failure = error
            with suppress(ConnectionClosed):
                await socket.close()
        finally:
            if monotonic() - began > _STABLE:
                self._give_up_at = math.inf
            self._socket = None
            self._news.set()

    def _take(self, message: dict[str, Any]) -> None:
        match message["type"]:
            case "partial" | "final" as kind:
                result = read_result(message, self._warnings if kind == "final" else [])
                if result.is_final:
                    self._warnings, self._give_up_at = [], math.inf
                self._ledger.settle(result.end if result.is_final else result.start)
                self._results.append(result)
                if self._on_result is not None:
                    self._on_result(result)
            case "ack":
                self.mouth = message["mouth"] and tuple(message["mouth"])
                self._ledger.acknowledge(message["count"])
            case "grammar":
                self._ledger.numbered(message["number"]).warnings = tuple(message["warnings"])
            case "error" if message["fatal"]:
                self._failure = error_of(message)
            case "error":
                entry = self._ledger.numbered(message["number"])
                entry.error = error_of(message)
                if entry.kind != "command":
                    self._warn(message["message"])


def _plain(grammar: str | Sequence[str] | None) -> str | list[str] | None:
    return grammar if grammar is None or isinstance(grammar, str) else list(grammar)


def _checked(time: float) -> float:
    if not 0 <= time < 9e9:
        raise ClientError("usage", f"A time is in seconds, from 0 to 9e9, not {time}.")
    return float(time)
