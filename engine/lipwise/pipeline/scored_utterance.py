"""A finished utterance with every stream scored, and the speaker's face moved into step with the sound."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lipwise.features.audio.bandwidth import narrowness
from lipwise.features.sources import extractor_type
from lipwise.features.video.lip_timeline import LipTimeline, project_lips
from lipwise.features.video.lips import LipFrame
from lipwise.fusion.active_speaker import FaceMatch, VoiceEvidence, choose_speaker
from lipwise.fusion.av_sync import OffsetEstimate, ci_posteriors
from lipwise.fusion.stream_weights import ReliabilityFeatures, reliability_features
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.feature_pipeline import FeaturePipeline
from lipwise.pipeline.frame_selection import may_be_speech, tied_helpers
from lipwise.pipeline.utterance import Utterance
from lipwise.pipeline.video_buffer import VideoFeatureBuffer
from lipwise.search.decoder import ScoreBlock
from lipwise.units import (
    BLOCK,
    Decibels,
    Features,
    Floats,
    Samples,
    Scores,
    StreamIds,
    frame_centres,
    frame_to_seconds,
)

_SHARPNESS = 0.7  # of the posteriors that lips are matched to sound by; set by hand
_LOCATABLE: Decibels = 5.0  # below this the audio may put the speech in the wrong place; set by hand
# Noise hides weak sounds below the first SNR and none above the second, where a penalty on silence would
# only stretch a word's first closure back over it. Chosen on the GRID dev sets.
_MASKING = (12.0, 22.0)
_DROWNED: Decibels = -7.0  # chosen on grid/s4-dev
_NO_SAY = 0.2  # set by hand
_STRIDE = 4 * BLOCK  # frames handed to the scorers at once: nobody waits for partials here


@dataclass(frozen=True)
class ScoredUtterance:
    features: dict[int, Features]  # by stream
    scores: dict[int, Scores]
    reliability: ReliabilityFeatures
    snr: Decibels | None
    video_quality: Floats
    speaker: FaceMatch | None = None
    faces: tuple[FaceMatch, ...] = ()  # all that were compared with the voice

    @property
    def streams(self) -> StreamIds:
        return tuple(sorted(self.scores))

    def without_video(self, config: DecodeConfig) -> "ScoredUtterance":
        scores = {stream: self.scores[stream] for stream in config.audio_streams}
        return replace(self, scores=scores, video_quality=np.zeros_like(self.video_quality), speaker=None)

    def block(self, config: DecodeConfig) -> ScoreBlock:
        """All of it, weighted for a decoder."""
        times = self.speaker.lips.times if self.speaker else np.zeros(0)
        return config.score_block(
            self.streams, self.features, self.scores, self.reliability, self.video_quality, times
        )


class Heard(NamedTuple):
    phones: Floats  # posteriors in each frame
    drowned: bool  # the audio alone says nothing


def heard_by_frame(config: DecodeConfig, audio: ScoredUtterance) -> Heard:
    return Heard(phone_posteriors(config, audio), (audio.snr or 0.0) < _DROWNED)


def score_utterance(
    config: DecodeConfig,
    utterance: Utterance,
    offset: OffsetEstimate,
    last_face: int | None = None,
    hear: Callable[[DecodeConfig, ScoredUtterance], Heard] = heard_by_frame,
) -> ScoredUtterance:
    """`hear` gives what the faces are matched to."""
    audio = _score_audio(config, utterance)
    if not utterance.faces:
        return audio
    if not audio.scores:
        matches = (config.speaker_detector.match(*face) for face in utterance.faces.items())
        speaker = choose_speaker(matches, last_face)
        return replace(_with_lips(config, audio, speaker.lips), speaker=replace(speaker, still=False))
    sound, units = _posteriors(config, audio, config.live_audio_streams[0]), config.model.units
    speech = sound[:, units.ci_states[units.silence]].sum(axis=1) < 0.3
    if speech.any() and audio.snr is not None and audio.snr < _LOCATABLE:
        speech[:] = True
    with_lips: dict[int, ScoredUtterance] = {}  # by the identity of the timeline

    def read(lips: LipTimeline) -> ScoredUtterance:
        if id(lips) not in with_lips:
            with_lips[id(lips)] = _with_lips(config, audio, lips)
        return with_lips[id(lips)]

    def lip_states(lips: LipTimeline) -> Floats:
        return _posteriors(config, read(lips), config.video_streams[0])

    heard = hear(config, audio)
    evidence = VoiceEvidence(heard.phones, sound, lip_states, speech, offset)
    faces = tuple(config.speaker_detector.match(*face, evidence) for face in utterance.faces.items())
    speaker = choose_speaker(faces, last_face)
    scored = read(speaker.lips)
    say = _say(speaker, heard.drowned)
    if np.max(say) < _NO_SAY:  # then the result is exactly that of the audio alone
        return replace(audio, features=scored.features, speaker=speaker, faces=faces)
    quality = scored.video_quality * say
    return replace(scored, video_quality=quality, speaker=speaker, faces=faces)


def _say(speaker: FaceMatch, drowned: bool) -> Floats | float:
    """How far the lips count, from 0 to 1. A drowned voice cannot show that they follow it."""
    if speaker.speaking is None or drowned:
        return 1.0
    return np.minimum(2 * speaker.speaking, 1) * np.float32(speaker.readable)


def excerpt(config: DecodeConfig, scored: ScoredUtterance, start: int, end: int) -> ScoredUtterance:
    """Some frames of an utterance, scored again for the grammar of `config`."""
    cut = slice(start, end)
    features = {
        n: (x[cut], None if v is None else v[cut])
        for n, (x, v) in scored.features.items()
        if n in scored.scores
    }
    scores = _score(config, features, end - start)
    if scored.snr is not None:
        _penalise_silence(config, scores, scored.snr)
    reliability = {k: v[cut] if isinstance(v, np.ndarray) else v for k, v in scored.reliability.items()}
    speaker = scored.speaker
    if speaker is not None:
        speaker = replace(
            speaker,
            lips=replace(speaker.lips, times=speaker.lips.times - frame_to_seconds(start)),
            speaking=None if speaker.speaking is None else speaker.speaking[cut],
        )
    return ScoredUtterance(features, scores, reliability, scored.snr, scored.video_quality[cut], speaker)


def clip_utterance(config: DecodeConfig, samples: Samples, lips: Sequence[LipFrame] = ()) -> Utterance:
    """A clip as one utterance, wherever its endpoints would have been."""
    video = VideoFeatureBuffer()
    for frame in lips if config.video_streams else ():
        video.accept(frame.time, [frame])
    features = FeaturePipeline(config, video, 0.0)
    features.audio.accept(samples if len(samples) else np.zeros(1, np.float32))
    return features.utterance(0, max(block.end for block in features.blocks(final=True)))


def with_samples(config: DecodeConfig, utterance: Utterance, samples: Samples) -> Utterance:
    """The same faces and circumstances, with other audio."""
    own = clip_utterance(config, samples)
    return replace(
        utterance, frames=own.frames, samples=own.samples, features=own.features, powers=own.powers, scores={}
    )


def score_clip(config: DecodeConfig, samples: Samples, lips: Sequence[LipFrame] = ()) -> ScoredUtterance:
    return score_utterance(config, clip_utterance(config, samples, lips), OffsetEstimate())


def phone_posteriors(config: DecodeConfig, audio: ScoredUtterance) -> Floats:
    """Frames x phones, of an utterance whose lips have not been scored."""
    return np.exp(config.evidence(audio.block(config)).log_posteriors)


def _score_audio(config: DecodeConfig, utterance: Utterance) -> ScoredUtterance:
    unseen = np.zeros(utterance.frames, np.float32)
    if utterance.samples is None or utterance.powers is None:
        return ScoredUtterance({}, {}, {}, None, unseen)
    features, scores = {}, {}
    for stream in config.audio_streams:
        front_end = config.model.streams[stream].front_end
        extractor = extractor_type(front_end)
        if not extractor.causal:
            features[stream] = extractor.for_utterance(
                front_end, utterance.features.get(stream), utterance.samples
            )
            continue
        features[stream] = utterance.features[stream]
        if stream in utterance.scores:
            scores[stream] = utterance.scores[stream].copy()
    helpers = tied_helpers(config)
    wanted = {n: own for n, own in features.items() if n not in scores and n not in helpers}
    scores |= _score(config, wanted, utterance.frames)
    if helpers:
        scores |= _score_where_needed(
            config, {n: features[n] for n in helpers}, may_be_speech(config, scores)
        )
    reliability, snr = reliability_features(utterance.powers)
    reliability["narrow"] = narrowness(utterance.samples)
    _penalise_silence(config, scores, snr)
    return ScoredUtterance(features, scores, reliability, snr, unseen)


def _score_where_needed(
    config: DecodeConfig, features: Mapping[int, Features], needed: np.ndarray
) -> dict[int, Scores]:
    """Of the other frames, every eighth is scored, and stands in for those after it."""
    chosen = needed | (np.arange(len(needed)) % 8 == 0)
    picked = {n: (x[chosen], None if v is None else v[chosen]) for n, (x, v) in features.items()}
    return {n: own[np.cumsum(chosen) - 1] for n, own in _score(config, picked, int(chosen.sum())).items()}


def _penalise_silence(config: DecodeConfig, scores: dict[int, Scores], snr: Decibels) -> None:
    first = config.live_audio_streams[0]
    silent = np.unique(config.compiled.silence_columns[first])
    scores[first][:, silent] -= config.tuning.silence_penalty * np.interp(snr, _MASKING, (1, 0))


def _with_lips(config: DecodeConfig, audio: ScoredUtterance, lips: LipTimeline) -> ScoredUtterance:
    times = frame_centres(0, len(audio.video_quality))
    features = {n: project_lips(config.model.streams[n].front_end, lips, times) for n in config.video_streams}
    scores = audio.scores | _score(config, features, len(times))
    return replace(audio, features=audio.features | features, scores=scores, video_quality=lips.trust(times))


def _posteriors(config: DecodeConfig, scored: ScoredUtterance, stream: int) -> Floats:
    scale = config.model.tuning.stream_scales.get(config.model.streams[stream].name, 1.0)
    return ci_posteriors(scored.scores[stream][:, config.compiled.ci_columns[stream]], scale * _SHARPNESS)


def _score(config: DecodeConfig, features: Mapping[int, Features], frames: int) -> dict[int, Scores]:
    cuts = [slice(at, at + _STRIDE) for at in range(0, frames if features else 0, _STRIDE)]
    blocks = ({n: (x[cut], None if v is None else v[cut]) for n, (x, v) in features.items()} for cut in cuts)
    pieces = list(config.score(blocks))
    return {stream: np.concatenate([piece[stream] for piece in pieces]) for stream in features}
