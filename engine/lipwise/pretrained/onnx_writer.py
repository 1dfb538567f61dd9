"""Writes ONNX models. The `onnx` package would add half a second and 17 MB to each worker's start.

A model is a protocol buffer, whose field numbers are those of onnx.proto.
"""

from collections.abc import Mapping, Sequence

import numpy as np

_IR_VERSION, _OPSET = 8, 17
_ELEMENTS = {"float32": 1, "int64": 7}
_INT, _INTS = 2, 7  # types of attribute


class OnnxGraph:
    def __init__(self, inputs: Mapping[str, Sequence[int | str]]) -> None:
        """The inputs are float32. A dimension that has a name may have any size."""
        self._fields = [_field(11, _value(name, shape)) for name, shape in inputs.items()]

    def node(self, operation: str, *inputs: str | np.ndarray, **attributes: int | Sequence[int]) -> str:
        """Returns the name of its output."""
        fields = [_field(1, own if isinstance(own, str) else self._constant(own)) for own in inputs]
        fields += [_field(2, name := self._new_name()), _field(4, operation)]
        for key, value in attributes.items():
            values = [(20, _INT), (3, value)] if isinstance(value, int) else [(20, _INTS)]
            values += [] if isinstance(value, int) else [(8, own) for own in value]
            fields.append(_field(5, _field(1, key) + b"".join(_field(*own) for own in values)))
        self._fields.append(_field(1, b"".join(fields)))
        return name

    def model(self, outputs: Sequence[str]) -> bytes:
        graph = b"".join([*self._fields, _field(2, "graph"), *(_field(12, _value(own)) for own in outputs)])
        return _field(1, _IR_VERSION) + _field(8, _field(2, _OPSET)) + _field(7, graph)

    def _constant(self, array: np.ndarray) -> str:
        shape, name = b"".join(_field(1, size) for size in array.shape), self._new_name()
        described = shape + _field(2, _ELEMENTS[array.dtype.name]) + _field(8, name)
        self._fields.append(_field(5, described + _field(9, array.tobytes())))
        return name

    def _new_name(self) -> str:
        return f"t{len(self._fields)}"


def _value(name: str, shape: Sequence[int | str] = ()) -> bytes:
    sizes = b"".join(_field(1, _field(1 if isinstance(size, int) else 2, size)) for size in shape)
    tensor = _field(1, _ELEMENTS["float32"]) + (_field(2, sizes) if shape else b"")
    return _field(1, name) + _field(2, _field(1, tensor))


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    """Of a number that is not negative."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
