"""Resemblyzer's speaker encoder as an ONNX graph, from its PyTorch checkpoint and without PyTorch."""

import io
import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graphs.onnx_writer import OnnxGraph

_BANDS, _LAYERS = 40, 3
_GATES = [0, 3, 1, 2]  # PyTorch's input, forget, cell and output gates, in the order of ONNX


class _Tensor(NamedTuple):
    storage: str
    offset: int
    shape: tuple[int, ...]


class _Unpickler(pickle.Unpickler):
    """It knows the few classes of a checkpoint, and runs no other code."""

    def find_class(self, module: str, name: str) -> Any:
        known = {
            "collections.OrderedDict": OrderedDict,
            "torch.FloatStorage": np.float32,
            "torch._utils._rebuild_tensor_v2": lambda *fields: _Tensor(*fields[:3]),
        }
        return known[f"{module}.{name}"]

    def persistent_load(self, reference: Any) -> str:
        return str(reference[2])


def _weights(checkpoint: Path) -> dict[str, np.ndarray]:
    """PyTorch's first format: three pickles of headers, the content, its storages' names, and their bytes."""
    file = io.BytesIO(checkpoint.read_bytes())
    *_, content, names = (_Unpickler(file).load() for _ in range(5))
    storages = {n: np.frombuffer(file.read(4 * int.from_bytes(file.read(8), "little")), "<f4") for n in names}
    return {
        name: storages[tensor.storage][tensor.offset :][: np.prod(tensor.shape)].reshape(tensor.shape)
        for name, tensor in content["model_state"].items()
    }


def voice_encoder_graph(checkpoint: Path) -> bytes:
    """From frames x windows x mel bands to an embedding of each window. Weights are stored in 16 bits."""
    weights, net = _weights(checkpoint), OnnxGraph()

    def stored(array: np.ndarray) -> str:
        return net.node("Cast", array.astype(np.float16), to=1)

    def gates(name: str) -> np.ndarray:
        return weights[name].reshape(4, -1)[_GATES].reshape(1, *weights[name].shape)

    x, width = net.input("mel", ("frames", "windows", _BANDS)), len(weights["linear.bias"])
    for layer in range(_LAYERS):
        matrices = (stored(gates(f"lstm.weight_{part}_l{layer}")) for part in ("ih", "hh"))
        biases = np.hstack([gates(f"lstm.bias_{part}_l{layer}") for part in ("ih", "hh")])
        states, last = net.nodes("LSTM", 2, x, *matrices, biases, hidden_size=width)
        x = net.node("Squeeze", states, np.array([1], np.int64))
    last = net.node("Squeeze", last, np.array([0], np.int64))
    projected = net.node("Gemm", last, stored(weights["linear.weight"].T), weights["linear.bias"])
    return net.model([net.node("LpNormalization", net.node("Relu", projected))])
