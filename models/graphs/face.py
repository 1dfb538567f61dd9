"""MediaPipe's face networks as ONNX models. It knows only the operations that they use."""

import numpy as np
from tflite import BuiltinOperator

from graphs.onnx_writer import OnnxGraph
from lipwise.features.video.tflite_graph import Graph

INPUT = "pixels"  # 1 x rows x columns x channels


def to_onnx(graph: Graph) -> bytes:
    """The outputs are flat. Inside, the channels come first, as ONNX has them."""
    onnx = OnnxGraph()
    onnx.input(INPUT, graph.shape(graph.input))
    names = {graph.input: onnx.node("Transpose", INPUT, perm=(0, 3, 1, 2))}

    def flat(tensor: int) -> str:
        if len(graph.shape(tensor)) < 4:
            return names[tensor]
        last = onnx.node("Transpose", names[tensor], perm=(0, 2, 3, 1))
        return onnx.node("Reshape", last, np.array([-1], np.int64))

    for tensor, (code, inputs) in graph.makers.items():
        if code == BuiltinOperator.RESHAPE:
            names[tensor] = flat(inputs[0])
        elif code == BuiltinOperator.CONCATENATION:
            names[tensor] = onnx.node("Concat", *map(flat, inputs), axis=0)
        elif code != BuiltinOperator.DEQUANTIZE:
            names[tensor] = _plane(graph, onnx, tensor, names)
    return onnx.model([flat(tensor) for tensor in graph.outputs])


def _plane(graph: Graph, onnx: OnnxGraph, tensor: int, names: dict[int, str]) -> str:
    code, (source, *others) = graph.makers[tensor]
    (_, before, _, inputs), (_, side, _, outputs) = graph.shape(source), graph.shape(tensor)
    x, strides = names[source], (before // side,) * 2
    match code:
        case BuiltinOperator.CONV_2D | BuiltinOperator.DEPTHWISE_CONV_2D:
            weight, bias = map(graph.constant, others)
            order, group = ((0, 3, 1, 2), 1) if code == BuiltinOperator.CONV_2D else ((3, 0, 1, 2), inputs)
            spare = max(weight.shape[1] - strides[0], 0)
            pads = (spare // 2,) * 2 + (spare - spare // 2,) * 2
            return onnx.node(
                "Conv", x, weight.transpose(order), bias, strides=strides, pads=pads, group=group
            )
        case BuiltinOperator.MAX_POOL_2D:
            return onnx.node("MaxPool", x, kernel_shape=strides, strides=strides)
        case BuiltinOperator.PAD:
            return onnx.node("Pad", x, np.array([0, 0, 0, 0, 0, outputs - inputs, 0, 0], np.int64))
        case BuiltinOperator.PRELU:
            return onnx.node("PRelu", x, graph.constant(others[0]).reshape(-1, 1, 1))
        case BuiltinOperator.RELU:
            return onnx.node("Relu", x)
        case BuiltinOperator.ADD:
            return onnx.node("Add", x, names[others[0]])
    raise ValueError(f"TFLite's operation {code} is unknown")
