"""Moonshine tiny as a `SpeechModel`."""

from collections.abc import Sequence

from lipwise.pretrained.model import Description, Encoding, Framing, SpeechModel, Transcription, conditioned
from lipwise.pretrained.moonshine.architecture import CROSS, DIMENSIONS, ENCODER, SPAN, STEP, STRIDE, WAY_OUT
from lipwise.pretrained.moonshine.decoder import Steps
from lipwise.pretrained.moonshine.encoder import encode
from lipwise.pretrained.moonshine.search import beam_search, forced_search
from lipwise.pretrained.moonshine.tokenizer import pieces
from lipwise.pretrained.runtime import packed_session
from lipwise.units import SAMPLE_RATE, Samples


class Moonshine(SpeechModel):
    description = Description("moonshine-tiny", longest=30.0, framing=Framing(STRIDE, SPAN, DIMENSIONS))

    def __init__(self, width: int = 4) -> None:
        """So many hypotheses are in the beam; one is greedy decoding. Nothing is loaded yet."""
        self._width = width

    def load(self, *, decoder: bool = True) -> None:
        for name in (ENCODER, CROSS, STEP) if decoder else (ENCODER,):
            packed_session(name, WAY_OUT)
        if decoder:
            pieces()

    def encode(self, batch: Sequence[Samples]) -> list[Encoding]:
        """One by one, since on a CPU padding them to one length would only add work."""
        return [
            Encoding(encode(conditioned(samples, SPAN + STRIDE)), len(samples) / SAMPLE_RATE)
            for samples in batch
        ]

    def decode(
        self, encoding: Encoding, *, prefix: str = "", bias: Sequence[str] = ()
    ) -> list[Transcription]:
        return beam_search(Steps(encoding.states), encoding.duration, self._width, prefix, bias)

    def score(self, encoding: Encoding, texts: Sequence[str]) -> list[Transcription]:
        return forced_search(Steps(encoding.states), texts)
