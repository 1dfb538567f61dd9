"""What the final pass is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.dialogue import Dialogue
from lipwise.features.sources import AudioFeatures, extractor_type
from lipwise.features.video.lip_timeline import LipTimeline, timelines
from lipwise.features.video.lips import LipFrame
from lipwise.units import (
    HOP,
    Channels,
    Doubles,
    Features,
    Frames,
    Samples,
    Scores,
    Seconds,
    frame_to_seconds,
    seconds_to_frames,
)


@dataclass(frozen=True)
class Utterance:
    """It shares nothing with the listener that cut it. Without audio streams it has no samples or powers."""

    start: Seconds
    frames: int
    samples: Samples | None
    features: Mapping[int, Features]  # of the online audio streams; base features, unless it is causal
    powers: Frames | None  # frames x (speech, noise)
    faces: Mapping[int, LipTimeline]  # with times that count from `start`
    scores: Mapping[int, Scores] = field(default_factory=dict)  # the first pass's, of its audio streams
    prompt_playing: np.ndarray | None = None  # in each frame
    prompt_words: tuple[str, ...] = ()  # that the client's prompt has yet to say
    check_speed: bool = False  # the source's sample rate has not been confirmed
    gone: range = range(0)  # frames that have been cut out, which times still count
    margin: int = 0  # frames that have been added at each end, which times do not count
    channels: Channels | None = None  # if `samples` came from several, and may yet be steered
    mouths: Mapping[int, Doubles] = field(default_factory=dict)  # rows of a time, and a share of the width
    dialogue: Dialogue = field(default_factory=Dialogue)

    def frame(self, time: Seconds) -> int:
        frame = max(seconds_to_frames(time - self.start), 0) + self.margin
        return frame - min(max(frame - self.gone.start, 0), len(self.gone))

    def time(self, frame: int) -> Seconds:
        """On the listener's clock, as results give it."""
        frame = min(max(frame - self.margin, 0), self.frames - 2 * self.margin)
        return round(self.start + frame_to_seconds(frame + len(self.gone) * (frame > self.gone.start)), 3)


def clip_utterance(config: DecodeConfig, samples: Samples, lips: Sequence[LipFrame] = ()) -> Utterance:
    """A clip as one utterance, wherever its endpoints would have been."""
    samples = samples if len(samples) else np.zeros(1, np.float32)
    frames = -(-len(samples) // HOP)
    seen = [
        frame for frame in lips if config.video_streams and 0 <= frame.time + 1e-6 < frame_to_seconds(frames)
    ]
    faces = timelines(seen, interpolate=config.interpolates_video)
    if not config.audio_streams:
        return Utterance(0.0, frames, None, {}, None, faces)
    front_ends = {n: config.model.streams[n].front_end for n in config.audio_streams}
    online = {n: front_end for n, front_end in front_ends.items() if extractor_type(front_end).online}
    audio = AudioFeatures([*online.values()], config.model.enhancer)
    bases, powers = audio.push(samples, final=True)
    features = {
        stream: extractor.project(base, final=True) if extractor.causal else base
        for stream, extractor, base in zip(online, audio.extractors, bases, strict=True)
    }
    return Utterance(0.0, frames, np.pad(samples, (0, HOP * frames - len(samples))), features, powers, faces)


def with_samples(config: DecodeConfig, utterance: Utterance, samples: Samples) -> Utterance:
    """The same faces and circumstances, with other audio."""
    clip = clip_utterance(config, samples)
    return replace(
        utterance,
        frames=clip.frames,
        samples=clip.samples,
        features=clip.features,
        powers=clip.powers,
        scores={},
        channels=None,
    )
