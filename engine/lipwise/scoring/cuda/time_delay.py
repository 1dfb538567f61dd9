"""A time-delay network on the GPU. A job is 32 outputs with all their context, so it keeps no state there."""

from collections.abc import Sequence

import numpy as np

from lipwise.model.front_end import Layer
from lipwise.scoring.cuda.batching import Gpu, Job
from lipwise.scoring.cuda.network_program import NOWHERE, DenseWeights, Matrix, NetworkProgram
from lipwise.units import BLOCK, Frames


class CudaTimeDelay:
    def __init__(self, gpu: Gpu, layers: Sequence[Layer], step: int) -> None:
        self._gpu, self._step, self._outputs = gpu, step, layers[-1].outputs
        spans = [range(BLOCK)]  # that each layer makes, in steps from the job's first output
        for layer in layers[:0:-1]:
            spans.insert(0, range(spans[0].start + layer.offsets[0], spans[0].stop + layer.offsets[-1]))
        offsets = layers[0].offsets
        self._window = np.arange(step * spans[0][0] + offsets[0], step * spans[0][-1] + offsets[-1] + 1)
        source = Matrix(2, len(self._window), layers[0].inputs)  # after the first and last step that exist
        self._program = program = NetworkProgram(source.at + source.size)
        bounds, stride = (NOWHERE, 0), step
        for layer, span in zip(layers, spans, strict=True):
            weights = DenseWeights(
                gpu.runtime.upload(np.vstack([layer.bias, layer.weight], dtype=np.float32)),
                gpu.runtime.upload(np.array(layer.offsets, np.int32)),
                layer.outputs,
            )
            middle, residual = -layer.offsets[0], layer.activation == "residual"
            if residual and stride > 1:
                raise ValueError("its first layer both skips frames and is residual")
            source = program.dense(
                source,
                program.matrix(len(span), layer.outputs),
                weights,
                rectified=layer.activation != "linear",
                middle=middle,
                stride=stride,
                bounds=bounds,
                skip=source.at + middle * source.columns if residual else NOWHERE,
            )
            bounds, stride = (0, -span.start), 1
        program.output = source

    def __call__(self, frames: Frames, steps: range) -> Frames | None:
        outputs, last = np.empty((len(steps), self._outputs), np.float32), (len(frames) - 1) // self._step
        jobs = []
        for first in steps[::BLOCK]:
            window = frames.take(self._window + first * self._step, axis=0, mode="clip")
            given = np.concatenate([[-first, last - first], window.ravel()], dtype=np.float32)
            jobs.append(Job(self._program, given, outputs[first - steps.start :][:BLOCK]))
        return outputs if self._gpu.run(jobs) else None
