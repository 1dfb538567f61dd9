"""Handing jobs to a Dask scheduler, and taking their results in order."""

import importlib
import logging
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from lipwise.cluster import remote
from lipwise.cluster.remote import ClusterError, Run
from lipwise.cluster.serialisation import Packer
from lipwise.errors import OptionError, TrainingError
from lipwise.training.workers import Progress, Workers, quiet
from lipwise.units import Seconds

T = TypeVar("T")
R = TypeVar("R")

CONNECT_TIMEOUT: Seconds = 10.0
NO_WORKER_TIMEOUT: Seconds = 300.0  # set by hand, for a cluster that scales up from none
_POLL: Seconds = 2.0
_AHEAD = 4096  # jobs submitted and not yet taken, which bounds the results that workers hold
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1GB"}  # see `remote.hold`


@contextmanager
def cluster_workers(
    address: str, warn: Callable[[str], None], progress: Progress = quiet, scratch: Path | None = None
) -> Iterator[Workers]:
    """The workers of the scheduler at `address`. `scratch` is a folder that the jobs write to."""
    _check_address(address)
    try:
        import dask
        import distributed
    except ImportError as error:
        raise ClusterError("--cluster needs Dask. Install lipwise[cluster].") from error
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its tracebacks repeat our errors
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:  # the last three are for TLS settings
        raise ClusterError(f"{address}: no Dask scheduler could be reached: {error}") from error
    name, scratch = uuid.uuid4().hex, scratch and scratch.absolute()
    with client, dask.config.set(_SETTINGS), _marker(scratch, name) as marker:
        _check_installed(client, address)
        run = Run(name, remote.code_digest(), marker)
        yield Workers(_Dispatcher(client, address, run, Packer(scratch), warn), progress)


class _Dispatcher:
    def __init__(
        self, client: Any, address: str, run: Run, packer: Packer, warn: Callable[[str], None]
    ) -> None:
        self._client, self._address, self._run, self._packer, self._warn = client, address, run, packer, warn

    def map(self, function: Callable[[T], R], jobs: Sequence[T], /) -> Iterator[R]:
        """Results in order. Jobs depend only on their arguments, so Dask repeats those of a lost worker."""
        from distributed import KilledWorker

        submit, pack = self._client.submit, self._packer.pack
        waiting: deque[Any] = deque()
        with _scheduler_needed(self._client, self._address):
            held = submit(remote.hold, pack(function), pure=False)
            try:
                for number, job in enumerate(jobs):
                    waiting.append(
                        submit(remote.perform, self._run, held, pack(job), pure=False, priority=-number)
                    )
                    if len(waiting) >= _AHEAD:
                        yield self._result(waiting.popleft())
                while waiting:
                    yield self._result(waiting.popleft())
            except KilledWorker as error:
                raise ClusterError(
                    f"{self._address}: {error.allowed_failures + 1} workers died with the same job in hand, "
                    f"last {error.last_worker.address}. See its log; it may need more memory."
                ) from error

    def _result(self, future: Any) -> Any:
        empty_since = None
        while True:
            try:
                return future.result(_POLL)
            except TimeoutError:
                if future.status == "error":
                    raise
            if self._client.nthreads():
                empty_since = None
            elif empty_since is None:
                empty_since = time.monotonic()
                self._warn(
                    f"{self._address} has no workers. Waiting up to {NO_WORKER_TIMEOUT:.0f} s for one."
                )
            elif time.monotonic() - empty_since > NO_WORKER_TIMEOUT:
                raise ClusterError(f"{self._address}: no worker came. Start some with `dask worker`.")


@contextmanager
def _scheduler_needed(client: Any, address: str) -> Iterator[None]:
    """Raise `ClusterError` for a lost scheduler. Dask reports one in several ways, even as Exception."""
    from distributed.comm import CommClosedError

    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ClusterError(f"{address}: the scheduler was lost, or cancelled the jobs.") from error


def _check_address(address: str) -> None:
    with suppress(ValueError):
        url = urlsplit(address if "://" in address else f"tcp://{address}")
        if url.scheme in ("tcp", "tls") and url.hostname and url.port:
            return
    raise OptionError(f"--cluster is {address!r}. Write a Dask scheduler's address, like tcp://head:8786.")


def _check_installed(client: Any, address: str) -> None:
    """Check that every machine can import Lipwise. Dask would only report a failure to deserialise."""
    advice = "Install the same release of lipwise[cluster] there, and restart it."
    with _scheduler_needed(client, address):
        try:
            client.run_on_scheduler(importlib.import_module, remote.__name__)
        except ImportError as error:
            raise ClusterError(f"The scheduler {address} cannot import Lipwise: {error}. {advice}") from error
        outcomes = client.run(importlib.import_module, remote.__name__, on_error="return")
    for worker, outcome in outcomes.items():
        if isinstance(outcome, ImportError):
            raise ClusterError(f"The worker {worker} cannot import Lipwise: {outcome}. {advice}")


@contextmanager
def _marker(folder: Path | None, name: str) -> Iterator[Path | None]:
    if folder is None:
        yield None
        return
    marker = folder / f"{name}.run"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        marker.touch()
    except OSError as error:
        raise TrainingError(f"{folder}: cannot write to this folder: {error.strerror}.") from error
    try:
        yield marker
    finally:
        marker.unlink(missing_ok=True)
