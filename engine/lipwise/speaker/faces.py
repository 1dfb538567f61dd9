"""Matching the faces in view to the voice, and reading the lips of the one that speaks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.scored import ScoredUtterance, score_audio, with_lips
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance, clip_utterance
from lipwise.adaptation.talker import Talker
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import LipFrame
from lipwise.fusion import snr_limits
from lipwise.fusion.active_speaker import FaceMatch, VoiceEvidence, choose_speaker
from lipwise.fusion.av_sync import ci_posteriors
from lipwise.units import Floats, Samples

# Set by hand:
_SHARPNESS = 0.7  # of the posteriors that lips are matched to sound by
_LEAST_VISUAL_WEIGHT = 0.2


class PhoneEvidence(NamedTuple):
    """What the audio alone says."""

    posteriors: Floats  # frames x phones
    low_snr: bool  # too little to show whether a face follows it


def phones_by_frame(scorer: AcousticScorer, audio: ScoredUtterance) -> PhoneEvidence:
    posteriors = np.exp(scorer.evidence(audio.block(scorer)).log_posteriors)
    return PhoneEvidence(posteriors, (audio.snr or 0.0) < snr_limits.INAUDIBLE)


def with_speaking_face(
    scorer: AcousticScorer,
    utterance: Utterance,
    audio: ScoredUtterance,
    talker: Talker,
    phones: PhoneEvidence | None = None,
) -> ScoredUtterance:
    """With that face moved into step with the sound, and its lips scored."""
    config, detector = scorer.config, scorer.speaker_detector
    if not utterance.faces:
        return audio
    if not audio.scores:
        speaker = choose_speaker((detector.match(*face) for face in utterance.faces.items()), talker.face)
        return replace(with_lips(scorer, audio, speaker.lips), speaker=replace(speaker, still=False))
    sound, units = _posteriors(config, audio, config.live_audio_streams[0]), config.model.units
    speech = sound[:, units.ci_states[units.silence]].sum(axis=1) < 0.3
    if speech.any() and audio.snr is not None and audio.snr < snr_limits.LOCATABLE:
        speech[:] = True
    already_read: dict[int, ScoredUtterance] = {}  # by the identity of the timeline

    def read(lips: LipTimeline) -> ScoredUtterance:
        if id(lips) not in already_read:
            already_read[id(lips)] = with_lips(scorer, audio, lips)
        return already_read[id(lips)]

    def lip_states(lips: LipTimeline) -> Floats:
        return _posteriors(config, read(lips), config.video_streams[0])

    phones = phones or phones_by_frame(scorer, audio)
    evidence = VoiceEvidence(phones.posteriors, sound, lip_states, speech, talker.offset)
    faces = tuple(detector.match(*face, evidence) for face in utterance.faces.items())
    speaker = choose_speaker(faces, talker.face)
    scored, weight = read(speaker.lips), _visual_weight(speaker, phones.low_snr)
    if np.max(weight) < _LEAST_VISUAL_WEIGHT:  # then the result is exactly that of the audio alone
        return replace(audio, features=scored.features, speaker=speaker, faces=faces)
    return replace(scored, video_quality=scored.video_quality * weight, speaker=speaker, faces=faces)


def score_utterance(
    scorer: AcousticScorer, utterance: Utterance, talker: Talker | None = None
) -> ScoredUtterance:
    return with_speaking_face(scorer, utterance, score_audio(scorer, utterance), talker or Talker())


def score_clip(scorer: AcousticScorer, samples: Samples, lips: Sequence[LipFrame] = ()) -> ScoredUtterance:
    return score_utterance(scorer, clip_utterance(scorer.config, samples, lips))


def lip_evidence(scored: ScoredUtterance) -> float:
    """In nats, that the voice is that of a face in view."""
    return -np.inf if scored.speaker is None or scored.speaker.still else scored.speaker.evidence


def _visual_weight(speaker: FaceMatch, low_snr: bool) -> Floats | float:
    """How far the lips count, from 0 to 1."""
    if speaker.speaking is None or low_snr:
        return 1.0
    return np.minimum(2 * speaker.speaking, 1) * np.float32(speaker.readable)


def _posteriors(config: DecodeConfig, scored: ScoredUtterance, stream: int) -> Floats:
    scale = config.model.tuning.stream_scales.get(config.model.streams[stream].name, 1.0)
    return ci_posteriors(scored.scores[stream][:, config.compiled.ci_columns[stream]], scale * _SHARPNESS)
