"""Writes ONNX models. The `onnx` package would add half a second and 17 MB to each worker's start.

A model is a protocol buffer, whose field numbers are those of onnx.proto.
"""

from collections.abc import Sequence

import numpy as np

_IR_VERSION, _OPSETS = 8, {"": 17, "com.microsoft": 1}
_ELEMENTS = {"float32": 1, "uint8": 2, "int8": 3, "int64": 7}
_INT, _INTS = 2, 7  # types of attribute


class OnnxGraph:
    def __init__(self) -> None:
        self._fields: list[bytes] = []

    def input(self, name: str, shape: Sequence[int | str], element: str = "float32") -> str:
        """Returns `name`. A dimension that has a name may have any size."""
        self._fields.append(_field(11, _value(name, shape, element)))
        return name

    def node(self, operation: str, *inputs: str | np.ndarray, **attributes: int | Sequence[int]) -> str:
        """Returns the name of its output. An `operation` outside the standard begins with its domain."""
        return self.nodes(operation, 1, *inputs, **attributes)[0]

    def nodes(
        self, operation: str, outputs: int, *inputs: str | np.ndarray, **attributes: int | Sequence[int]
    ) -> list[str]:
        """As `node`, with so many outputs."""
        domain, _, operation = operation.rpartition(".")
        fields = [_field(1, own if isinstance(own, str) else self.constant(own)) for own in inputs]
        names = [f"{self._new_name()}.{number}" for number in range(outputs)]
        fields += [*(_field(2, name) for name in names), _field(4, operation), _field(7, domain)]
        for key, value in attributes.items():
            values = [(20, _INT), (3, value)] if isinstance(value, int) else [(20, _INTS)]
            values += [] if isinstance(value, int) else [(8, own) for own in value]
            fields.append(_field(5, _field(1, key) + b"".join(_field(*own) for own in values)))
        self._fields.append(_field(1, b"".join(fields)))
        return names

    def model(self, outputs: Sequence[str]) -> bytes:
        graph = [*self._fields, _field(2, "graph"), *(_field(12, _value(own)) for own in outputs)]
        opsets = (_field(8, _field(1, domain) + _field(2, version)) for domain, version in _OPSETS.items())
        return b"".join([_field(1, _IR_VERSION), *opsets, _heading(7, sum(map(len, graph))), *graph])

    def constant(self, array: np.ndarray) -> str:
        shape, name = b"".join(_field(1, size) for size in array.shape), self._new_name()
        described = shape + _field(2, _ELEMENTS[array.dtype.name]) + _field(8, name)
        described += _heading(9, array.nbytes)
        self._fields += [_heading(5, len(described) + array.nbytes) + described, array.tobytes()]
        return name

    def _new_name(self) -> str:
        return f"t{len(self._fields)}"


def _value(name: str, shape: Sequence[int | str] = (), element: str = "float32") -> bytes:
    sizes = b"".join(_field(1, _field(1 if isinstance(size, int) else 2, size)) for size in shape)
    tensor = _field(1, _ELEMENTS[element]) + (_field(2, sizes) if shape else b"")
    return _field(1, name) + _field(2, _field(1, tensor))


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _heading(number, len(content)) + content


def _heading(number: int, size: int) -> bytes:
    """What precedes a field's content. Weights are written apart from it, so that they are copied less."""
    return _varint(number << 3 | 2) + _varint(size)


def _varint(value: int) -> bytes:
    """Of a number that is not negative."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
