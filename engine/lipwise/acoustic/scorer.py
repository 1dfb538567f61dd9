"""From features to the weighted scores that a decoder reads."""

from collections.abc import Iterable, Iterator, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from lipwise.acoustic.aligner import Aligner
from lipwise.acoustic.config import DecodeConfig
from lipwise.fusion.confidence import noisiness
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.fusion.speaking_detector import detector_for
from lipwise.fusion.stream_weights import ReliabilityFeatures, stream_shares, stream_weights
from lipwise.language.grammar.sources import Grammar
from lipwise.options import Options
from lipwise.scoring.devices import Backend
from lipwise.scoring.stream_scorers import StreamScorers
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import ScoreBlock
from lipwise.search.grammar_cache import GrammarCache
from lipwise.units import Decibels, Doubles, Features, Floats, Scores, StreamIds

_LEAST_AUDIO_SHARE = np.float32(
    0.1
)  # so that lips whose weight comes on top get ten times the audio's at most
# The penalty of garbage, in log odds a frame, for a model that has no fitted one. It is high, so that only
# speech that is far from any word goes there. Set by hand.
_GENERAL_GARBAGE_PENALTY = 1.5
_GARBAGE_IN_NOISE = 1.0  # it grows by this share from 20 dB down to 0 dB, as the right state stands out less
_LIVE_GARBAGE = 1.25  # times the penalty: the first pass has the weaker streams
_FRAME_SHARPNESS = 2.0  # times the posterior scale, which allows for the frames of a word being alike
_STRICT = 1e6


class AcousticModel:
    """A model on its device, with the grammars that have been compiled for it."""

    def __init__(self, grammars: GrammarCache, backend: Backend, *, assisted: bool) -> None:
        self.grammars, self._backend, self._assisted = grammars, backend, assisted
        self.speaker_detector = detector_for(grammars.model)
        self.aligner = Aligner(grammars.model, grammars.lexicon, backend)
        self._scorers: WeakKeyDictionary[CompiledGrammar, StreamScorers] = WeakKeyDictionary()

    def scorer(self, grammar: Grammar, options: Options) -> "AcousticScorer":
        """Compiles the grammar, unless the cache has it."""
        compiled = self.grammars.get(grammar)
        streams = self._scorers.setdefault(
            compiled, StreamScorers(compiled.model, compiled.states, self._backend)
        )
        return AcousticScorer(self, DecodeConfig(options, compiled, self._backend, self._assisted), streams)


class AcousticScorer:
    """For one grammar and one set of options."""

    def __init__(self, acoustics: AcousticModel, config: DecodeConfig, streams: StreamScorers) -> None:
        self.config, self.streams, self._acoustics = config, streams, acoustics
        self.speaker_detector, self.aligner = acoustics.speaker_detector, acoustics.aligner

    def for_grammar(self, grammar: Grammar) -> "AcousticScorer":
        return self._acoustics.scorer(grammar, self.config.options)

    def score(self, blocks: Iterable[Mapping[int, Features]]) -> Iterator[dict[int, Scores]]:
        config = self.config
        return self.streams.score(config.audio_streams + config.video_streams, config.robust, blocks)

    def weighted(
        self,
        streams: StreamIds,
        features: Mapping[int, Features],
        scores: Mapping[int, Scores],
        reliability: ReliabilityFeatures,
        video_quality: Floats,
        video_times: Doubles,
    ) -> ScoreBlock:
        """Scores with their stream weights, for a decoder of these `streams`."""
        config = self.config
        searched = [config.model.streams[stream] for stream in streams]
        shares = stream_shares(config.tuning, searched, reliability, video_quality)
        audio_share = shares[:, [not stream.front_end.is_video for stream in searched]].sum(axis=1)
        if config.compiled.video_adds_weight and config.audio_streams:
            shares = shares / np.maximum(audio_share[:, None], _LEAST_AUDIO_SHARE)
        widths = {stream: len(config.compiled.states[stream]) for stream in streams}
        weights = stream_weights(config.tuning, searched, shares)
        return ScoreBlock(widths, scores, weights, audio_share, features, video_times)

    def evidence(self, block: ScoreBlock) -> FrameEvidence:
        compiled = self.config.compiled
        scores = np.zeros((len(block), compiled.model.units.ci_state_count), np.float32)
        for stream, weights in zip(block.widths, block.weights.T, strict=True):
            if stream in block.scores:
                scores += weights[:, None] * block.scores[stream][:, compiled.ci_columns[stream]]
        return FrameEvidence(compiled.model.units, scores, _FRAME_SHARPNESS * compiled.tuning.posterior_scale)

    def garbage_penalty(self, snr: Decibels | None) -> float:
        tuning = self.config.tuning
        penalty = (tuning.garbage_penalty or _GENERAL_GARBAGE_PENALTY) / tuning.posterior_scale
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
        compiled, penalty = self.config.compiled, self.garbage_penalty(snr) * (_LIVE_GARBAGE if live else 1)
        forbidden = (strict or self.config.options.strict) and not compiled.has_wildcard
        return compiled.fill_garbage(block, evidence.best_states, _STRICT if forbidden else penalty)
