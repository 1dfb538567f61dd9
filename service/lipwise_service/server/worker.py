"""One serving process: uvicorn, with our own way of accepting connections and of stopping."""

import asyncio
import select
import signal
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import FrameType
from typing import Any

import uvicorn

from lipwise import Recognizer
from lipwise.units import Seconds
from lipwise_service.admission.calibration import Calibration
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.server.app import create_app
from lipwise_service.server.memory import release_freed
from lipwise_service.server.service import Service
from lipwise_service.settings import Settings

# All set by hand.
_ACCEPT_DELAY: Seconds = 0.25  # for a less busy worker to take a connection, before we take it after all
_FINALS_GRACE: Seconds = 3.0  # after the drain timeout, for the last finals to be made and sent
_RELEASE_EVERY: Seconds = 2.0  # of CPU time


class Worker(uvicorn.Server):
    """A uvicorn server. `on_ready` is called once it serves, and the other two ten times a second."""

    def __init__(
        self,
        recognizer: Recognizer,
        settings: Settings,
        calibration: Calibration,
        listening: socket.socket,
        tls: ssl.SSLContext | None = None,
        loads: WorkerLoads | None = None,
        on_ready: Callable[[], None] = lambda: None,
        is_wanted: Callable[[], bool] = lambda: True,
        handed_over: Callable[[], Iterable[socket.socket]] = tuple,
    ) -> None:
        self._loads = loads or WorkerLoads.of(1)
        self.service = Service(recognizer, settings, self._loads, calibration)
        self._listening, self._tls = listening, tls
        self._on_ready, self._is_wanted, self._handed_over = on_ready, is_wanted, handed_over
        self._handshakes: set[asyncio.Task[None]] = set()
        self._stalled_since: dict[Any, float] = {}
        self._interrupted, self._admitted = False, 0
        self._released_at = time.process_time()
        self._clocks: tuple[float, float] | None = None
        config = uvicorn.Config(
            create_app(self.service),
            http="h11",
            ws="websockets-sansio",
            ws_max_size=round(settings.max_message_mb * 1e6),
            ws_per_message_deflate=False,  # media does not compress
            ws_ping_timeout=None,  # a pong may rightly wait behind media that we are holding back
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        super().__init__(config)

    def work(self) -> None:
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self.serve(sockets=[]))
        finally:
            self._loads.clear()
            self.service.close()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._listening.setblocking(False)
        self._post_load()
        self._accepting = asyncio.create_task(self._accept())
        self._on_ready()

    async def on_tick(self, counter: int) -> bool:
        for connection in self._handed_over():
            self._take(connection)
        self._post_load()
        self._watch_for_a_burst()
        if counter % 10 == 0:
            capacity, metrics = self.service.capacity, self.service.metrics
            metrics.load.set(capacity.load)
            metrics.budget_used.set((capacity.load + capacity.overhead) / capacity.budget)
            self._release_memory()
            self._measure_overhead()
            self._abort_stalled()
        return await super().on_tick(counter) or not self._is_wanted()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """An orderly stop is a success, so the signal is not raised again. A second Ctrl-C hurries it."""
        self.force_exit = self._interrupted and sig == signal.SIGINT
        self._interrupted |= sig == signal.SIGINT
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Drain first, since uvicorn would close every websocket at once. Newcomers are told to retry."""
        self.service.capacity.drain()
        end = time.monotonic() + self.service.settings.drain_timeout + _FINALS_GRACE
        while self._is_serving() and time.monotonic() < end and not self.force_exit:
            await asyncio.sleep(0.02)
        self._accepting.cancel()
        for handshake in self._handshakes:
            handshake.cancel()
        await super().shutdown(sockets)

    def _is_serving(self) -> bool:
        """Whether any connection is at work or closing. One cut off in mid-close can lose its last sends."""
        closing = any(
            getattr(connection, "close_sent", False) for connection in self.server_state.connections
        )
        return closing or bool(self.server_state.tasks)

    def _release_memory(self) -> None:
        """Or the worker would keep, for ever, all that its largest utterances have touched."""
        if time.process_time() - self._released_at > _RELEASE_EVERY:
            self._released_at = time.process_time()
            asyncio.get_running_loop().run_in_executor(None, release_freed)

    def _measure_overhead(self) -> None:
        before, self._clocks = self._clocks, (time.thread_time(), time.monotonic())
        if before is not None:
            self.service.capacity.overhead = (self._clocks[0] - before[0]) / (self._clocks[1] - before[1])

    def _watch_for_a_burst(self) -> None:
        """A quiet worker does not notice that the machine has got busy, and must know before it fills up."""
        before, self._admitted = self._admitted, len(self.service.capacity)
        if self._admitted > max(before, 1):
            self.service.scheduler.refresh_core_share()

    def _post_load(self) -> None:
        sockets = len(self.server_state.connections) + len(self._handshakes)
        self._loads.post_pressure(sockets, full=not self.service.capacity.has_room("audio"))

    async def _accept(self) -> None:
        """Accept when this worker is the least busy. In a race, one would take a whole burst of callers."""
        while True:
            await self._caller_waits()
            end = time.monotonic() + _ACCEPT_DELAY
            while not self._loads.is_my_turn and time.monotonic() < end and self._has_caller():
                await asyncio.sleep(0.005)
            if not self._loads.is_my_turn and time.monotonic() < end:
                continue
            try:
                connection, _ = self._listening.accept()
            except (BlockingIOError, ConnectionError):
                continue
            except OSError:  # out of file descriptors, until some connection ends
                await asyncio.sleep(0.1)
                continue
            self._take(connection)

    def _take(self, connection: socket.socket) -> None:
        handshake = asyncio.create_task(self._handshake(connection))
        self._handshakes.add(handshake)
        handshake.add_done_callback(self._handshakes.discard)
        self._post_load()

    def _has_caller(self) -> bool:
        return bool(select.select([self._listening], [], [], 0)[0])

    async def _caller_waits(self) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._listening, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(self._listening)

    async def _handshake(self, connection: socket.socket) -> None:
        http: Any = self.config.http_protocol_class
        with suppress(OSError):  # the caller has left, or does not speak TLS
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: http(config=self.config, server_state=self.server_state, app_state={}),
                connection,
                ssl=self._tls,
            )

    def _abort_stalled(self) -> None:
        """Abort connections that stall before a request's head or while closing. uvicorn never does."""
        now, patience = time.monotonic(), self.service.settings.patience
        stalled_since = {}
        for connection in self.server_state.connections:
            cycle: Any = getattr(connection, "cycle", False)  # the present request; a websocket has none
            if connection.transport.is_closing() or cycle is None or (cycle and cycle.response_complete):
                key = connection, cycle
                stalled_since[key] = self._stalled_since.get(key, now)
                if now - stalled_since[key] > patience:
                    connection.transport.abort()
        self._stalled_since = stalled_since
