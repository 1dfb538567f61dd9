"""The messages of a websocket that wait their turn. When it is full, TCP holds the sender back."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from starlette.websockets import WebSocket

from lipwise.units import Seconds

_MOST_BYTES = 2_000_000
_MOST_MESSAGES = 1000
# Set by hand:
_LONGEST_HOLD: Seconds = 0.15
_JITTER: Seconds = 0.03
_AFTER_A_MISS: Seconds = 2.0  # without holding, since that client may send no more until it is answered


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
        self._may_wait: Callable[[bytes], bool] | None = None
        self._held_until = self._missed_at = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def __bool__(self) -> bool:
        return bool(self._messages)

    async def fill(self) -> None:
        try:
            while (event := await self._socket.receive())["type"] == "websocket.receive":
                text, now = event.get("text"), time.monotonic()
                self._messages.append(Media(event["bytes"], now) if text is None else Text(text, now))
                self._bytes += len(self._messages[-1].data)
                if text is not None or not self._holds(event["bytes"], now):
                    self.wake()
                while self._bytes > _MOST_BYTES or len(self._messages) > _MOST_MESSAGES:
                    self._room.clear()
                    await self._room.wait()
        finally:
            self.closed = True
            self.wake()

    def hold(self, may_wait: Callable[[bytes], bool], until: float) -> None:
        """Messages that `may_wait` wake nobody before another comes, as one should at about this time.

        They then share its trip to a thread, which costs about as much as a video frame's own work.
        """
        self._may_wait, self._held_until = may_wait, min(until + _JITTER, time.monotonic() + _LONGEST_HOLD)

    def wake(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._held_until = None, -math.inf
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

    def _holds(self, data: bytes, now: float) -> bool:
        if now >= self._held_until or now - self._missed_at < _AFTER_A_MISS:
            return False
        if self._may_wait is None or not self._may_wait(data):
            return False
        self._timer = self._timer or asyncio.get_running_loop().call_later(self._held_until - now, self._miss)
        return True

    def _miss(self) -> None:
        self._missed_at = time.monotonic()
        self.wake()

    def _pop(self) -> Text | Media:
        self._bytes -= len(self._messages[0].data)
        self._room.set()
        return self._messages.popleft()
