"""A stand-in for CuPy that runs the real kernel source on the CPU, under the real host code.

It is stricter than a GPU. Queued work runs only when its event is waited for, fresh memory holds
rubbish, asynchronous copies must use pinned memory, and every call is recorded so that it can be
checked against CuPy's own signatures.
"""

import ctypes
import re
import subprocess
import threading
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np

RUBBISH = 3e33
GUARD = 4096


def build(source: str, options: tuple[str, ...], folder: Path) -> ctypes.CDLL:
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__ void (\w+)", source))
    code, library = folder / "kernels.cpp", folder / "kernels.so"
    code.write_text(f'#include "emulation.h"\n{source}\n{exports}')
    include = f"-I{Path(__file__).parent}"
    flags = [option.replace("--std", "-std") for option in options]
    subprocess.run(["c++", "-O1", "-shared", "-fPIC", include, *flags, code, "-o", library], check=True)
    return ctypes.CDLL(str(library))


class Array:
    """Device memory, which host code cannot read."""

    def __init__(self, emulator, data):
        self._emulator, self._data, self.size = emulator, data, data.size
        self.set = emulator.recorded("cupy.ndarray.set", self._set)
        self.get = emulator.recorded("cupy.ndarray.get", self._get)

    def __getitem__(self, part):
        return Array(self._emulator, self._data[part])

    def _check(self, host):
        assert (host.shape, host.dtype) == (self._data.shape, self._data.dtype)
        assert host.flags.c_contiguous
        assert any(host.base is pinned for pinned in self._emulator.pinned), "the copy would not overlap"

    def _set(self, arr, stream):
        self._check(arr)
        stream.queue.append(lambda: np.copyto(self._data, arr))

    def _get(self, stream, out, blocking):
        self._check(out)
        assert not blocking
        stream.queue.append(lambda: np.copyto(out, self._data))


class Stream:
    def __init__(self, emulator):
        self._local, self.queue = emulator.local, []

    def __enter__(self):
        self._local.stream = self

    def __exit__(self, *_):
        del self._local.stream


class Emulator:
    def __init__(self, compile_source, backwards=False):
        self.backwards = backwards
        self.calls = []  # (name in CuPy, args, kwargs)
        self.before = lambda name: None  # a hook for pausing or failing a call
        self.pinned, self._guards = [], []
        self.local = threading.local()
        self._compile = compile_source
        cuda = SimpleNamespace(runtime=SimpleNamespace())
        self.modules = SimpleNamespace(cupy=SimpleNamespace(cuda=cuda), cupyx=SimpleNamespace())
        for name, function in {
            "cupy.asarray": self._asarray,
            "cupy.empty": self._empty,
            "cupy.RawModule": self._module,
            "cupy.cuda.Device": lambda device: nullcontext(),
            "cupy.cuda.Stream": lambda non_blocking: Stream(self),
            "cupy.cuda.Event": self._event,
            "cupy.cuda.runtime.getDeviceCount": lambda: 1,
            "cupy.cuda.runtime.getDeviceProperties": lambda device: {"name": b"Emulated GPU"},
            "cupyx.empty_pinned": self._empty_pinned,
        }.items():
            *path, last = name.split(".")
            setattr(follow(self.modules, path), last, self.recorded(name, function))

    def recorded(self, name, function):
        def call(*args, **kwargs):
            self.before(name)
            self.calls.append((name, args, kwargs))
            return function(*args, **kwargs)

        return call

    def arguments_of(self, name):
        return [args for called, args, _ in self.calls if called == name]

    def _asarray(self, a, order, blocking):
        assert blocking
        return Array(self, np.array(a, order=order))

    def _empty(self, shape, dtype):
        memory = np.full(shape[0] + 2 * GUARD, RUBBISH, dtype)
        self._guards += memory[:GUARD], memory[-GUARD:]
        return Array(self, memory[GUARD:-GUARD])

    def _empty_pinned(self, shape, dtype):
        self.pinned.append(np.full(shape, RUBBISH, dtype))
        return self.pinned[-1]

    def _event(self, block, disable_timing):
        marks = []

        def record(stream):
            marks.append((stream, len(stream.queue)))

        def synchronize():
            stream, count = marks.pop()
            for _ in range(count):
                stream.queue.pop(0)()
            assert all((guard == np.float32(RUBBISH)).all() for guard in self._guards)

        return SimpleNamespace(
            record=self.recorded("cupy.cuda.Event.record", record),
            synchronize=self.recorded("cupy.cuda.Event.synchronize", synchronize),
        )

    def _module(self, code, options):
        library = self._compile(code, options)

        def get_function(name):
            return self.recorded("cupy.RawKernel.__call__", self._kernel(library[f"launch_{name}"]))

        return SimpleNamespace(get_function=self.recorded("cupy.RawModule.get_function", get_function))

    def _kernel(self, launch):
        launch.restype = ctypes.c_char_p

        def call(grid, block, args, shared_mem):
            assert min(grid) > 0 and grid[1] < 2**16 and np.prod(block) <= 1024 and shared_mem <= 48 * 1024
            types = "".join(
                f"*{a._data.dtype.str[1:]} " if isinstance(a, Array) else f"{a.dtype.str[1:]} " for a in args
            )
            shape = (ctypes.c_int * 6)(*grid, *block, shared_mem, self.backwards)

            def run():
                cells = [np.array(a._data.ctypes.data if isinstance(a, Array) else a) for a in args]
                values = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
                problem = launch(shape, types.encode(), values)
                assert problem is None, problem

            self.local.stream.queue.append(run)

        return call


def follow(root, path):
    for name in path:
        root = getattr(root, name)
    return root
