"""Moonshine tiny as a `SpeechModel`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lipwise.pretrained.model import Description, Encoding, Framing, SpeechModel, Transcription, conditioned
from lipwise.pretrained.moonshine.architecture import CROSS, DIMENSIONS, ENCODER, SPAN, START, STRIDE, WAY_OUT
from lipwise.pretrained.moonshine.decoder import ROOT, TokenTree, cross_caches
from lipwise.pretrained.moonshine.encoder import encode
from lipwise.pretrained.moonshine.search import beam_search, forced_search
from lipwise.pretrained.moonshine.tokenizer import pieces
from lipwise.pretrained.runtime import packed_session
from lipwise.units import SAMPLE_RATE, Floats, Samples


class _Encoding(Encoding):
    """It keeps what every search over it needs."""

    @cached_property
    def cross(self) -> Floats:
        return cross_caches(self.states)


def _new_tree(encoding: Encoding) -> TokenTree:
    return TokenTree(encoding.cross if isinstance(encoding, _Encoding) else cross_caches(encoding.states))


class Moonshine(SpeechModel):
    description = Description("moonshine-tiny", longest=30.0, framing=Framing(STRIDE, SPAN, DIMENSIONS))

    def __init__(self, width: int = 4) -> None:
        """So many hypotheses are in the beam; one is greedy decoding. Nothing is loaded yet."""
        self._width = width

    def load(self, *, decoder: bool = True) -> None:
        for name in (ENCODER, CROSS) if decoder else (ENCODER,):
            packed_session(name, WAY_OUT)
        if decoder:
            pieces()
            TokenTree(cross_caches(np.zeros((1, DIMENSIONS), np.float32))).extend([START], [ROOT])

    def encode(self, batch: Sequence[Samples]) -> list[Encoding]:
        """One by one, since on a CPU padding them to one length would only add work."""
        return [
            _Encoding(encode(conditioned(samples, SPAN + STRIDE)), len(samples) / SAMPLE_RATE)
            for samples in batch
        ]

    def decode(
        self, encoding: Encoding, *, prefix: str = "", bias: Sequence[str] = ()
    ) -> list[Transcription]:
        return beam_search(_new_tree(encoding), encoding.duration, self._width, prefix, bias)

    def score(self, encoding: Encoding, texts: Sequence[str]) -> list[Transcription]:
        return forced_search(_new_tree(encoding), texts)
