"""The operations and weights in a TFLite file."""

from typing import Any, NamedTuple

import numpy as np
from tflite import BuiltinOperator, Model

from lipwise.units import Floats


class Operation(NamedTuple):
    code: int
    inputs: list[int]


class Graph:
    """Tensors are numbered. Planes are rows x columns x channels, after a batch of one."""

    def __init__(self, content: bytes) -> None:
        self._model: Any = Model.GetRootAs(content)
        self._graph = graph = self._model.Subgraphs(0)
        kinds = map(self._model.OperatorCodes, range(self._model.OperatorCodesLength()))
        codes = [max(kind.BuiltinCode(), kind.DeprecatedBuiltinCode()) for kind in kinds]
        self.input: int = graph.Inputs(0)
        self.outputs: list[int] = graph.OutputsAsNumpy().tolist()
        self.makers = {
            step.Outputs(0): Operation(codes[step.OpcodeIndex()], step.InputsAsNumpy().tolist())
            for step in map(graph.Operators, range(graph.OperatorsLength()))
        }

    def shape(self, tensor: int) -> list[int]:
        return self._graph.Tensors(tensor).ShapeAsNumpy().tolist()

    def constant(self, tensor: int) -> Floats:
        """Weights are stored as float16, behind a step that widens them."""
        stored = self._graph.Tensors(self.makers[tensor].inputs[0])
        values = self._model.Buffers(stored.Buffer()).DataAsNumpy().view("<f2")
        return values.astype(np.float32).reshape(stored.ShapeAsNumpy())

    def affine(self, tensor: int) -> tuple[int, Floats]:
        """The input of the convolution that makes `tensor`, and its bias above its taps x outputs."""
        code, (source, weight, bias) = self.makers[tensor]
        weights, biases = self.constant(weight), self.constant(bias)
        if code == BuiltinOperator.DEPTHWISE_CONV_2D:
            return source, np.vstack([biases, weights.reshape(9, -1)])
        return source, np.vstack([biases, weights.reshape(len(biases), -1).T])

    def before_prelu(self, plane: int) -> tuple[int, Floats, bool]:
        """The convolution that the PReLU `plane` activates, its slopes, and whether a skip is added first."""
        made, slopes = self.makers[plane].inputs
        skips = self.makers[made].code == BuiltinOperator.ADD
        return self.makers[made].inputs[1] if skips else made, self.constant(slopes).ravel(), skips
