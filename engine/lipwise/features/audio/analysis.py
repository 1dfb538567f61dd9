"""The analysis that all audio streams share: one spectrum, one log mel spectrum and one noise mask."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.features.audio.enhancement import Enhancer, Mask
from lipwise.features.audio.log_mel import MEL_FILTERS, new_running_means, normalised_log_mel
from lipwise.features.audio.spectrum import Spectrum
from lipwise.model.front_end import Layer
from lipwise.units import Frames, Samples


@dataclass(frozen=True)
class AudioFrames:
    spectra: Frames  # powers
    log_mel: Frames  # normalised by running means
    mask: Mask | None
    powers: Frames  # frames x 2: speech and noise


class AudioAnalyser:
    """Samples to `AudioFrames`. Without an `enhancer` there is no mask, and all power counts as speech."""

    def __init__(self, enhancer: Sequence[Layer] = ()) -> None:
        self._spectrum = Spectrum()
        self._running_means = new_running_means()
        self._enhancer = Enhancer(enhancer) if enhancer else None

    def push(self, samples: Samples, final: bool = False) -> AudioFrames:
        spectra = self._spectrum.push(samples, final)
        mel = spectra @ MEL_FILTERS
        log_mel = normalised_log_mel(mel, self._running_means)
        mask = self._enhancer.push(mel, log_mel) if self._enhancer else None
        powers = mask.powers if mask else np.outer(mel.sum(axis=1), np.array([1, 0], np.float32))
        return AudioFrames(spectra, log_mel, mask, powers)
