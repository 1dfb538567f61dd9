"""An ONNX graph, written a node at a time."""

from collections.abc import Sequence

import numpy as np
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

_IR_VERSION, _OPSETS = 8, {"": 17, "com.microsoft": 1}


class OnnxGraph:
    def __init__(self) -> None:
        self._inputs: list[ValueInfoProto] = []
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []

    def input(self, name: str, shape: Sequence[int | str], element: str = "float32") -> str:
        """Returns `name`. A dimension that has a name may have any size."""
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(element))
        self._inputs.append(helper.make_tensor_value_info(name, kind, shape))
        return name

    def node(self, operation: str, *inputs: str | np.ndarray, **attributes: int | Sequence[int]) -> str:
        """Returns the name of its output. An `operation` outside the standard begins with its domain."""
        return self.nodes(operation, 1, *inputs, **attributes)[0]

    def nodes(
        self, operation: str, outputs: int, *inputs: str | np.ndarray, **attributes: int | Sequence[int]
    ) -> list[str]:
        """As `node`, with so many outputs."""
        domain, _, operation = operation.rpartition(".")
        sources = [given if isinstance(given, str) else self.constant(given) for given in inputs]
        names = [f"n{len(self._nodes)}.{number}" for number in range(outputs)]
        node = helper.make_node(operation, sources, names, domain=domain)
        node.attribute.extend(helper.make_attribute(*pair) for pair in attributes.items())
        self._nodes.append(node)
        return names

    def constant(self, array: np.ndarray) -> str:
        self._constants.append(numpy_helper.from_array(array, f"c{len(self._constants)}"))
        return self._constants[-1].name

    def model(self, outputs: Sequence[str]) -> bytes:
        results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
        graph = helper.make_graph(self._nodes, "graph", self._inputs, results, self._constants)
        opsets = [helper.make_opsetid(*pair) for pair in _OPSETS.items()]
        return helper.make_model(graph, ir_version=_IR_VERSION, opset_imports=opsets).SerializeToString()
