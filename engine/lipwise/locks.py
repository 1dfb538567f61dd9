"""Slow work that several processes would each do, and only one needs to."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from lipwise.cache_folders import writable_folder

_PATIENCE = 120.0  # seconds; after that the other process is taken to be stuck


@contextmanager
def one_process_at_a_time(name: str) -> Iterator[None]:
    """Look in the cache again once inside. Where no lock can be had, the work is merely done twice."""
    from filelock import FileLock  # it brings asyncio, and a start with full caches takes no lock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError too
            if (folder := writable_folder()) is not None:
                path = folder / "locks" / hashlib.sha256(name.encode()).hexdigest()[:16]
                stack.enter_context(FileLock(path, _PATIENCE, is_singleton=True))
        yield
