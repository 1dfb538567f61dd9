"""Moonshine's encoder as ONNX graphs of fused operations, and its decoder's weights, from its own files.

The graphs in those files spend much of their time in slicing, padding and working out shapes.

They are the test oracle. The encoder differs from them by 3 to 5%, as they do from themselves after any
change of rounding, because each 8-bit product quantises its input afresh.
"""

from pathlib import Path

import numpy as np

from graphs.onnx_writer import OnnxGraph
from graphs.ort_file import OrtFile
from lipwise.pretrained.moonshine.architecture import (
    CONVOLUTIONS,
    CROSS,
    DECODER,
    DIMENSIONS,
    ENCODER,
    HEADS,
    LAYERS,
    POSITIONS,
    ROTATED,
    TEXT_TOKENS,
    TOKENIZER,
)
from lipwise.pretrained.moonshine.weights import NARROWING, WIDENING, Weights, in_panels, to_bytes

ENCODER_FILE, DECODER_FILE = "encoder_model.ort", "decoder_model_merged.ort"


def moonshine_files(folder: Path) -> dict[str, bytes]:
    """What the engine loads, from the files of Moonshine's package in `folder`."""
    decoder = OrtFile(folder / DECODER_FILE)
    return {
        ENCODER: _encoder_graph(OrtFile(folder / ENCODER_FILE)),
        CROSS: _cross_graph(decoder),
        DECODER: to_bytes(_decoder_weights(decoder)),
        TOKENIZER: (folder / "tokenizer.bin").read_bytes(),
    }


class _Transformer(OnnxGraph):
    """Weights go by their nodes' names."""

    def __init__(self, file: OrtFile, prefix: str) -> None:
        super().__init__()
        self._file, self._prefix = file, prefix
        self._rotations: list[str] = []

    def weights(self, node: str) -> list[np.ndarray]:
        return self._file.of_node(f"{self._prefix}/{node}")

    def norm(self, x: str, name: str) -> str:
        return self.node("LayerNormalization", x, *self.weights(f"{name}/LayerNormalization"))

    def product(self, x: str, name: str) -> str:
        """The files' bytes are unsigned. Signed ones give the same sums, and let VNNI do them."""
        table, scale, zero, *bias = self.weights(f"{name}/MatMul_quant")
        table, zero = (np.asarray(unsigned ^ 128).view(np.int8) for unsigned in (table, zero))
        return self.node("com.microsoft.DynamicQuantizeMatMul", x, table, scale, zero, *bias)

    def convolution(self, windows: str, name: str) -> str:
        weight, *bias = self.weights(f"{name}/Conv")
        return self.node("Gemm", windows, weight.transpose(2, 1, 0).reshape(-1, len(weight)), *bias)

    def projections(self, x: str, name: str) -> list[str]:
        """Queries and keys, rotated for their positions, and values."""
        if not self._rotations:
            speeds = self.weights("rotary_emb/Expand")[0].ravel()
            angles = np.arange(POSITIONS, dtype=np.float32)[:, None] * speeds
            self._rotations = [self.constant(np.cos(angles)), self.constant(np.sin(angles))]
        *turned, values = (self.product(x, f"{name}/{part}_proj") for part in "qkv")
        shape = {"interleaved": 1, "num_heads": HEADS, "rotary_embedding_dim": ROTATED}
        rotate, first = "com.microsoft.RotaryEmbedding", np.zeros(1, np.int64)
        return [*(self.node(rotate, part, first, *self._rotations, **shape) for part in turned), values]

    def reshaped(self, x: str, *shape: int) -> str:
        return self.node("Reshape", x, np.array(shape, np.int64))


