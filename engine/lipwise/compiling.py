"""Compiling hot loops: without the GIL, and cached on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_PACKAGE = Path(__file__).parent


def kernel_from(*dependencies: str, allocates: bool = True) -> Callable[[Any], Any]:
    """A decorator for kernels that take helpers or constants from these other files of the package.

    numba's cache watches only a kernel's own file, and a stale kernel would misread its tables. So the
    name that it is cached under holds a checksum of those files.

    A kernel that `allocates` nothing is compiled without reference counts, which otherwise cost more
    than the work in a loop that hands arrays to helpers.
    """
    version = zlib.crc32(b"".join((_PACKAGE / name).read_bytes() for name in dependencies))

    def compile_kernel(function: Any) -> Any:
        function.__qualname__ += f"_{version:08x}"
        return njit(nogil=True, cache=True, error_model="numpy", _nrt=allocates)(function)

    return compile_kernel
