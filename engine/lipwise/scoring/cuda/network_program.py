"""A network as a list of launches of `networks.cu`, over a workspace that starts with the job's input."""

from typing import Any, NamedTuple

from lipwise.scoring.cuda.runtime import EACH, WARPS, DeviceArray, Runtime, Sizes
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
        self._launches: list[tuple[int, tuple[Any, ...]]] = []
        self.output = Matrix(0, 0, 0)

    @property
    def sizes(self) -> Sizes:
        return Sizes(self._inputs, self._used, self.output.size)

    def matrix(self, rows: int, columns: int) -> Matrix:
        self._used += rows * columns
        return Matrix(self._used - rows * columns, rows, columns)

    def dense(
        self,
        source: Matrix,
        target: Matrix,
        weights: DenseWeights,
        *,
        rectified: bool,
        middle: int,
        stride: int,
        bounds: tuple[int, int],
        skip: int,
    ) -> Matrix:
        """The arguments are the kernel's. Returns `target`."""
        thread_blocks = -(-target.columns // BLOCK) * -(-target.rows // (EACH * WARPS))
        arguments = (
            *(source.at, source.columns, target.at, target.columns, target.rows),
            *(weights.table, weights.offsets, weights.offsets.size, middle, stride),
            *(*bounds, int(rectified), skip),
        )
        self._launches.append((thread_blocks, arguments))
        return target

    def stage(self, given: Floats, target: Floats) -> None:
        target[:] = given.ravel()

    def launch(
        self, runtime: Runtime, batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None:
        inputs, size, outputs = self.sizes
        runtime.launch("move", (thread_blocks_for(inputs), batch), 0, given, inputs, 0, space, size, inputs)
        for thread_blocks, arguments in self._launches:
            runtime.launch("dense", (thread_blocks, batch), WARPS, space, size, *arguments)
        grid = thread_blocks_for(outputs), batch
        runtime.launch("move", grid, 0, space, size, self.output.at, out, outputs, outputs)


def thread_blocks_for(outputs: int) -> int:
    return -(-outputs // (EACH * THREADS))
