"""OpenAI's Whisper tiny from Hugging Face, in CTranslate2's format. Its own converter would need PyTorch."""

import json
import shutil
from pathlib import Path

import numpy as np
from ctranslate2.specs import WhisperSpec
from huggingface_hub import hf_hub_download
from safetensors.numpy import load_file
from tokenizers import Tokenizer


def fetched(name):
    return Path(hf_hub_download("openai/whisper-tiny", name))


def write_whisper_tiny(folder):
    shape, search = (
        json.loads(fetched(f"{name}.json").read_text()) for name in ("config", "generation_config")
    )
    weights = {
        name.removeprefix("model."): array for name, array in load_file(fetched("model.safetensors")).items()
    }

    def linear(layer, *names):
        layer.weight = np.concatenate([weights[f"{name}.weight"] for name in names])
        no_bias = np.zeros(shape["d_model"], np.float32)  # keys have none
        layer.bias = np.concatenate([weights.get(f"{name}.bias", no_bias) for name in names])

    def norm(layer, name):
        layer.gamma, layer.beta = weights[f"{name}.weight"], weights[f"{name}.bias"]

    def attention(block, name, *fused):
        norm(block.layer_norm, f"{name}_layer_norm")
        for layer, parts in zip(block.linear, (*fused, ["out"]), strict=True):
            linear(layer, *(f"{name}.{part}_proj" for part in parts))

    halves = "encoder", "decoder"
    spec = WhisperSpec(
        *(shape[f"{half}_{size}"] for half in halves for size in ("layers", "attention_heads"))
    )
    for half in halves:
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
    spec.decoder.embeddings.weight = spec.decoder.projection.weight = weights["decoder.embed_tokens.weight"]

    tokenizer = Tokenizer.from_file(
        shutil.copy(fetched("tokenizer.json"), folder / "tokenizer.json").as_posix()
    )
    spec.register_vocabulary([tokenizer.id_to_token(number) for number in range(shape["vocab_size"])])
    spec.config.suppress_ids = search["suppress_tokens"]
    spec.config.suppress_ids_begin = search["begin_suppress_tokens"]
    spec.config.lang_ids = sorted(search["lang_to_id"].values())
    spec.config.alignment_heads = search["alignment_heads"]
    spec.validate()
    spec.optimize(quantization="int8")
    spec.save(str(folder))
