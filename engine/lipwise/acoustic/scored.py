"""A finished utterance with its streams scored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.frame_selection import may_be_speech, tied_helpers
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance
from lipwise.features.audio.bandwidth import narrowness
from lipwise.features.sources import extractor_type
from lipwise.features.video.lip_timeline import LipTimeline, project_lips
from lipwise.fusion import snr_limits
from lipwise.fusion.active_speaker import FaceMatch
from lipwise.fusion.stream_weights import ReliabilityFeatures, reliability_features
from lipwise.pretrained.model import Waveform
from lipwise.search.decoder import ScoreBlock
from lipwise.units import (
    BLOCK,
    Decibels,
    Features,
    Floats,
    Scores,
    StreamIds,
    frame_centres,
    frame_to_seconds,
)

_STRIDE = 4 * BLOCK  # frames handed to the scorers at once: nobody waits for partials here


@dataclass(frozen=True)
class ScoredUtterance:
    features: dict[int, Features]  # by stream
    scores: dict[int, Scores]
    reliability: ReliabilityFeatures
    snr: Decibels | None
    video_quality: Floats
    waveform: Waveform | None = None
    speaker: FaceMatch | None = None
    faces: tuple[FaceMatch, ...] = ()  # all that were compared with the voice

    @property
    def streams(self) -> StreamIds:
        return tuple(sorted(self.scores))

    def without_video(self, config: DecodeConfig) -> "ScoredUtterance":
        scores = {stream: self.scores[stream] for stream in config.audio_streams}
        return replace(self, scores=scores, video_quality=np.zeros_like(self.video_quality), speaker=None)

    def block(self, scorer: AcousticScorer) -> ScoreBlock:
        """All of it, weighted for a decoder."""
        times = self.speaker.lips.times if self.speaker else np.zeros(0)
        return scorer.weighted(
            self.streams, self.features, self.scores, self.reliability, self.video_quality, times
        )


def score_audio(scorer: AcousticScorer, utterance: Utterance) -> ScoredUtterance:
    config, unseen = scorer.config, np.zeros(utterance.frames, np.float32)
    if utterance.samples is None or utterance.powers is None:
        return ScoredUtterance({}, {}, {}, None, unseen)
    waveform, features, scores = Waveform(utterance.samples), {}, {}
    for stream in config.audio_streams:
        front_end = config.model.streams[stream].front_end
        if not (extractor := extractor_type(front_end)).causal:
            features[stream] = extractor.for_utterance(front_end, utterance.features.get(stream), waveform)
            continue
        features[stream] = utterance.features[stream]
        if stream in utterance.scores:
            scores[stream] = utterance.scores[stream].copy()
    helpers = tied_helpers(config)
    scores |= _score(scorer, {n: features[n] for n in features if n not in scores and n not in helpers})
    if helpers:
        scores |= _score_where_needed(
            scorer, {n: features[n] for n in helpers}, may_be_speech(config, scores)
        )
    reliability, snr = reliability_features(utterance.powers)
    reliability["narrow"] = narrowness(utterance.samples)
    _penalise_silence(config, scores, snr)
    return ScoredUtterance(features, scores, reliability, snr, unseen, waveform)


def with_lips(scorer: AcousticScorer, audio: ScoredUtterance, lips: LipTimeline) -> ScoredUtterance:
    config, times = scorer.config, frame_centres(0, len(audio.video_quality))
    features = {n: project_lips(config.model.streams[n].front_end, lips, times) for n in config.video_streams}
    scores = audio.scores | _score(scorer, features)
    return replace(audio, features=audio.features | features, scores=scores, video_quality=lips.trust(times))


def spliced(scored: ScoredUtterance, frames: np.ndarray) -> ScoredUtterance:
    """These frames of an utterance, in this order."""
    features = _rows({stream: scored.features[stream] for stream in scored.scores}, frames)
    scores = {stream: rows[frames] for stream, rows in scored.scores.items()}
    reliability = {k: v[frames] if isinstance(v, np.ndarray) else v for k, v in scored.reliability.items()}
    if (speaker := scored.speaker) is not None:
        lips = replace(speaker.lips, times=speaker.lips.times - frame_to_seconds(int(frames[0])))
        speaker = replace(
            speaker, lips=lips, speaking=None if speaker.speaking is None else speaker.speaking[frames]
        )
    return ScoredUtterance(
        features, scores, reliability, scored.snr, scored.video_quality[frames], None, speaker
    )


def excerpt(scorer: AcousticScorer, scored: ScoredUtterance, start: int, end: int) -> ScoredUtterance:
    """Some frames of an utterance, scored again for the grammar of `scorer`."""
    part = spliced(scored, np.arange(start, end))
    scores = _score(scorer, part.features)
    if scored.snr is not None:
        _penalise_silence(scorer.config, scores, scored.snr)
    return replace(part, scores=scores)


def _score_where_needed(
    scorer: AcousticScorer, features: Mapping[int, Features], needed: np.ndarray
) -> dict[int, Scores]:
    """Of the other frames, every eighth is scored, and stands in for those after it."""
    chosen = needed | (np.arange(len(needed)) % 8 == 0)
    return {n: scores[np.cumsum(chosen) - 1] for n, scores in _score(scorer, _rows(features, chosen)).items()}


def _penalise_silence(config: DecodeConfig, scores: dict[int, Scores], snr: Decibels) -> None:
    first = config.live_audio_streams[0]
    silent = np.unique(config.compiled.silence_columns[first])
    scores[first][:, silent] -= config.tuning.silence_penalty * np.interp(snr, snr_limits.MASKING, (1, 0))


def _score(scorer: AcousticScorer, features: Mapping[int, Features]) -> dict[int, Scores]:
    frames = max((len(x) for x, _ in features.values()), default=0)
    pieces = list(scorer.score(_rows(features, slice(at, at + _STRIDE)) for at in range(0, frames, _STRIDE)))
    return {stream: np.concatenate([piece[stream] for piece in pieces]) for stream in features}


def _rows(features: Mapping[int, Features], rows: slice | np.ndarray) -> dict[int, Features]:
    return {n: (x[rows], None if v is None else v[rows]) for n, (x, v) in features.items()}
