"""Which extractor makes each source of audio features, and running several on one analysis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lipwise.errors import ModelError
from lipwise.features.audio.analysis import AudioAnalyser
from lipwise.features.audio.encoded import EncoderExtractor
from lipwise.features.audio.extractors import FilterbankExtractor, LogMelExtractor, RastaExtractor
from lipwise.features.extractor import FeatureExtractor
from lipwise.model.front_end import FILTERBANK, LOG_MEL, RASTA_PLP, FrontEnd, Layer
from lipwise.pretrained.model import Waveform
from lipwise.pretrained.names import PACKED
from lipwise.units import Features, Frames, Samples

EXTRACTORS: dict[str, type[FeatureExtractor]] = {
    FILTERBANK: FilterbankExtractor,
    RASTA_PLP: RastaExtractor,
    LOG_MEL: LogMelExtractor,
    **dict.fromkeys(PACKED, EncoderExtractor),
}
"""By `FrontEnd.source`. A new kind of audio stream needs an entry here and nothing else."""


def extractor_type(front_end: FrontEnd) -> type[FeatureExtractor]:
    if front_end.source not in EXTRACTORS:
        raise ModelError(f"The model needs features of the kind {front_end.source!r}. Upgrade Lipwise.")
    return EXTRACTORS[front_end.source]


class BaseFeatures(NamedTuple):
    bases: list[Features]  # one for each front end
    powers: Frames  # frames x 2: speech and noise


class AudioFeatures:
    """The base features of several online front ends."""

    def __init__(self, front_ends: Sequence[FrontEnd], enhancer: Sequence[Layer] = ()) -> None:
        self._analyser = AudioAnalyser(enhancer)
        self.extractors = [extractor_type(front_end)(front_end) for front_end in front_ends]

    def push(self, samples: Samples, final: bool = False) -> BaseFeatures:
        audio = self._analyser.push(samples, final)
        return BaseFeatures([extractor.base(audio) for extractor in self.extractors], audio.powers)


def project_utterance(front_end: FrontEnd, base: Features) -> Features:
    """From the base features of a whole utterance to what the states emit."""
    return extractor_type(front_end).for_utterance(front_end, base, Waveform(np.zeros(0, np.float32)))