def _encoder_graph(file: OrtFile) -> bytes:
    """From the convolutions' windows to a vector a frame."""
    net = _Transformer(file, "")
    x = net.convolution(net.input("conv1", ("conv1.rows", CONVOLUTIONS[0][0])), "conv1")
    x = _group_norm(net, net.node("Tanh", x))
    for name, (taps, _) in zip(("conv2", "conv3"), CONVOLUTIONS[1:], strict=True):
        windows = net.node("Gather", x, net.input(name, (f"{name}.rows", taps), "int64"))
        x = net.node("com.microsoft.Gelu", net.convolution(net.reshaped(windows, 0, -1), name))
    x = net.reshaped(x, 1, -1, DIMENSIONS)
    for layer in (f"layers.{number}" for number in range(LAYERS)):
        normalised = net.norm(x, f"{layer}/input_layernorm")
        projected = net.projections(normalised, f"{layer}/self_attn")
        mixed = net.node("com.microsoft.MultiHeadAttention", *projected, num_heads=HEADS)
        x = net.node("Add", x, net.product(mixed, f"{layer}/self_attn/o_proj"))
        wide = net.product(net.norm(x, f"{layer}/post_attention_layernorm"), f"{layer}/mlp/fc1")
        x = net.node("Add", x, net.product(net.node("com.microsoft.Gelu", wide), f"{layer}/mlp/fc2"))
    return net.model([net.node("LayerNormalization", x, file.tensor("layer_norm.weight"))])


def _group_norm(net: _Transformer, x: str) -> str:
    """Its one group holds all channels and all time."""

    def mean_of(values: str) -> str:  # row by row, since one long sum in single precision would drift
        return net.node("ReduceMean", net.node("ReduceMean", values, axes=[1]), axes=[0])

    gains, biases = (net.weights(f"groupnorm/{name}")[0].T for name in ("Mul", "Add"))
    mean = mean_of(x)
    variance = net.node("Sub", mean_of(net.node("Mul", x, x)), net.node("Mul", mean, mean))
    scales = net.node("Div", gains, net.node("Sqrt", net.node("Add", variance, np.array(1e-5, np.float32))))
    return net.node("Add", net.node("Mul", x, scales), net.node("Sub", biases, net.node("Mul", mean, scales)))


def _cross_graph(file: OrtFile) -> bytes:
    """From an encoding to each layer's keys and values, as dimensions x frames."""
    net = _Transformer(file, "/model/decoder")
    encoded = net.input("encoded", (1, "frames", DIMENSIONS))
    products = (
        net.product(encoded, f"layers.{layer}/encoder_attn/{part}_proj")
        for layer in range(LAYERS)
        for part in "kv"
    )
    return net.model([net.node("Transpose", product, perm=[0, 2, 1]) for product in products])


def _decoder_weights(file: OrtFile) -> Weights:
    """Its normalisations have no biases, and its embeddings are its output layer."""

    def of_layers(*nodes: str) -> list[list[list[np.ndarray]]]:
        return [[file.of_node(f"/model/decoder/layers.{n}/{node}") for node in nodes] for n in range(LAYERS)]

    squares = [
        *(f"self_attn/{part}_proj" for part in "qkvo"),
        *(f"encoder_attn/{part}_proj" for part in "qo"),
    ]
    products = of_layers(*(f"{name}/MatMul_quant" for name in (*squares, "mlp/fc1", "mlp/fc2")))
    norms = of_layers(
        *(f"{name}_layernorm/LayerNormalization" for name in ("input", "post_attention", "final"))
    )
    vocabulary, *coding = file.of_node("/proj_out/MatMul_quant")
    return Weights(
        np.array([[in_panels(product[0]) for product in layer[:WIDENING]] for layer in products]),
        np.array([in_panels(layer[WIDENING][0]) for layer in products]),
        np.array([in_panels(layer[NARROWING][0]) for layer in products]),
        in_panels(vocabulary[:, :TEXT_TOKENS]),
        np.array([[product[1:3] for product in layer] for layer in products]),
        np.array(coding),
        np.array([[norm[0] for norm in layer] for layer in norms]),
        file.of_node("/model/decoder/norm/LayerNormalization")[0],
        np.array([layer[WIDENING][3] for layer in products]),
        np.array([layer[NARROWING][3] for layer in products]),
        file.of_node("/model/decoder/rotary_emb/Expand")[0].ravel(),
    )
