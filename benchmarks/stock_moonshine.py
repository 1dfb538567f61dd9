"""Moonshine through the graphs in its own files: a peer, and the oracle of the graphs that Lipwise writes."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lipwise.pretrained.encoder import STRIDE, conditioned
from lipwise.pretrained.moonshine import Moonshine
from lipwise.pretrained.moonshine_graphs import DECODER, ENCODER, HEAD_WIDTH, HEADS, LAYERS, TEXT_TOKENS
from lipwise.pretrained.runtime import open_session, read_checked
from lipwise.units import SAMPLE_RATE, Floats, Frames, Samples

_OWN, _CROSS = (
    [f"{layer}.{side}.{part}" for layer in range(LAYERS) for part in ("key", "value")]
    for side in ("decoder", "encoder")
)


@cache
def _session(name: str) -> Any:
    return open_session(read_checked(name), "ORT")


def encode(samples: Samples) -> Frames:
    waveform = conditioned(samples)[None]
    inputs = {"input_values": waveform, "attention_mask": np.ones(waveform.shape, np.int64)}
    return _session(ENCODER).run(None, inputs)[0][0]


class Steps:
    def __init__(self, encoded: Frames) -> None:
        self._encoded, self._started = encoded[None], False
        self._own = self._cross = [np.zeros((1, HEADS, 0, HEAD_WIDTH), np.float32)] * len(_OWN)
        self._mask = np.ones((1, len(encoded) * STRIDE), np.int64)  # it is of the samples

    def __call__(self, tokens: Sequence[int], parents: list[int]) -> Floats:
        own = self._own if parents == list(range(len(self._own[0]))) else [c[parents] for c in self._own]
        caches = zip(_OWN + _CROSS, own + self._cross, strict=True)
        inputs = {f"past_key_values.{name}": cache for name, cache in caches} | {
            "input_ids": np.array(tokens, np.int64)[:, None],
            "encoder_hidden_states": self._encoded,
            "encoder_attention_mask": self._mask,
            "use_cache_branch": np.array([self._started]),
        }
        wanted = (f"present.{name}" for name in (_OWN if self._started else _OWN + _CROSS))
        logits, *present = _session(DECODER).run(["logits", *wanted], inputs)
        self._own, self._cross, self._started = (
            present[: len(_OWN)],
            present[len(_OWN) :] or self._cross,
            True,
        )
        logits = logits[:, -1, :TEXT_TOKENS]
        logits -= logits.max(axis=1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


def greedy_text(samples: Samples) -> str:
    best = Moonshine(1).decode(Steps(encode(samples)), len(samples) / SAMPLE_RATE)[0]
    return " ".join(token.text for token in best.tokens)
