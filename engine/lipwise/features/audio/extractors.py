"""The extractors of filterbank, RASTA-PLP and normalised log mel features."""

import numpy as np

from lipwise.features.audio.analysis import AudioFrames
from lipwise.features.audio.filterbank import LogFilterbank, subtract_speech_mean
from lipwise.features.audio.rasta import RastaPlp
from lipwise.features.estimation import noise_evidence
from lipwise.features.extractor import FeatureExtractor
from lipwise.model.front_end import FrontEnd
from lipwise.units import Features, Frames

_MEAN_WINDOW = 300  # frames that the first pass takes its means over; set by hand, to about a sentence


class FilterbankExtractor(FeatureExtractor):
    """Log filterbank energies less their mean: a sliding one online, and the utterance's own at the end."""

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end)
        assert front_end.filters is not None
        self._filterbank = LogFilterbank(front_end.filters, front_end.track_floor)
        self._enhance, self._estimated = front_end.enhance, front_end.estimator is not None
        self._recent = np.zeros((0, front_end.filters.shape[1]), np.float32)

    def base(self, audio: AudioFrames) -> Features:
        bands, variances = self._filterbank.push(audio.spectra, audio.mask if self._enhance else None)
        return bands, noise_evidence(audio) if self._estimated else variances

    def project(self, base: Features, final: bool) -> Features:
        frames, variances = base
        if len(frames):
            self._recent = np.concatenate([self._recent, frames])[-_MEAN_WINDOW:]
            frames = subtract_speech_mean(self._recent)[-len(frames) :]
        return super().project((frames, variances), final)

    @classmethod
    def normalised(cls, base: Frames) -> Frames:
        return subtract_speech_mean(base)


class RastaExtractor(FeatureExtractor):
    causal = True

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end)
        self._rasta, self._enhance = RastaPlp(), front_end.enhance
        self._estimated = front_end.estimator is not None

    def base(self, audio: AudioFrames) -> Features:
        mask = audio.mask if self._enhance else None
        cepstra, variances = self._rasta.push(audio.spectra, mask, propagate=not self._estimated)
        return cepstra, noise_evidence(audio) if self._estimated else variances


class LogMelExtractor(FeatureExtractor):
    causal = True

    def base(self, audio: AudioFrames) -> Features:
        return audio.log_mel, None
