"""A network as a list of launches of `networks.cu`, over a workspace that starts with the job's input."""

from functools import cached_property
from typing import NamedTuple

from lipwise.scoring.cuda.runtime import EACH, WARPS, DeviceArray, Launch, Runtime, Sizes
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
        self._layers: list[tuple[int, tuple[int | DeviceArray, ...]]] = []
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
        thread_blocks = -(-target.columns // BLOCK) * -(-target.rows // EACH)
        arguments = (
            *(source.at, source.columns, target.at, target.columns, target.rows),
            *(weights.table, weights.offsets, weights.offsets.size, middle, stride),
            *(*bounds, int(rectified), skip),
        )
        self._layers.append((thread_blocks, arguments))
        return target

    def stage(self, given: Floats, target: Floats) -> None:
        target[:] = given.ravel()

    def launch(
        self, runtime: Runtime, batch: int, given: DeviceArray, space: DeviceArray, out: DeviceArray
    ) -> None:
        first, *layers, last = self._launches
        runtime.launch(first, batch, given, space)
        for layer in layers:
            runtime.launch(layer, batch, space)
        runtime.launch(last, batch, space, out)

    @cached_property
    def _launches(self) -> list[Launch]:
        inputs, size, outputs = self.sizes
        return [
            Launch("move", _thread_blocks_for(inputs), 0, inputs, 0, size, inputs),
            *(Launch("dense", blocks, EACH * WARPS, size, *arguments) for blocks, arguments in self._layers),
            Launch("move", _thread_blocks_for(outputs), 0, size, self.output.at, outputs, outputs),
        ]


def _thread_blocks_for(outputs: int) -> int:
    return -(-outputs // (EACH * THREADS))
