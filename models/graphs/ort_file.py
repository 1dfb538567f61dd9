"""The weights in one of Moonshine's ORT files, by their names or by the nodes that use them."""

from pathlib import Path

import numpy as np
from flatbuffers.number_types import Int32Flags, Int64Flags, Uint8Flags
from flatbuffers.table import Table

_ELEMENTS = {1: "<f4", 2: "u1"}  # by ONNX's numbers
# The places of fields in ONNX Runtime's schema, ort.fbs. The files are pinned by their digests.
_SESSION_MODEL, _MODEL_GRAPH, _GRAPH_TENSORS, _GRAPH_NODES, _ATTRIBUTE_GRAPH = 6, 18, 4, 8, 18
_NAME, _NODE_OPERATION, _NODE_INPUTS, _NODE_ATTRIBUTES = 4, 14, 20, 24
_TENSOR_SHAPE, _TENSOR_ELEMENT, _TENSOR_DATA = 8, 10, 12


class OrtFile:
    """Its arrays are views of the file's bytes. Of an If node's branches, the first is read."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        root = Table(content, int.from_bytes(content[:4], "little"))
        graphs = [_child(_child(root, _SESSION_MODEL), _MODEL_GRAPH)]
        graphs += [
            _child(_children(node, _NODE_ATTRIBUTES)[0], _ATTRIBUTE_GRAPH)
            for node in _children(graphs[0], _GRAPH_NODES)
            if _text(node, _NODE_OPERATION) == "If"
        ]
        tensors = (tensor for graph in graphs for tensor in _children(graph, _GRAPH_TENSORS))
        self._tensors = {_text(tensor, _NAME): tensor for tensor in tensors if _element(tensor) in _ELEMENTS}
        self._nodes = {_text(node, _NAME): node for node in _children(graphs[-1], _GRAPH_NODES)}

    def tensor(self, name: str) -> np.ndarray:
        table = self._tensors[name]
        shape = table.GetVectorAsNumpy(Int64Flags, table.Offset(_TENSOR_SHAPE))
        data = table.GetVectorAsNumpy(Uint8Flags, table.Offset(_TENSOR_DATA))
        return data.view(_ELEMENTS[_element(table)]).reshape(shape)

    def of_node(self, name: str) -> list[np.ndarray]:
        """Its constant inputs of real numbers or bytes, in order."""
        node = self._nodes[name]
        inputs = (node.String(place).decode() for place in _places(node, _NODE_INPUTS))
        return [self.tensor(key) for key in inputs if key in self._tensors]


def _element(tensor: Table) -> int:
    return tensor.GetSlot(_TENSOR_ELEMENT, 0, Int32Flags)


def _text(table: Table, field: int) -> str:
    return table.String(table.Pos + table.Offset(field)).decode()


def _child(table: Table, field: int) -> Table:
    return Table(table.Bytes, table.Indirect(table.Pos + table.Offset(field)))


def _children(table: Table, field: int) -> list[Table]:
    return [Table(table.Bytes, table.Indirect(place)) for place in _places(table, field)]


def _places(table: Table, field: int) -> list[int]:
    offset = table.Offset(field)
    return [table.Vector(offset) + 4 * n for n in range(table.VectorLen(offset))] if offset else []
