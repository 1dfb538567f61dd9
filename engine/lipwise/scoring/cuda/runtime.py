"""Every call that Lipwise makes to CuPy."""

import importlib
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lipwise.cpu_time import waiting_for_gpu
from lipwise.errors import DeviceError
from lipwise.scoring.cuda.driver import missing_for_cuda
from lipwise.scoring.packing import IMPUTED, PLAIN
from lipwise.scoring.scorer import FLOOR
from lipwise.units import BLOCK, Floats

DeviceArray: TypeAlias = Any

KERNELS = "diagonal", "tied", "full", "logits", "normalise", "gather", "move", "dense"
WARPS, EACH = 8, 4
_DEFINED = {"WARPS": WARPS, "EACH": EACH, "FLOOR": f"{FLOOR}f", "PLAIN": PLAIN, "IMPUTED": IMPUTED}
OPTIONS = ("--std=c++17", *(f"-D{name}={value}" for name, value in _DEFINED.items()))
SHARED_ROWS = 48 * 1024 // (4 * BLOCK)
"""The shared memory that every GPU gives a thread block, in rows of 32 frames."""


def kernel_source() -> str:
    folder = resources.files(__package__)
    return "".join((folder / name).read_text(encoding="utf-8") for name in ("kernels.cu", "networks.cu"))


def import_cupy() -> tuple[Any, Any]:
    """The modules cupy and cupyx. They take a second to import, so the driver is looked for first."""
    if missing := missing_for_cuda():
        raise DeviceError(missing)
    return importlib.import_module("cupy"), importlib.import_module("cupyx")


class Launch:
    """A kernel and its constant arguments, made ready once. Launching takes longer than most kernels run."""

    def __init__(self, kernel: str, thread_blocks: int, shared_rows: int, *arguments: Any) -> None:
        self.kernel, self.shared_rows = kernel, shared_rows
        self.thread_blocks = thread_blocks  # for each job
        narrow: dict[type, Any] = {int: np.int32, float: np.float32}  # CuPy would pass these as 64 bits
        self.arguments = tuple(narrow[type(a)](a) if type(a) in narrow else a for a in arguments)


class Sizes(NamedTuple):
    """Floats for each job."""

    input: int
    workspace: int
    output: int


class Program(Protocol):
    """The kernel launches for one kind of job. Jobs with the same program can share them."""

    @property
    def sizes(self) -> Sizes: ...

    def stage(self, given: Floats, target: Floats) -> None:
        """Lay a job's input out as the kernels want it."""

    def launch(
        self, runtime: "Runtime", batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None: ...


class Runtime:
    """The first visible GPU, with the kernels compiled for it."""

    def __init__(self) -> None:
        self.cupy, self.cupyx = import_cupy()
        if self.cupy.cuda.runtime.getDeviceCount() == 0:
            raise DeviceError("no GPU is visible")
        self.name: str = self.cupy.cuda.runtime.getDeviceProperties(0)["name"].decode(errors="replace")
        with self.current():
            module = self.cupy.RawModule(code=kernel_source(), options=OPTIONS)
            self._kernels = {name: module.get_function(name) for name in KERNELS}

    def current(self) -> Any:
        """A context in which the GPU is this thread's current one."""
        return self.cupy.cuda.Device(0)

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        """Copy to the device. It blocks, because the streams that will read the copy do not wait for it."""
        with self.current():
            return self.cupy.asarray(array, order="C", blocking=True)

    def launch(self, step: Launch, batch: int, *buffers: DeviceArray) -> None:
        """The kernel's arguments are the `buffers`, and then the step's own."""
        grid, shared = (step.thread_blocks, batch), 4 * BLOCK * step.shared_rows
        self._kernels[step.kernel](grid, (BLOCK, WARPS), buffers + step.arguments, shared_mem=shared)


class Buffer:
    """Half of the double buffer: a stream, an event, and pinned and device memory for one batch."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._memory: dict[str, Any] = {}
        with runtime.current():
            self._stream = runtime.cupy.cuda.Stream(non_blocking=True)
            self._finished = runtime.cupy.cuda.Event(block=True, disable_timing=True)

    def _reserve(self, name: str, size: int, pinned: bool = False) -> Any:
        """`size` floats of the named buffer. It only grows, so that steady traffic allocates nothing."""
        if name not in self._memory or self._memory[name].size < size:
            allocate = self._runtime.cupyx.empty_pinned if pinned else self._runtime.cupy.empty
            self._memory[name] = allocate((1 << (size - 1).bit_length(),), np.float32)
        return self._memory[name][:size]

    def start(self, program: Program, inputs: Sequence[Floats]) -> None:
        """Queue the copy in, the kernels and the copy out."""
        batch, sizes = len(inputs), program.sizes
        with self._runtime.current(), self._stream:
            staged = self._reserve("host input", batch * sizes.input, pinned=True)
            for job_input, target in zip(inputs, staged.reshape(batch, -1), strict=True):
                program.stage(job_input, target)
            given, space, out = (self._reserve(name, batch * size) for name, size in sizes._asdict().items())
            received = self._reserve("host output", out.size, pinned=True)
            given.set(staged, stream=self._stream)
            program.launch(self._runtime, batch, given, space, out)
            out.get(stream=self._stream, out=received, blocking=False)
            self._finished.record(self._stream)
        self._received: Floats = received.reshape(batch, -1)

    def wait(self) -> Floats:
        """A row for each job, valid until the next `start`. The thread sleeps without the GIL."""
        with self._runtime.current(), waiting_for_gpu():
            self._finished.synchronize()
        return self._received
