"""Compiling hot loops: without the GIL, and cached on disk."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit

from lipwise.cache_folders import can_write, writable_folder
from lipwise.kernel_cache import KernelCache
from lipwise.locks import one_process_at_a_time
from lipwise.numba_internals import global_compiler_lock

_PACKAGE = Path(__file__).parent


def cached_kernel(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit`. Its `cache=True` is an error where the install and the home are read-only."""

    def compile_kernel(function: Any) -> Any:
        kernel = njit(nogil=True, **options)(function)
        if hasattr(kernel, "compile"):  # not under NUMBA_DISABLE_JIT
            _give_cache(kernel)
            kernel.compile = _in_turn(kernel, f"{function.__module__}.{function.__qualname__}")
            # It would read every installed package's metadata for numba extensions, and none is used here.
            kernel._compilation_chain_init_hook = lambda: None
        return kernel

    return compile_kernel


def was_compiled_before(kernel: Any) -> bool:
    """Whether the cache has it, for any signature."""
    return isinstance(stored := getattr(kernel, "_cache", None), KernelCache) and not stored.is_empty


def _give_cache(kernel: Any) -> None:
    if (folder := _kernel_folder()) is None:
        return
    given, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        with suppress(RuntimeError):  # numba could not make its subfolder, as on a full disk
            kernel._cache = KernelCache(kernel.py_func)
    finally:
        config.CACHE_DIR = given


def _in_turn(kernel: Any, name: str) -> Callable[[Any], Any]:
    """A process that needs a kernel which another is compiling waits, and then finds it in the cache."""
    compile_for, stored = kernel.compile, kernel._cache

    def compile_or_load(signature: Any) -> Any:
        # numba's own lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock:
            if isinstance(stored, KernelCache) and stored.holds(signature, kernel.targetctx):
                return compile_for(signature)
            with one_process_at_a_time(name):
                return compile_for(signature)

    return compile_or_load


@cache
def _kernel_folder() -> str | None:
    """Empty for beside the source, and None if nothing can be written."""
    if config.CACHE_DIR and can_write(Path(config.CACHE_DIR)):
        return config.CACHE_DIR
    if can_write(_PACKAGE / "__pycache__"):
        return ""
    folder = writable_folder()
    return None if folder is None else str(folder / "kernels")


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
        return cached_kernel(error_model="numpy", _nrt=allocates)(function)

    return compile_kernel


inlined = njit(
    error_model="numpy", forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
"""Decorates a search kernel's helper, for LLVM to inline. That compiles far sooner than numba's inlining."""
