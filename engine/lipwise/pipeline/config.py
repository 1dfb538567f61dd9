"""A listener's options and the model's tuning, resolved once for a grammar."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lipwise.errors import ModelError
from lipwise.fusion.active_speaker import SpeakerDetector
from lipwise.fusion.confidence import noisiness
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.fusion.stream_weights import ReliabilityFeatures, stream_shares, stream_weights
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options
from lipwise.pretrained.transcriber import Transcriber
from lipwise.scoring.devices import make_scorer
from lipwise.scoring.stream_scorers import StreamScorers
from lipwise.search.beam_search import Pruning
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import LATTICE_LOG_ODDS, Decoder, DecoderConfig, ScoreBlock
from lipwise.search.early_endpoint import EarlyEndpoint, after_dictation, after_words
from lipwise.search.endpoint import EndpointRule
from lipwise.search.lextree.tuning import token_budget
from lipwise.units import Decibels, Doubles, Features, Floats, Robust, Scores, StreamIds, seconds_to_frames

# So that lips whose weight comes on top get ten times the audio's at most.
_LEAST_AUDIO_SHARE = np.float32(0.1)


# The penalty of garbage, in log odds a frame, for a model that has no fitted one. It is high, so that only
# speech that is far from any word goes there. Set by hand.
_GENERAL_GARBAGE_PENALTY = 1.5
_GARBAGE_IN_NOISE = 1.0  # it grows by this share from 20 dB down to 0 dB, as the right state stands out less
_LIVE_GARBAGE = 1.25  # times the penalty: the first pass has the weaker streams
_FRAME_SHARPNESS = 2.0  # times the posterior scale, which allows for the frames of a word being alike
_STRICT = 1e6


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
    transcriber: Transcriber | None
    for_grammar: Callable[[Grammar], "DecodeConfig"]  # the same, for another grammar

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

    @cached_property
    def audio_streams(self) -> StreamIds:
        streams, scales = self.model.streams, self.tuning.stream_scales
        used = (
            n
            for n in self.model.audio_streams
            if n in self.model.live_streams or scales.get(streams[n].name, 1)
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
    def interpolates_video(self) -> bool:
        """The multi-tape decoder reads the lips at the camera's own times."""
        return self.options.decoder != "multitape"

    @property
    def endpoint_rules(self) -> tuple[EndpointRule, ...]:
        options = self.options
        return self.compiled.endpoint_rules(
            *map(seconds_to_frames, (options.end_silence, options.max_utterance))
        )

    def early_endpoint(self, words: Sequence[str]) -> EarlyEndpoint:
        frames = seconds_to_frames(self.options.end_silence)
        if self.compiled.is_free_text:
            return after_dictation(frames)
        return after_words(self.compiled.grammar.graph, words, frames)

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
        most = options.max_tokens
        if isinstance(grammar := self.compiled.grammar, Dictation):
            most = token_budget(
                most, live=live, assisted=self.transcriber is not None and grammar.is_general_english
            )
        pruning = Pruning(beam, most, lattice_beam, tuning.min_tokens)
        scorer = partial(make_scorer, robust=self.robust, backend=self.scorers.backend)
        return DecoderConfig(options, streams, self.asynchrony, pruning, self.robust, scorer, live)

    def decoder(self, streams: StreamIds, *, live: bool) -> Decoder:
        return self.compiled.decoder(self.decoder_config(streams, live=live))

    def prepare(self) -> None:
        """Build what both passes search, with a face and without."""

        if self.transcriber is not None:
            self.transcriber.load()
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

    def evidence(self, block: ScoreBlock) -> FrameEvidence:
        scores = np.zeros((len(block), self.model.units.ci_state_count), np.float32)
        for stream, weights in zip(block.widths, block.weights.T, strict=True):
            if stream in block.scores:
                scores += weights[:, None] * block.scores[stream][:, self.compiled.ci_columns[stream]]
        return FrameEvidence(self.model.units, scores, _FRAME_SHARPNESS * self.tuning.posterior_scale)

    def garbage_penalty(self, snr: Decibels | None) -> float:
        penalty = (self.tuning.garbage_penalty or _GENERAL_GARBAGE_PENALTY) / self.tuning.posterior_scale
        return penalty * (1 + _GARBAGE_IN_NOISE * (1.5 if snr is None else noisiness(snr)))

    def with_garbage(
        self,
        block: ScoreBlock,
        evidence: FrameEvidence,
        snr: Decibels | None,
        *,
        live: bool = False,
        strict: bool = False,
    ) -> ScoreBlock:
        """A wildcard is garbage too, so under `strict` a grammar that has one can still pass over speech."""
        penalty = self.garbage_penalty(snr) * (_LIVE_GARBAGE if live else 1)
        forbidden = (strict or self.options.strict) and not self.compiled.needs_free_text
        return self.compiled.fill_garbage(block, evidence.best_states, _STRICT if forbidden else penalty)
