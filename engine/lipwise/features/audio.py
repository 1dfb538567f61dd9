"""The base features of all of a model's audio streams, from one spectrum and one noise mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lipwise.features.bands import LogBands
from lipwise.features.enhancement import Enhancer
from lipwise.features.levelled import MEL_FILTERS, levelled, new_history
from lipwise.features.rasta import RastaPlp
from lipwise.features.spectrum import Spectrum
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.units import Frames, Samples

Uncertain: TypeAlias = tuple[Frames, Frames | None]
"""Features, and their variances where those are known."""


@dataclass(frozen=True)
class Heard:
    bases: list[Uncertain]  # one for each front end
    powers: Frames  # frames x 2: speech and noise


class AudioFeatures:
    """Without an `enhancer`, all that is heard counts as speech."""

    def __init__(self, front_ends: Sequence[FrontEnd], enhancer: Sequence[Layer] = ()) -> None:
        self._spectrum = Spectrum()
        self._history = new_history()
        self._enhancer = Enhancer(enhancer) if enhancer else None
        self._sources = [(_source(front_end), front_end.enhance) for front_end in front_ends]

    def push(self, samples: Samples, final: bool = False) -> Heard:
        spectra = self._spectrum.push(samples, final)
        mel = spectra @ MEL_FILTERS
        inputs = levelled(mel, self._history)
        mask = self._enhancer.push(mel, inputs) if self._enhancer else None
        bases = [
            source.push(spectra, mask if enhance else None) if source else (inputs, None)
            for source, enhance in self._sources
        ]
        return Heard(bases, mask.powers if mask else np.outer(mel.sum(axis=1), np.array([1, 0], np.float32)))


def _source(front_end: FrontEnd) -> LogBands | RastaPlp | None:
    if front_end.source == "bands" and front_end.filters is not None:
        return LogBands(front_end.filters, front_end.track_floor)
    return RastaPlp() if front_end.source == "rasta-plp" else None
