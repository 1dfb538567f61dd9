"""From Transformers' format to CTranslate2's, with 8-bit weights. CTranslate2's converter needs PyTorch."""

import json
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

_TYPES = {"F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_HALVES = "encoder", "decoder"

WEIGHTS, SHARDS = "model.safetensors", "model.safetensors.index.json"


def convert(source: Path, target: Path) -> None:
    """A fault in the files raises whatever reading them does."""
    from ctranslate2.specs import WhisperSpec

    shape = _json(source / "config.json")
    if shape.get("model_type") != "whisper":
        raise ValueError(f"its model_type is {shape.get('model_type')!r}, not 'whisper'")
    spec = WhisperSpec(
        *(shape[f"{half}_{size}"] for half in _HALVES for size in ("layers", "attention_heads"))
    )
    shards = {*_json(source / SHARDS).get("weight_map", {}).values()} or {WEIGHTS}
    _fill(spec, {name: array for shard in shards for name, array in _arrays(source / shard).items()})

    tokenizer = _tokenizer(source)
    tokenizer.save(str(target / "tokenizer.json"))
    # Older tokenizers leave out the timestamps, which come last.
    names = [*map(tokenizer.id_to_token, range(min(tokenizer.get_vocab_size(), shape["vocab_size"])))]
    spec.register_vocabulary(names + [f"<|{n / 50:.2f}|>" for n in range(shape["vocab_size"] - len(names))])

    search, layers = shape | _json(source / "generation_config.json"), shape["decoder_layers"]
    upper_heads = product(range(layers // 2, layers), range(shape["decoder_attention_heads"]))
    spec.config.alignment_heads = search.get("alignment_heads") or [*upper_heads]
    spec.config.suppress_ids = search.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = search.get("begin_suppress_tokens") or []
    spec.config.lang_ids = [*range(names.index("<|startoftranscript|>") + 1, names.index("<|translate|>"))]
    spec.validate()
    spec.optimize(quantization="int8_float32")
    spec.save(str(target))


def _fill(spec: Any, weights: Mapping[str, np.ndarray]) -> None:
    def linear(layer: Any, *names: str) -> None:
        matrices = [weights[f"{name}.weight"] for name in names]
        no_bias = np.zeros(len(matrices[0]), matrices[0].dtype)  # keys have none
        layer.weight = np.concatenate(matrices)
        layer.bias = np.concatenate([weights.get(f"{name}.bias", no_bias) for name in names])

    def norm(layer: Any, name: str) -> None:
        layer.gamma, layer.beta = weights[f"{name}.weight"], weights[f"{name}.bias"]

    def attention(block: Any, name: str, *fused: str) -> None:
        norm(block.layer_norm, f"{name}_layer_norm")
        for layer, parts in zip(block.linear, (*fused, ["out"]), strict=True):
            linear(layer, *(f"{name}.{part}_proj" for part in parts))

    for half in _HALVES:
        stack = getattr(spec, half)
        stack.position_encodings.encodings = weights[f"{half}.embed_positions.weight"]
        norm(stack.layer_norm, f"{half}.layer_norm")
        for number, layer in enumerate(stack.layer):
            name = f"{half}.layers.{number}"
            attention(layer.self_attention, f"{name}.self_attn", "qkv")
            if half == "decoder":
                attention(layer.attention, f"{name}.encoder_attn", "q", "kv")
            norm(layer.ffn.layer_norm, f"{name}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{name}.fc1")
            linear(layer.ffn.linear_1, f"{name}.fc2")
    linear(spec.encoder.conv1, "encoder.conv1")
    linear(spec.encoder.conv2, "encoder.conv2")
    spec.decoder.embeddings.weight = np.array(weights["decoder.embed_tokens.weight"])
    spec.decoder.projection.weight = np.array(weights.get("proj_out.weight", spec.decoder.embeddings.weight))


def _arrays(path: Path) -> dict[str, np.ndarray]:
    """Of a safetensors file. That library's own reader has no bfloat16 without PyTorch."""
    content = np.asarray(np.memmap(path, np.uint8, "r"))
    start = 8 + int.from_bytes(content[:8].tobytes(), "little")
    arrays = {}
    for name, entry in json.loads(content[8:start].tobytes()).items():
        if name != "__metadata__":
            first, last = entry["data_offsets"]
            if start + last > len(content):
                raise ValueError(f"{path.name} is cut short")
            array = content[start + first : start + last].view(_TYPES[entry["dtype"]]).reshape(entry["shape"])
            if entry["dtype"] == "BF16":
                array = (array.astype(np.uint32) << 16).view(np.float32)
            arrays[name.removeprefix("model.")] = array
    return arrays


def _tokenizer(source: Path) -> Any:
    from tokenizers import ByteLevelBPETokenizer, Tokenizer

    if (source / "tokenizer.json").is_file():
        return Tokenizer.from_file(str(source / "tokenizer.json"))
    tokenizer = ByteLevelBPETokenizer.from_file(str(source / "vocab.json"), str(source / "merges.txt"))
    added = _json(source / "added_tokens.json")
    tokenizer.add_special_tokens(sorted(added, key=added.__getitem__))
    return tokenizer


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}
