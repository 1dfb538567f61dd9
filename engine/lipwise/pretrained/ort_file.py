"""The weights in one of Moonshine's ORT files, by their names or by the nodes that use them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lipwise.pretrained.runtime import ort_graph

_ELEMENTS = {1: "<f4", 2: "u1"}  # by ONNX's numbers


class OrtFile:
    """Its arrays are views of the file's bytes. Of an If node's branches, the first is read."""

    def __init__(self, name: str) -> None:
        graphs = list(_graphs(ort_graph(name)))
        self._tensors = {
            own.Name().decode(): own
            for graph in graphs
            for own in map(graph.Initializers, range(graph.InitializersLength()))
        }
        last = graphs[-1]
        self._nodes = {node.Name().decode(): node for node in map(last.Nodes, range(last.NodesLength()))}

    def tensor(self, name: str) -> np.ndarray:
        own = self._tensors[name]
        shape = [own.Dims(n) for n in range(own.DimsLength())]
        return own.RawDataAsNumpy().view(_ELEMENTS[own.DataType()]).reshape(shape)

    def of_node(self, name: str) -> list[np.ndarray]:
        """Its constant inputs of real numbers or bytes, in order."""
        node = self._nodes[name]
        inputs = (node.Inputs(n).decode() for n in range(node.InputsLength()))
        return [
            self.tensor(key)
            for key in inputs
            if key in self._tensors and self._tensors[key].DataType() in _ELEMENTS
        ]


def _graphs(graph: Any) -> Iterator[Any]:
    yield graph
    for node in map(graph.Nodes, range(graph.NodesLength())):
        if node.OpType() == b"If":
            yield node.Attributes(0).G()
