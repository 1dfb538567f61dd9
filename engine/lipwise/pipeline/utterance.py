"""What the first pass is given, a block at a time, and what the final pass is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.fusion.stream_weights import ReliabilityFeatures
from lipwise.results import Word
from lipwise.units import (
    Decibels,
    Doubles,
    Features,
    Floats,
    Frames,
    Samples,
    Scores,
    Seconds,
    frame_to_seconds,
    seconds_to_frames,
)


@dataclass(frozen=True)
class FeatureBlock:
    start: int
    features: dict[int, Features]  # by stream; the lips are missing when there is no face
    reliability: ReliabilityFeatures
    snr: Decibels | None
    speech_powers: Floats  # in each frame, without the noise
    powers_ahead: Floats  # the same, in the frames after it that the features have looked ahead at
    face: int | None  # the speaker's
    video_quality: Floats  # in each frame
    video_times: Doubles  # when the camera saw that face, from the block's start and on the audio's clock
    still: bool  # that face is in view, and its lips have not moved of late
    talking: bool = False  # they are moving now, as speech does
    stopped: bool = False  # they are plainly at rest now

    @property
    def end(self) -> int:
        return self.start + len(self.video_quality)


@dataclass(frozen=True)
class Utterance:
    """It shares nothing with the listener that cut it. Without audio streams it has no samples or powers."""

    start: Seconds
    frames: int
    samples: Samples | None
    features: Mapping[
        int, Features
    ]  # of the online audio streams; base features, unless the stream is causal
    powers: Frames | None  # frames x (speech, noise)
    faces: Mapping[int, LipTimeline]  # with times that count from `start`
    scores: Mapping[int, Scores] = field(default_factory=dict)  # the first pass's, of its audio streams
    unfinished: tuple[Word, ...] = ()  # the beginning of a sentence, if the last utterance was one
    follows: bool = False  # it comes soon after a sentence, or a try at one, that could have gone on
    prompt_playing: np.ndarray | None = None  # in each frame
    prompt_words: tuple[str, ...] = ()  # that the client's prompt has yet to say
    check_speed: bool = False  # the source's sample rate has not been confirmed

    gone: range = range(0)  # frames that have been cut out, which times still count

    def frame(self, time: Seconds) -> int:
        frame = max(seconds_to_frames(time - self.start), 0)
        return frame - min(max(frame - self.gone.start, 0), len(self.gone))

    def time(self, frame: int) -> Seconds:
        """On the listener's clock, as results give it."""
        return round(self.start + frame_to_seconds(frame + len(self.gone) * (frame > self.gone.start)), 3)
