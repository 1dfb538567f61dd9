"""The connection behind a stream. A task of its own sends, notices silence and connects again."""

import asyncio
import json
import math
import ssl
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, Literal, TypeAlias

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from lipwise_client.dialling import dial, error_of, error_of_close, hang_up
from lipwise_client.errors import ClientError
from lipwise_client.ledger import Entry, Ledger
from lipwise_client.regions import Box

State: TypeAlias = Literal["new", "connecting", "open", "reconnecting", "closed"]

# All in seconds, and set by hand.
_STABLE = 10.0  # that a connection must last for the next outage to count as a new one
_LIVE_SILENCE, _BULK_SILENCE = 4.0, 30.0  # from a server with a heartbeat, after which the link is dead
_LOADING = 120.0  # for an answer from a server that may still be loading its model
_TICK = 0.25

_DROPPED = "The server was out of reach for too long, so the audio of that time was dropped."


class Link:
    """`on_message` gets the server's results and acks, and `warn` what went wrong with the media."""

    def __init__(
        self,
        url: str,
        tls: ssl.SSLContext | None,
        start: dict[str, Any],
        ledger: Ledger,
        *,
        retry_for: float,
        max_age: float,
        on_message: Callable[[dict[str, Any]], object],
        on_state: Callable[[State], object] | None,
        warn: Callable[[str], object],
    ) -> None:
        self.state: State = "new"
        self.uses_video = False
        self.region: Box | None = None  # that this connection's server asks for; an older one never does
        self.resumable = True
        self._url, self._tls, self._start, self._ledger = url, tls, start, ledger
        self._retry_for, self._max_age = retry_for, max_age
        self._on_message, self._on_state, self._warn = on_message, on_state, warn
        self._silence = math.inf  # that is put up with, until a server has promised a heartbeat
        self._quiet = 0.0
        self._give_up_at = math.inf
        self._failure: Exception | None = None  # why it is closed
        self._task: asyncio.Task[None] | None = None
        self._news = asyncio.Event()

    async def open(self) -> None:
        """If the first connection fails, the next call tries again."""
        if self.state == "new":
            self._set_state("connecting")
            self._failure, self._task = None, asyncio.create_task(self._run())
        await self.until(lambda: self.state in ("open", "reconnecting"))

    def post(self, entry: Entry) -> None:
        if self._failure is not None:
            raise self._failure
        if self.state != "open":
            self._drop_if_stale()
        self._ledger.add(entry, monotonic())
        self._notify()

    async def until(self, condition: Callable[[], object]) -> None:
        """Raises what ended the link, if that comes first."""
        while not condition():
            if self._failure is not None:
                raise self._failure
            await self._news.wait()

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._failure = ClientError("usage", "This stream is closed.")
        self._set_state("closed")

    async def _run(self) -> None:
        try:
            while True:
                socket, began = await self._connect(), monotonic()
                try:
                    loss = await self._converse(socket)
                finally:
                    self.region = None
                    await hang_up(socket)
                if loss is None:
                    return
                if monotonic() - began > _STABLE or loss.code == "idle":
                    self._give_up_at = math.inf
                await self._prepare_to_resume(loss)
        except Exception as error:  # also from a callback; the caller's next call raises it
            self._failure = error
            with suppress(Exception):
                self._set_state("new" if self.state == "connecting" else "closed")

    async def _connect(self) -> ClientConnection:
        pause, is_first = 0.1, self.state == "connecting"
        self._give_up_at = monotonic() + self._retry_for if is_first else self._give_up_at
        while True:
            grammar = self._ledger.grammar
            try:
                patience = min(self._silence, _LOADING)
                socket, ready = await dial(self._url, self._tls, self._start | {"grammar": grammar}, patience)
                break
            except ClientError as error:
                # A server that was never reached is more likely a wrong address than an outage.
                hopeless = not error.is_temporary or (error.code == "connection" and is_first)
                wait, pause = error.retry_after or pause, min(2 * pause, 2.0)
                if hopeless or monotonic() + wait > self._give_up_at:
                    raise
                await asyncio.sleep(wait)
        if is_first:
            self._give_up_at = math.inf
        if ready.get("heartbeat"):
            self._silence = _LIVE_SILENCE if self._start["live"] else _BULK_SILENCE
        else:
            self._silence = math.inf
        self.uses_video = ready["video"]
        return socket

    async def _converse(self, socket: ClientConnection) -> ClientError | None:
        """Returns why the connection ended, unless it was because the caller finished."""
        self._drop_if_stale()
        self._quiet = 0.0
        self._set_state("open")
        reading, watching = asyncio.create_task(self._read(socket)), asyncio.create_task(self._watch())
        tasks = reading, watching, asyncio.create_task(self._write(socket))
        try:
            await asyncio.wait([reading, watching], return_when=asyncio.FIRST_COMPLETED)
            if (loss := reading.result() if reading.done() else watching.result()) is not None:
                socket.transport.abort()  # a closing handshake would wait for an answer
            return loss
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _prepare_to_resume(self, loss: ClientError) -> None:
        """Returns once there is something new to send."""
        if not (loss.is_temporary and self.resumable):
            raise loss
        self._ledger.rewind(math.inf if loss.code == "idle" else monotonic())
        self._set_state("reconnecting")
        await self.until(lambda: any(not entry.done for entry in reversed(self._ledger.unsent)))
        self._give_up_at = min(self._give_up_at, monotonic() + self._retry_for)
        if loss.code != "idle" and monotonic() + (loss.retry_after or 0) >= self._give_up_at:
            raise loss
        if loss.code == "busy":
            await asyncio.sleep(loss.retry_after or 0)

    async def _write(self, socket: ClientConnection) -> None:
        ledger = self._ledger
        with suppress(ConnectionClosed):  # the reader takes in the server's last words
            while True:
                await self.until(lambda: ledger.unsent and ledger.has_room)
                await socket.send(ledger.launch().encode())
                self._notify()

    async def _read(self, socket: ClientConnection) -> ClientError | None:
        while not self._ledger.has_ended:
            try:
                message = json.loads(await socket.recv())
            except ConnectionClosed as closed:
                return error_of_close(closed)
            self._quiet = 0.0
            if self._is_stale():
                return _too_late()
            if message["type"] == "error" and message["fatal"]:
                return error_of(message)
            self._take(message)
            self._notify()
        return None

    async def _watch(self) -> ClientError:
        """It counts ticks rather than time, since a program that blocks its event loop reads nothing."""
        while self._quiet < self._silence:
            await asyncio.sleep(_TICK)
            self._quiet += _TICK
            if self._is_stale():
                return _too_late()
        return ClientError("connection", f"The server has not answered for {self._silence:g} s.")

    def _take(self, message: dict[str, Any]) -> None:
        ledger = self._ledger
        match message["type"]:
            case "partial":
                ledger.settle(message["start"])
            case "final":
                ledger.settle(message["end"])
                self._give_up_at = math.inf
            case "ack":
                ledger.acknowledge(message["count"])
                self.region = tuple(message["region"]) if message.get("region") else None
            case "grammar":
                ledger.numbered(message["number"]).warnings = tuple(message["warnings"])
            case "understood":
                entry, ledger.context = ledger.numbered(message["number"]), message.get("context", {})
                entry.reply, entry.done = message, True
            case "error":
                entry = ledger.numbered(message["number"])
                entry.error, entry.done = error_of(message), True
                if entry.kind != "command" or entry.is_ours:
                    self._warn(message["message"])
        self._on_message(message)

    def _is_stale(self) -> bool:
        return self._start["live"] and self.resumable and self._ledger.waited(monotonic()) > self._max_age

    def _drop_if_stale(self) -> None:
        if self._is_stale() or (self._start["live"] and self._ledger.overflows):
            self._ledger.drop_media()
            self._warn(_DROPPED)

    def _set_state(self, state: State) -> None:
        before, self.state = self.state, state
        self._notify()
        if state != before and self._on_state is not None:
            self._on_state(state)

    def _notify(self) -> None:
        news, self._news = self._news, asyncio.Event()
        news.set()


def _too_late() -> ClientError:
    return ClientError("connection", "The server has fallen further behind than max_age.")
