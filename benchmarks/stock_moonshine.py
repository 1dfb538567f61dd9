"""Moonshine through the graphs in its own files: a peer, and the oracle of the graphs that Lipwise writes."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from graphs.moonshine import DECODER_FILE, ENCODER_FILE
from lipwise.pretrained.model import conditioned
from lipwise.pretrained.moonshine.architecture import (
    END,
    HEAD_WIDTH,
    HEADS,
    LAYERS,
    SPAN,
    START,
    STRIDE,
    TEXT_TOKENS,
)
from lipwise.pretrained.moonshine.search import is_looping, most_tokens
from lipwise.pretrained.moonshine.tokenizer import to_tokens
from lipwise.pretrained.runtime import open_session
from lipwise.units import SAMPLE_RATE, Floats, Frames, Samples

FOLDER = Path(__file__).parent.parent / "models/lipwise_models/moonshine"  # where a build leaves the files
_SELF, _CROSS = (
    [f"{layer}.{side}.{part}" for layer in range(LAYERS) for part in ("key", "value")]
    for side in ("decoder", "encoder")
)


@cache
def _session(name: str) -> Any:
    return open_session(FOLDER / name)


def encode(samples: Samples) -> Frames:
    waveform = conditioned(samples, SPAN + STRIDE)[None]
    inputs = {"input_values": waveform, "attention_mask": np.ones(waveform.shape, np.int64)}
    return _session(ENCODER_FILE).run(None, inputs)[0][0]


class Steps:
    def __init__(self, encoded: Frames) -> None:
        self._encoded, self._started = encoded[None], False
        self._past = self._cross = [np.zeros((1, HEADS, 0, HEAD_WIDTH), np.float32)] * len(_SELF)
        self._mask = np.ones((1, len(encoded) * STRIDE), np.int64)  # it is of the samples

    def __call__(self, tokens: Sequence[Sequence[int]], parents: list[int]) -> Floats:
        past = self._past if parents == list(range(len(self._past[0]))) else [c[parents] for c in self._past]
        caches = zip(_SELF + _CROSS, past + self._cross, strict=True)
        inputs = {f"past_key_values.{name}": cache for name, cache in caches} | {
            "input_ids": np.array(tokens, np.int64),
            "encoder_hidden_states": self._encoded,
            "encoder_attention_mask": self._mask,
            "use_cache_branch": np.array([self._started]),
        }
        wanted = (f"present.{name}" for name in (_SELF if self._started else _SELF + _CROSS))
        logits, *present = _session(DECODER_FILE).run(["logits", *wanted], inputs)
        self._past, self._cross, self._started = (
            present[: len(_SELF)],
            present[len(_SELF) :] or self._cross,
            True,
        )
        logits = logits[:, -1, :TEXT_TOKENS]
        logits -= logits.max(axis=1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


def greedy_text(samples: Samples) -> str:
    step, ids = Steps(encode(samples)), [START]
    while (
        ids[-1] != END and len(ids) <= most_tokens(len(samples) / SAMPLE_RATE) and not is_looping(tuple(ids))
    ):
        ids.append(int(step([ids[-1:]], [0]).argmax()))
    return " ".join(token.text for token in to_tokens(ids, [0.0] * len(ids)))
