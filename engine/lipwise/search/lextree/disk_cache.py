"""Arrays that are slow to make, kept in the user's cache folder and mapped into memory.

Processes that map one file share its pages. Nothing here is needed: any fault only means building again.
"""

import json
import mmap
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lipwise.cache_folders import named_folder, writable_folder, written_whole

_MAGIC = b"Lipwise cache 1\n"
_KINDS = ("<i4", "<f4")
_SUFFIX = ".lipwise-cache"  # the folder may be shared, and old files with this ending are deleted
_KEPT = 4  # files; the ones used longest ago go


def cache_folder() -> Path:
    """A named one may be read-only, as the image's is. If none can be written, `store` will say so."""
    return named_folder() or writable_folder() or Path(__file__).with_name("__pycache__")


def fetch(key: str) -> tuple[Any, list[np.ndarray]] | None:
    """What `store` was given. The checksum is verified, since kernels trust these arrays as indexes."""
    path = cache_folder() / (key + _SUFFIX)
    try:
        with path.open("rb") as file:
            # Copy-on-write, because numba would compile everything again for read-only arrays.
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        whole = memoryview(data)
        if data.read(len(_MAGIC)) != _MAGIC or zlib.crc32(whole[:-4]) != int.from_bytes(whole[-4:]):
            return None
        notes, shapes = json.loads(data.readline())
        arrays, at = [], data.tell()
        for kind, size in shapes:
            arrays.append(np.frombuffer(data, _KINDS[kind], size, at))
            at += arrays[-1].nbytes
    except (OSError, ValueError):
        return None
    with suppress(OSError):
        path.touch()
    return notes, arrays


def store(key: str, notes: Any, arrays: Sequence[np.ndarray]) -> None:
    """Write JSON `notes` and flat 32-bit arrays atomically. Raises OSError if it cannot."""
    folder, checksum = cache_folder(), 0
    header = json.dumps([notes, [(_KINDS.index(array.dtype.str), len(array)) for array in arrays]]).encode()
    header = _MAGIC + header + b" " * (-(len(header) + 1) % 16) + b"\n"
    with written_whole(folder / (key + _SUFFIX)) as file:
        for piece in (memoryview(header), *(array.data for array in arrays)):
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(4))
    with suppress(OSError):
        for old in sorted(folder.glob("*" + _SUFFIX), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()
