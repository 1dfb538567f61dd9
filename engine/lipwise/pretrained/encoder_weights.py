"""The weights in the encoder's ORT file, widened to float32, for the GPU.

That file's graph is fused into 8-bit operations that ONNX Runtime has only for the CPU.
"""

from typing import Any, NamedTuple

import numpy as np

from lipwise.pretrained.moonshine_graphs import ENCODER, LAYERS
from lipwise.pretrained.ort_file import OrtFile
from lipwise.units import Floats


class Affine(NamedTuple):
    table: Floats  # the biases, then a row for each input of each tap
    taps: int = 1


class EncoderWeights(NamedTuple):
    """A normalisation is a row of biases and one of gains."""

    convolutions: list[Affine]
    group_norm: Floats
    rotary_speeds: Floats  # radians a frame
    # Each: normalisation; queries, keys and values; their mixing; normalisation; the perceptron's two layers.
    blocks: list[tuple[Any, ...]]
    last_norm: Floats


def encoder_weights() -> EncoderWeights:
    file = OrtFile(ENCODER)

    def convolution(name: str) -> Affine:
        weight, *bias = file.of_node(f"/{name}/Conv")
        return Affine(_table(weight.transpose(2, 1, 0).reshape(-1, len(weight)), *bias), weight.shape[2])

    def product(block: int, *names: str) -> Affine:
        parts = (file.of_node(f"/layers.{block}/{name}/MatMul_quant") for name in names)
        return Affine(
            np.hstack([_table((w.astype(np.float32) - zero) * scale, *b) for w, scale, zero, *b in parts])
        )

    def norm(name: str) -> Floats:
        return _table(file.tensor(f"{name}.weight")[None])

    blocks = [
        (
            norm(f"layers.{n}.input_layernorm"),
            product(n, "self_attn/q_proj", "self_attn/k_proj", "self_attn/v_proj"),
            product(n, "self_attn/o_proj"),
            norm(f"layers.{n}.post_attention_layernorm"),
            product(n, "mlp/fc1"),
            product(n, "mlp/fc2"),
        )
        for n in range(LAYERS)
    ]
    return EncoderWeights(
        [convolution(f"conv{n}") for n in (1, 2, 3)],
        _table(file.of_node("/groupnorm/Mul")[0].T, file.of_node("/groupnorm/Add")[0].T),
        file.of_node("/rotary_emb/Expand")[0].ravel(),
        blocks,
        norm("layer_norm"),
    )


def _table(weight: Floats, bias: Floats | None = None) -> Floats:
    return np.vstack([np.zeros(weight.shape[1]) if bias is None else bias, weight], dtype=np.float32)
