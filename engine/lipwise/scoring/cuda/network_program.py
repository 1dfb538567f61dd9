"""A network as a list of launches of `networks.cu`, over a workspace that starts with the job's input."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lipwise.scoring.cuda.runtime import ACTIVATIONS, EACH, WARPS, DeviceArray, Runtime, Sizes
from lipwise.units import BLOCK, Floats

THREADS = BLOCK * WARPS
NOWHERE = -1


class Matrix(NamedTuple):
    """In the workspace."""

    at: int
    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns


class DenseWeights(NamedTuple):
    table: DeviceArray  # the biases, then a row for each input of each tap
    offsets: DeviceArray
    outputs: int


class NetworkProgram:
    def __init__(self, inputs: int) -> None:
        self._inputs = self._used = inputs
        self._launches: list[tuple[str, int, tuple[Any, ...]]] = []
        self.outputs: Sequence[Matrix] = ()

    @property
    def sizes(self) -> Sizes:
        return Sizes(self._inputs, self._used, sum(output.size for output in self.outputs))

    def matrix(self, rows: int, columns: int) -> Matrix:
        self._used += rows * columns
        return Matrix(self._used - rows * columns, rows, columns)

    def add(self, kernel: str, thread_blocks: int, *arguments: Any) -> None:
        self._launches.append((kernel, thread_blocks, arguments))

    def dense(
        self,
        source: Matrix,
        target: Matrix,
        weights: DenseWeights,
        activation: str = "linear",
        *,
        middle: int = 0,
        stride: int = 1,
        bounds: tuple[int, int] = (NOWHERE, 0),
        skip: int = NOWHERE,
    ) -> Matrix:
        """The arguments are the kernel's. Returns `target`."""
        self.add(
            "dense",
            -(-target.columns // BLOCK) * -(-target.rows // (EACH * WARPS)),
            *(source.at, source.columns, target.at, target.columns, target.rows),
            *(weights.table, weights.offsets, weights.offsets.size, middle, stride),
            *(*bounds, ACTIVATIONS.index(activation), skip),
        )
        return target

    def stage(self, given: Floats, target: Floats) -> None:
        target[:] = given.ravel()

    def launch(
        self, runtime: Runtime, batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None:
        inputs, size, outputs = self.sizes
        runtime.launch("move", (thread_blocks_for(inputs), batch), 0, given, inputs, 0, space, size, inputs)
        for kernel, thread_blocks, arguments in self._launches:
            runtime.launch(kernel, (thread_blocks, batch), WARPS, space, size, *arguments)
        for output in self.outputs:
            grid = thread_blocks_for(output.size), batch
            runtime.launch("move", grid, 0, space, size, output.at, out, outputs, output.size)
            out = out[output.size :]


def thread_blocks_for(outputs: int) -> int:
    return -(-outputs // (EACH * THREADS))
