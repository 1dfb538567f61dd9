"""Moonshine's networks as ONNX graphs of fused operations, with the 8-bit weights of its own files.

The graphs in those files spend much of their time in slicing, padding and working out shapes.
"""

from pathlib import Path

import numpy as np

from graphs.onnx_writer import OnnxGraph
from graphs.ort_file import OrtFile
from lipwise.pretrained.moonshine.architecture import (
    CONVOLUTIONS,
    CROSS,
    CROSS_CACHES,
    DIMENSIONS,
    ENCODER,
    HEAD_WIDTH,
    HEADS,
    LAYERS,
    POSITIONS,
    SELF_CACHES,
    STEP,
    TEXT_TOKENS,
    TOKENIZER,
)

ENCODER_FILE, DECODER_FILE = "encoder_model.ort", "decoder_model_merged.ort"


def moonshine_files(folder: Path) -> dict[str, bytes]:
    """What the engine loads, from the files of Moonshine's package in `folder`."""
    decoder = OrtFile(folder / DECODER_FILE)
    return {
        ENCODER: _encoder_graph(OrtFile(folder / ENCODER_FILE)),
        CROSS: _cross_graph(decoder),
        STEP: _step_graph(decoder),
        TOKENIZER: (folder / "tokenizer.bin").read_bytes(),
    }


class _Transformer(OnnxGraph):
    """The operations that the encoder and the decoder share. Weights go by their nodes' names."""

    def __init__(self, file: OrtFile, prefix: str) -> None:
        super().__init__()
        self._file, self._prefix = file, prefix
        self._rotations: list[str] = []

    def weights(self, node: str) -> list[np.ndarray]:
        return self._file.of_node(f"{self._prefix}/{node}")

    def norm(self, x: str, name: str) -> str:
        return self.node("LayerNormalization", x, *self.weights(f"{name}/LayerNormalization"))

    def product(self, x: str, name: str) -> str:
        return self.quantised_product(x, *self.weights(f"{name}/MatMul_quant"))

    def quantised_product(self, x: str, table: np.ndarray, *rest: np.ndarray) -> str:
        """The files' bytes are unsigned. Signed ones give the same sums, and let VNNI do them."""
        scale, zero, *bias = rest
        table, zero = (np.asarray(unsigned ^ 128).view(np.int8) for unsigned in (table, zero))
        return self.node("com.microsoft.DynamicQuantizeMatMul", x, table, scale, zero, *bias)

    def convolution(self, windows: str, name: str) -> str:
        weight, *bias = self.weights(f"{name}/Conv")
        return self.node("Gemm", windows, weight.transpose(2, 1, 0).reshape(-1, len(weight)), *bias)

    def projections(self, x: str, name: str, first: str | np.ndarray) -> list[str]:
        """Queries and keys, rotated for the positions from `first` on, and values."""
        if not self._rotations:
            speeds = self.weights("rotary_emb/Expand")[0].ravel()
            angles = np.arange(POSITIONS, dtype=np.float32)[:, None] * speeds
            self._rotations = [self.constant(np.cos(angles)), self.constant(np.sin(angles))]
        *turned, values = (self.product(x, f"{name}/{part}_proj") for part in "qkv")
        shape = {"interleaved": 1, "num_heads": HEADS, "rotary_embedding_dim": 32}
        rotate = "com.microsoft.RotaryEmbedding"
        return [*(self.node(rotate, part, first, *self._rotations, **shape) for part in turned), values]

    def attention(self, *inputs: str, caches: int = 0) -> list[str]:
        return self.nodes(
            "com.microsoft.MultiHeadAttention",
            1 + caches,
            *inputs,
            num_heads=HEADS,
            unidirectional=int(caches > 0),
        )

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
        (mixed,) = net.attention(*net.projections(normalised, f"{layer}/self_attn", np.zeros(1, np.int64)))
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
    """From an encoding to its `CROSS_CACHES`."""
    net = _Transformer(file, "/model/decoder")
    encoded = net.input("encoded", (1, "frames", DIMENSIONS))
    products = (
        net.product(encoded, f"layers.{layer}/encoder_attn/{part}_proj")
        for layer in range(LAYERS)
        for part in "kv"
    )
    heads = [net.reshaped(product, 1, -1, HEADS, HEAD_WIDTH) for product in products]
    return net.model([net.node("Transpose", split, perm=[0, 2, 1, 3]) for split in heads])


def _step_graph(file: OrtFile) -> bytes:
    """From each hypothesis's new tokens to the log probabilities of its next, and longer `SELF_CACHES`."""
    net = _Transformer(file, "/model/decoder")
    tokens, position = (
        net.input("tokens", ("hypotheses", "new"), "int64"),
        net.input("position", (1,), "int64"),
    )
    past = [net.input(name, ("hypotheses", HEADS, "past", HEAD_WIDTH)) for name in SELF_CACHES]
    cross = [net.input(name, (1, HEADS, "frames", HEAD_WIDTH)) for name in CROSS_CACHES]
    x = net.node("Gather", *net.weights("embed_tokens/Gather"), tokens)
    x = net.node("DequantizeLinear", x, *net.weights("embed_tokens/Gather_output_0_DequantizeLinear"))
    caches, shape = [], net.node("Shape", x)
    for number in range(LAYERS):
        layer, pair = f"layers.{number}", slice(2 * number, 2 * number + 2)
        projected = net.projections(net.norm(x, f"{layer}/input_layernorm"), f"{layer}/self_attn", position)
        mixed, *longer = net.attention(*projected, "", "", "", *past[pair], caches=2)
        caches += longer
        x = net.node("Add", x, net.product(mixed, f"{layer}/self_attn/o_proj"))
        # The hypotheses attend to the same frames, so here they are one sequence of queries.
        queries = net.reshaped(net.norm(x, f"{layer}/post_attention_layernorm"), 1, -1, DIMENSIONS)
        (mixed,) = net.attention(net.product(queries, f"{layer}/encoder_attn/q_proj"), *cross[pair])
        mixed = net.node("Reshape", net.product(mixed, f"{layer}/encoder_attn/o_proj"), shape)
        x = net.node("Add", x, mixed)
        wide = net.product(net.norm(x, f"{layer}/final_layernorm"), f"{layer}/mlp/fc1")
        values, gates = net.nodes("Split", 2, wide, axis=2)
        gated = net.node("Mul", values, net.node("Mul", gates, net.node("Sigmoid", gates)))
        x = net.node("Add", x, net.product(gated, f"{layer}/mlp/fc2"))
    table, *quantisation = file.of_node("/proj_out/MatMul_quant")
    normalised = net.norm(net.node("Gather", x, np.array(-1, np.int64), axis=1), "norm")
    logits = net.quantised_product(normalised, table[:, :TEXT_TOKENS], *quantisation)
    return net.model([net.node("LogSoftmax", logits), *caches])
