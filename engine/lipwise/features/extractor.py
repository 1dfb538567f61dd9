"""The interface of an audio stream's features. `features/sources.py` lists the implementations."""

from typing import ClassVar

from lipwise.features.audio.analysis import AudioFrames
from lipwise.features.audio.projection import Projection
from lipwise.model.front_end import FrontEnd
from lipwise.pretrained.model import Waveform
from lipwise.units import Features, Frames


class FeatureExtractor:
    """One stream's features for one audio source. They are made in two steps: base features, then layers.

    The first pass calls `base` and `project` as blocks arrive. The final pass calls `for_utterance`,
    unless the extractor is `causal`. An extractor that needs the finished utterance, such as a neural
    encoder with self-attention, implements only `for_utterance`, and its stream is not `live`.
    """

    causal: ClassVar[bool] = False
    """The online features are also the final pass's, which then reuses their scores."""

    online: ClassVar[bool] = True
    """`base` is implemented."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._projection = Projection(front_end)

    @classmethod
    def load(cls, front_end: FrontEnd) -> None:
        """Load and check any weights of its own now, so that a fault shows at the start."""

    def base(self, audio: AudioFrames) -> Features:
        """The base features of the next frames. An estimator's other inputs stand in for the variances."""
        raise NotImplementedError

    @classmethod
    def normalised(cls, base: Frames) -> Frames:
        """A whole utterance's base features, as the layers get them."""
        return base

    def project(self, base: Features, final: bool) -> Features:
        """What the states emit, for those frames whose right context is complete."""
        return self._projection.push(base, final)

    @classmethod
    def for_utterance(cls, front_end: FrontEnd, base: Features | None, waveform: Waveform) -> Features:
        """What the states emit, a row for every 10 ms of `waveform`. `base` is None unless `online`.

        It may run on any thread, so it keeps no state.
        """
        assert base is not None
        return Projection(front_end).push((cls.normalised(base[0]), base[1]), final=True)
