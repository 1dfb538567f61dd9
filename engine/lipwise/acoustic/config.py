"""A listener's options and the model's tuning, resolved once for a grammar."""

from dataclasses import dataclass
from functools import cached_property, partial

from lipwise.errors import ModelError
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options
from lipwise.scoring.devices import Backend, make_scorer
from lipwise.search.beam_search import Pruning
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import LATTICE_LOG_ODDS, DecoderConfig
from lipwise.units import Robust, StreamIds


def check_streams(model: Model, options: Options) -> None:
    available = {"both": model.streams, "audio": model.audio_streams, "video": model.video_streams}
    if not available[options.streams]:
        raise ModelError(f"This model has no {options.streams} stream. Use the streams that it has.")


@dataclass(frozen=True)
class DecodeConfig:
    options: Options
    compiled: CompiledGrammar
    backend: Backend = "cpu"
    assisted: bool = False  # there is a speech model too

    @property
    def model(self) -> Model:
        return self.compiled.model

    @property
    def tuning(self) -> Tuning:
        """The grammar's, which may differ from the model's."""
        return self.compiled.tuning

    @property
    def robust(self) -> Robust:
        return self.options.robust or self.tuning.robust

    @property
    def asynchrony(self) -> int:
        return self.tuning.asynchrony if self.options.asynchrony is None else self.options.asynchrony

    @cached_property
    def audio_streams(self) -> StreamIds:
        model, scales = self.model, self.tuning.stream_scales
        used = (
            n for n in model.audio_streams if n in model.live_streams or scales.get(model.streams[n].name, 1)
        )
        return () if self.options.streams == "video" else tuple(used)

    @cached_property
    def live_audio_streams(self) -> StreamIds:
        """Those of the first pass."""
        return () if self.options.streams == "video" else self.model.live_streams

    @cached_property
    def video_streams(self) -> StreamIds:
        return () if self.options.streams == "audio" else self.model.video_streams

    @property
    def has_gate(self) -> bool:
        return self.options.gate and not self.options.speakers

    @property
    def may_steer(self) -> bool:
        """Whether several channels are of use: with their places, or with lips to choose a voice by."""
        return bool(self.audio_streams and (self.options.microphones or self.video_streams))

    @property
    def interpolates_video(self) -> bool:
        """The multi-tape decoder reads the lips at the camera's own times."""
        return self.options.decoder != "multitape"

    def searched(self, *, live: bool, face: bool) -> StreamIds:
        """The streams of a pass. Without a face it searches the audio's network, which is far smaller."""
        audio = self.live_audio_streams if live else self.audio_streams
        return tuple(sorted(audio + self.video_streams)) if face or not audio else audio

    def for_decoder(self, streams: StreamIds, *, live: bool) -> DecoderConfig:
        options, tuning = self.options, self.tuning
        beam = options.beam or tuning.beam
        lattice_beam = beam if options.alternatives else LATTICE_LOG_ODDS / tuning.posterior_scale
        most = self.compiled.token_budget(options.max_tokens, live=live, assisted=self.assisted)
        pruning = Pruning(beam, most, 0.0 if live else lattice_beam, tuning.min_tokens)
        scorer = partial(make_scorer, robust=self.robust, backend=self.backend)
        return DecoderConfig(options, streams, self.asynchrony, pruning, self.robust, scorer, live)


def build_networks(config: DecodeConfig) -> None:
    """Build what both passes search, with a face and without."""
    for live in (True, False):
        for face in (False, True):
            config.compiled.prepare(config.for_decoder(config.searched(live=live, face=face), live=live))
