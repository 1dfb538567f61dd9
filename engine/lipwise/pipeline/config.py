"""A listener's options and the model's tuning, resolved once for a grammar."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from lipwise.errors import ModelError
from lipwise.fusion.active_speaker import SpeakerDetector
from lipwise.fusion.stream_weights import ReliabilityFeatures, stream_shares, stream_weights
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options
from lipwise.scoring.devices import make_scorer
from lipwise.scoring.stream_scorers import StreamScorers
from lipwise.search.beam_search import Pruning
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import LATTICE_LOG_ODDS, Decoder, DecoderConfig, ScoreBlock
from lipwise.search.endpoint import EndpointRule
from lipwise.units import Doubles, Features, Floats, Robust, Scores, StreamIds, seconds_to_frames

_LEAST_AUDIO_SHARE = np.float32(
    0.1
)  # so that lips whose weight comes on top get ten times the audio's at most


def check_streams(model: Model, options: Options) -> None:
    if not {"both": model.streams, "audio": model.audio_streams, "video": model.video_streams}[
        options.streams
    ]:
        raise ModelError(f"This model has no {options.streams} stream. Use the streams that it has.")


@dataclass(frozen=True)
class DecodeConfig:
    options: Options
    compiled: CompiledGrammar
    scorers: StreamScorers
    speaker_detector: SpeakerDetector

    @property
    def model(self) -> Model:
        return self.compiled.model

    @property
    def tuning(self) -> Tuning:
        """The grammar's, which for dictation is not the model's own."""
        return self.compiled.tuning

    @property
    def robust(self) -> Robust:
        return self.options.robust or self.tuning.robust

    @property
    def asynchrony(self) -> int:
        return self.tuning.asynchrony if self.options.asynchrony is None else self.options.asynchrony

    @property
    def audio_streams(self) -> StreamIds:
        return () if self.options.streams == "video" else self.model.audio_streams

    @property
    def live_audio_streams(self) -> StreamIds:
        """Those of the first pass."""
        return () if self.options.streams == "video" else self.model.live_streams

    @property
    def video_streams(self) -> StreamIds:
        return () if self.options.streams == "audio" else self.model.video_streams

    @property
    def interpolates_video(self) -> bool:
        """The multi-tape decoder reads the lips at the camera's own times."""
        return self.options.decoder != "multitape"

    @property
    def endpoint_rules(self) -> tuple[EndpointRule, ...]:
        options = self.options
        return self.compiled.endpoint_rules(
            *map(seconds_to_frames, (options.end_silence, options.max_utterance))
        )

    def searched(self, *, live: bool, face: bool) -> StreamIds:
        """The streams of a pass. Without a face it searches the audio's network, which is far smaller."""
        audio = self.live_audio_streams if live else self.audio_streams
        return tuple(sorted(audio + self.video_streams)) if face or not audio else audio

    def decoder_config(self, streams: StreamIds, *, live: bool) -> DecoderConfig:
        options, tuning = self.options, self.tuning
        beam = options.beam or tuning.beam
        lattice_beam = (
            0.0 if live else beam if options.alternatives else LATTICE_LOG_ODDS / tuning.posterior_scale
        )
        pruning = Pruning(beam, options.max_tokens, lattice_beam, tuning.min_tokens)
        scorer = partial(make_scorer, robust=self.robust, backend=self.scorers.backend)
        return DecoderConfig(options, streams, self.asynchrony, pruning, self.robust, scorer, live)

    def decoder(self, streams: StreamIds, *, live: bool) -> Decoder:
        return self.compiled.decoder(self.decoder_config(streams, live=live))

    def prepare(self) -> None:
        """Build what both passes search, with a face and without."""
        for live in (True, False):
            for face in (False, True):
                self.compiled.prepare(self.decoder_config(self.searched(live=live, face=face), live=live))

    def score(self, blocks: Iterable[Mapping[int, Features]]) -> Iterator[dict[int, Scores]]:
        return self.scorers.score(self.audio_streams + self.video_streams, self.robust, blocks)

    def score_block(
        self,
        streams: StreamIds,
        features: Mapping[int, Features],
        scores: Mapping[int, Scores],
        reliability: ReliabilityFeatures,
        video_quality: Floats,
        video_times: Doubles,
    ) -> ScoreBlock:
        """Scores with their stream weights, for a decoder of these `streams`."""
        own = [self.model.streams[stream] for stream in streams]
        shares = stream_shares(self.tuning, own, reliability, video_quality)
        audio_share = shares[:, [not stream.front_end.is_video for stream in own]].sum(axis=1)
        if self.compiled.video_adds_weight and self.audio_streams:
            shares = shares / np.maximum(audio_share[:, None], _LEAST_AUDIO_SHARE)
        widths = {stream: len(self.compiled.states[stream]) for stream in streams}
        weights = stream_weights(self.tuning, own, shares)
        return ScoreBlock(widths, scores, weights, audio_share, features, video_times)
