"""The face mesh on the GPU. Faces that wait at the same time share their launches."""

import math

import numpy as np
from tflite import BuiltinOperator

from lipwise.features.video.tflite_graph import Graph
from lipwise.scoring.cuda.batching import Gpu, Job
from lipwise.scoring.cuda.network_program import Matrix, NetworkProgram, thread_blocks_for
from lipwise.units import Floats, Image


class CudaFaceMesh:
    def __init__(self, gpu: Gpu, graph: Graph) -> None:
        self._gpu, self._graph = gpu, graph
        _, side, _, channels = graph.shape(graph.input)
        self._planes = {graph.input: Matrix(0, side * side, channels)}
        self._program = NetworkProgram(self._planes[graph.input].size)
        for tensor, (code, _) in graph.makers.items():
            if code == BuiltinOperator.PRELU:
                self._convolve(tensor, *graph.before_prelu(tensor))
            elif code == BuiltinOperator.DEPTHWISE_CONV_2D or tensor in graph.outputs:
                self._convolve(tensor, tensor, np.ones(graph.shape(tensor)[3], np.float32), False)
        self._program.outputs = [self._planes[tensor] for tensor in graph.outputs]

    def __call__(self, pixels: Image) -> list[Floats] | None:
        out = np.empty(self._program.sizes.output, np.float32)
        if not self._gpu.run([Job(self._program, pixels * np.float32(1 / 255), out)]):
            return None
        return np.split(out, [self._program.outputs[0].size])

    def _convolve(self, plane: int, convolution: int, slopes: Floats, skips: bool) -> None:
        """A skip comes from the input of the depthwise convolution before."""
        graph = self._graph
        source, table = graph.affine(convolution)
        (_, before, _, inputs), (_, side, _, outputs) = graph.shape(source), graph.shape(plane)
        depthwise = graph.makers[convolution].code == BuiltinOperator.DEPTHWISE_CONV_2D
        width = math.isqrt((len(table) - 1) // (1 if depthwise else inputs))
        skip = self._planes[graph.makers[source].inputs[0]] if skips else Matrix(0, 0, 0)
        target = self._planes[plane] = self._program.matrix(side * side, outputs)
        self._program.add(
            "convolve",
            thread_blocks_for(target.size),
            *(self._planes[source].at, before, inputs, target.at, side, outputs),
            *(self._gpu.runtime.upload(np.vstack([slopes, table])), width, int(depthwise)),
            *(skip.at, math.isqrt(skip.rows), skip.columns),
        )
