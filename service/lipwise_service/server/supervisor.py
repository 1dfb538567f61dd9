"""Running the server: one process a core, which this one supervises."""

import gc
import logging
import multiprocessing
import os
import select
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lipwise.cache_folders import can_write
from lipwise.cores import usable_cores
from lipwise.errors import LipwiseError
from lipwise.units import Seconds
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.server.early_callers import EarlyCallers
from lipwise_service.server.logs import log_event, start_logging
from lipwise_service.server.memory import limit_arenas, release_freed
from lipwise_service.server.sockets import allow_many_sockets, listen, tls_context, url_of
from lipwise_service.settings import Settings

if TYPE_CHECKING:
    from lipwise import Recognizer

Load = Callable[[], "Recognizer"]

# All set by hand.
_GRACE: Seconds = 6.0  # past the drain timeout, before a worker is killed
_RESTART_PAUSE: Seconds = 1.0
# Recognition gives up the GIL at each kernel. With the usual 5 ms, it would wait that long each time
# for a thread that is compiling a grammar.
_SWITCH_INTERVAL: Seconds = 0.0002
# Between two garbage collections. Importing and compiling make millions of objects that live on.
_OBJECTS_WHILE_STARTING = 100_000
_CONSOLE_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]


def serve(load: Load, settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C. Each worker calls `load`, so it must be importable."""
    start_logging(settings)
    settings.origins()  # these two only so that a fault is found before anything is started
    tls_context(settings)
    allow_many_sockets()
    limit_arenas()
    workers = settings.workers or usable_cores()  # with a GPU too, since most of the work stays on them
    with listen(settings) as listening:
        url = url_of(listening, settings)
        log_event("starting", workers=workers)

        def announce() -> None:
            log_event("listening", url=url, workers=workers)

        with ExitStack() as stack:
            if workers > 1:
                folder = tempfile.TemporaryDirectory(prefix="lipwise-metrics-", dir=_folder_in_memory())
                os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(folder)
            _Supervisor(load, settings, listening, WorkerLoads.of(workers)).run(announce)
    log_event("stopped")


def _folder_in_memory() -> Path | None:
    """For mapped files. In a temporary folder that uploads have filled, writing one would kill its worker."""
    return folder if (folder := Path("/dev/shm")).is_dir() and can_write(folder) else None


def _work(load: Load, settings: Settings, listening: socket.socket, loads: WorkerLoads, **hooks: Any) -> None:
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_WHILE_STARTING)
    gc.disable()  # until `load` has frozen all that is imported here
    from lipwise.recognizer import engine_of
    from lipwise.streaming.warm_up import warm_up_ahead
    from lipwise_service.admission.calibration import calibrate
    from lipwise_service.server.worker import Worker

    recognizer = load()
    gc.enable()
    if loads.row % 2:
        engine = engine_of(recognizer)
        video = recognizer.reads_lips and recognizer.options.streams != "audio"
        warm_up_ahead(engine.scorer, video=video, english=engine.model.english)
    warnings = recognizer.prepare(None)  # an error if the model has no grammar and none was given
    recognizer.warm_up()
    calibration = calibrate(engine_of(recognizer))
    worker = Worker(recognizer, settings, calibration, listening, tls_context(settings), loads, **hooks)
    if loads.row == 0:
        log_event(
            "loaded", model=recognizer.model_name, device=recognizer.device, why=recognizer.device_reason
        )
        log_event("calibrated", **{name: round(value, 3) for name, value in vars(calibration).items()})
        for warning in warnings:
            log_event("grammar_warning", logging.WARNING, warning=warning)
    gc.set_threshold(*usual)
    gc.collect()
    release_freed()
    gc.freeze()  # or each full collection would walk the model and numba's types while speech waits
    sys.setswitchinterval(_SWITCH_INTERVAL)
    worker.work()


def _child(
    load: Load, settings: Settings, listening: socket.socket, loads: WorkerLoads, pipe: Connection
) -> None:
    """A worker process. It sends one message: empty once it serves, or else why it cannot.

    It may then be sent the connections of those who called meanwhile. None tells it to drain and stop.
    """
    for number in _CONSOLE_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # while loading; the supervisor passes it on
    start_logging(settings)
    parent = multiprocessing.parent_process()
    assert parent is not None

    is_dismissed = False

    def handed_over() -> Iterator[socket.socket]:
        nonlocal is_dismissed
        with suppress(EOFError, OSError):
            while pipe.poll():
                if (caller := pipe.recv()) is None:
                    is_dismissed = True
                else:
                    yield caller

    hooks = {
        "on_ready": lambda: pipe.send_bytes(b""),
        "is_wanted": lambda: parent.is_alive() and not is_dismissed,
        "handed_over": handed_over,
    }
    try:
        _work(load, settings, listening, loads, **hooks)
    except LipwiseError as error:
        pipe.send_bytes(str(error).encode(errors="replace"))


@dataclass
class _Child:
    process: BaseProcess
    pipe: Any
    serving: bool = False


class _Supervisor:
    def __init__(self, load: Load, settings: Settings, listening: socket.socket, loads: WorkerLoads) -> None:
        self._load, self._settings, self._listening, self._loads = load, settings, listening, loads
        self._children: dict[int, _Child] = {}
        self._stopping = False
        self._early = None if settings.tls_cert else EarlyCallers(listening)  # TLS cannot be peeked at

    def run(self, announce: Callable[[], None]) -> None:
        for number in (*_CONSOLE_SIGNALS, signal.SIGTERM):
            signal.signal(number, self._on_signal)
        try:
            for row in range(self._loads.workers):
                self._start(row)
            announced = False
            while not self._stopping:
                children = self._children.values()
                self._wait([child.process.sentinel if child.serving else child.pipe for child in children])
                for row in self._children:
                    self._supervise(row, announced)
                if not announced and all(child.serving for child in children):
                    announced = True
                    announce()
        finally:
            self._stop()

    def _wait(self, events: list[Any]) -> None:
        serving = [child for child in self._children.values() if child.serving]
        if self._early is not None and serving:
            for number, caller in enumerate(self._early.hand_over()):
                with caller, suppress(OSError):
                    serving[number % len(serving)].pipe.send(caller)
            self._early = None
        if self._early is None or not self._early.awaited:
            wait(events, 0.1)
            return
        # On Windows `wait` takes no listening socket, and `select` no pipe.
        for ready in select.select(self._early.awaited, [], [], 0.02)[0]:
            self._early.attend(ready)

    def _on_signal(self, *_: object) -> None:
        self._stopping = True

    def _start(self, row: int) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        arguments = self._load, self._settings, self._listening, self._loads.seen_by(row), theirs
        process = context.Process(target=_child, args=arguments, name="lipwise-worker")
        process.start()
        theirs.close()
        self._children[row] = _Child(process, ours)

    def _supervise(self, row: int, announced: bool) -> None:
        """Replace a worker that has died. A failure at the first start is raised, since it would recur."""
        child, cause = self._children[row], "A worker died while it was starting."
        if not child.serving and child.pipe.poll():
            with suppress(EOFError):
                cause = child.pipe.recv_bytes().decode()
            child.serving = not cause
            if cause:
                if not announced and not self._stopping:
                    raise LipwiseError(cause)
                child.process.join()
        if child.process.exitcode is None or self._stopping:
            return
        log_event("worker_died", logging.ERROR, worker=child.process.pid, status=child.process.exitcode)
        if self._loads.workers > 1:
            from prometheus_client.multiprocess import mark_process_dead

            mark_process_dead(child.process.pid)
        self._loads.seen_by(row).clear()
        child.pipe.close()
        time.sleep(0 if child.serving else _RESTART_PAUSE)
        self._start(row)

    def _stop(self) -> None:
        processes = [child.process for child in self._children.values()]
        for child in self._children.values():
            if child.serving:  # by a message, since `terminate` kills outright on Windows
                with suppress(OSError):
                    child.pipe.send(None)
            else:
                child.process.terminate()
        end = time.monotonic() + self._settings.drain_timeout + _GRACE
        for process in processes:
            process.join(max(0.0, end - time.monotonic()))
            process.kill()
            process.join()
