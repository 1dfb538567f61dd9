"""Stretches of a video in which a face in view speaks clearly, with the sounds that are heard."""

from collections import deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.engine import Engine
from lipwise.errors import MediaError
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.final.final_pass import Final
from lipwise.fusion.active_speaker import VoiceEvidence
from lipwise.fusion.av_sync import OffsetEstimate, ci_posteriors
from lipwise.interpret.interpreter import Context, Interpretation, Interpreter
from lipwise.options import Options
from lipwise.results import Result
from lipwise.speaker.faces import score_utterance
from lipwise.training.observations import Arrays, cached, fingerprint, stamp
from lipwise.units import Decibels, Doubles, Floats, Seconds, frame_centres, frame_to_seconds

# Set by hand:
_CLEAR: Decibels = 5.0
_SHARPNESS = 4.0  # of the labels, over that of single frames
_LEAST_SPEECH = 40  # frames in which the mouth is seen well
_LONGEST: Seconds = 10.0  # of a stretch, so that even one long video can be shared out
_FIELDS = ("times", "uncentred", "quality", "phones", "states", "speaking")


@dataclass(frozen=True, eq=False)
class Labelled:
    """Model-labelled."""

    lips: LipTimeline  # centred, and in step with the audio
    phones: Floats  # posteriors in each frame
    states: Floats  # the same, of the context-independent states
    speaking: Floats  # the chance in each frame that the sound is this face's

    @property
    def frames(self) -> int:
        return len(self.phones)

    @property
    def seconds(self) -> Seconds:
        return frame_to_seconds(self.frames)

    @property
    def voice(self) -> VoiceEvidence:
        return VoiceEvidence(self.phones, self.states, _no_lip_states, self.speaking > 0.5, OffsetEstimate())


def _no_lip_states(lips: LipTimeline) -> Floats:
    raise NotImplementedError("The learned detector does not ask for them.")


def label(model: str, identity: str, folder: Path, media: Path) -> list[Labelled] | str:
    """A video's stretches, or why it has none. They are kept in `folder`, by the model's `identity`."""
    try:
        key = fingerprint(stamp(media), identity)
        arrays = cached(folder / f"{key}.npz", lambda: _label(model, media))
    except MediaError as error:
        return str(error)
    found = [_read(*(arrays[f"{name}{n}"] for name in _FIELDS)) for n in range(len(arrays) // len(_FIELDS))]
    return found or f"{media}: {arrays['reason']}"


def _read(times: Doubles, uncentred: Floats, quality: Floats, *posteriors: Floats) -> Labelled:
    lips = LipTimeline(times, uncentred, quality).centred()
    return Labelled(lips, *(array.astype(np.float32) for array in posteriors))


def _label(model: str, media: Path) -> Arrays:
    found: list[tuple[np.ndarray, ...]] = []
    reasons = ["no face was seen while anybody spoke."]

    def keep(utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context) -> Final:
        if utterance.faces:
            stretch = _stretch(interpreter.scorer, utterance)
            if isinstance(stretch, str):
                reasons.append(stretch)
            else:
                found.append(stretch)
        return Final(
            Interpretation(Result("", True, utterance.time(0), utterance.time(utterance.frames))), talker
        )

    engine = _engine(model)
    engine.final_pass = keep
    deque(engine.transcription(media), maxlen=0)
    arrays = {
        f"{name}{n}": array for n, row in enumerate(found) for name, array in zip(_FIELDS, row, strict=True)
    }
    return arrays or {"reason": np.array(reasons[-1])}


def _stretch(scorer: AcousticScorer, utterance: Utterance) -> tuple[np.ndarray, ...] | str:
    scored = score_utterance(scorer, utterance)
    speaker, audio = scored.speaker, scored.without_video(scorer.config)
    if scored.snr is None or scored.snr < _CLEAR:
        return "its speech is not clear enough to label."
    assert speaker is not None and speaker.speaking is not None and speaker.lips.uncentred is not None
    evidence = scorer.evidence(audio.block(scorer))
    seen = speaker.lips.trust(frame_centres(0, utterance.frames))
    usable = evidence.is_speech & (seen > 0.5) & (speaker.speaking > 0.5)
    if speaker.still or speaker.log_odds < 0 or usable.sum() < _LEAST_SPEECH:
        return "no face in plain view is the one that speaks."
    posteriors = (
        np.exp(evidence.log_posteriors),
        ci_posteriors(evidence.scores, _SHARPNESS * evidence.scale),
        speaker.speaking,
    )
    lips = speaker.lips.times, speaker.lips.uncentred, speaker.lips.quality
    return (*lips, *(array.astype(np.float16) for array in posteriors))


@cache
def _engine(model: str) -> Engine:
    """One for each worker process."""
    return Engine(model, "dictation", options=Options(max_utterance=_LONGEST))
