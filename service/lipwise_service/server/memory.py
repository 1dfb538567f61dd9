"""Keeping a worker's resident memory near what it uses. Both are for glibc, and do nothing elsewhere."""

import ctypes
import os
import platform

_IS_GLIBC = platform.libc_ver()[0] == "glibc"


def limit_arenas() -> None:
    """For processes yet to start. Otherwise each thread keeps the memory of its own largest job."""
    os.environ.setdefault("MALLOC_ARENA_MAX", "2")


def release_freed() -> None:
    if _IS_GLIBC:
        ctypes.CDLL(None).malloc_trim(0)
