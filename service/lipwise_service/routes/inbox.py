"""The messages of a websocket that wait their turn. When it is full, TCP holds the sender back."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from starlette.websockets import WebSocket

from lipwise.units import Seconds

_MOST_BYTES = 2_000_000
_MOST_MESSAGES = 1000


class Media(NamedTuple):
    data: bytes
    arrived: float


class Text(NamedTuple):
    data: str
    arrived: float


class Inbox:
    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        self._messages: deque[Text | Media] = deque()
        self._bytes = 0
        self._news, self._room = asyncio.Event(), asyncio.Event()
        self.closed = False

    def __bool__(self) -> bool:
        return bool(self._messages)

    async def fill(self) -> None:
        try:
            while (event := await self._socket.receive())["type"] == "websocket.receive":
                text, now = event.get("text"), time.monotonic()
                self._messages.append(Media(event["bytes"], now) if text is None else Text(text, now))
                self._bytes += len(self._messages[-1].data)
                self.wake()
                while self._bytes > _MOST_BYTES or len(self._messages) > _MOST_MESSAGES:
                    self._room.clear()
                    await self._room.wait()
        finally:
            self.closed = True
            self.wake()

    def wake(self) -> None:
        self._news.set()

    async def wait(self, timeout: Seconds) -> None:
        """Wait until a message comes, the socket closes, `wake` is called or the time is up."""
        if not self._messages and not self.closed:
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await self._news.wait()

    def take(self) -> Text | list[Media]:
        """The next text message, or all the binary ones before it: they share one trip to a thread."""
        first = self._pop()
        if isinstance(first, Text):
            return first
        batch = [first]
        while self._messages and isinstance(following := self._messages[0], Media):
            batch.append(following)
            self._pop()
        return batch

    def _pop(self) -> Text | Media:
        self._bytes -= len(self._messages[0].data)
        self._room.set()
        return self._messages.popleft()
