"""Hearing and sight on one clock, cut into blocks for the first pass and utterances for the second."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.features.lip_timeline import LipTimeline, project_lips
from lipwise.fusion.lip_match import STILL, movement
from lipwise.fusion.weights import Cues, audio_cues
from lipwise.listening.hearing import RECENT, Hearing
from lipwise.listening.setup import Setup
from lipwise.listening.sight import Sight
from lipwise.units import (
    BLOCK,
    SAMPLE_RATE,
    Decibels,
    Doubles,
    Floats,
    Frames,
    Seconds,
    frame_centres,
    frame_to_seconds,
    seconds_to_frames,
)


@dataclass(frozen=True)
class Block:
    start: int
    features: dict[int, Uncertain]  # by stream; the lips are missing when there is no face
    cues: Cues
    quality: Floats  # of the video in each frame
    snr: Decibels | None
    still: bool  # a face is in view, and its lips have not moved of late
    pictures: Doubles  # when the camera saw that face, from the block's start and on the audio's clock

    @property
    def end(self) -> int:
        return self.start + len(self.quality)


@dataclass(frozen=True)
class Utterance:
    start: Seconds
    frames: int
    features: dict[int, Uncertain]  # of the audio streams
    powers: Frames | None
    faces: dict[int, LipTimeline]  # with times that count from `start`


class Senses:
    """An unbroken run of audio. Frame 0 is at `origin` on the listener's clock."""

    def __init__(self, setup: Setup, sight: Sight, origin: Seconds) -> None:
        self._setup, self._sight, self.origin = setup, sight, origin
        self.hearing = Hearing(setup)
        reaches = [setup.model.streams[n].front_end.reach for n in setup.eyes]
        self._back, self._ahead = np.max([(0, 0), *reaches], axis=0).tolist()
        self._offsets = [(0, 0)]  # from which frame on the video lags by how many
        self.given = 0  # frames handed out in blocks

    @property
    def time(self) -> Seconds:
        return self.origin + self.hearing.received / SAMPLE_RATE

    def at(self, frame: int) -> Seconds:
        return self.origin + frame_to_seconds(frame)

    def follow_offset(self, offset: Seconds, frame: int) -> None:
        """It takes effect after the next block, which may or may not have been made already."""
        self._offsets = [*self._offsets[-2:], (frame + 1, seconds_to_frames(offset))]

    def blocks(self, final: bool = False) -> Iterator[Block]:
        """Every block that can be made now."""
        hearing, last = self.hearing, False
        while not last:
            last = not hearing.can_step
            if not final and (last or self._video_is_due(hearing.end + BLOCK)):
                return
            hearing.step(last)
            lag = next((lag for since, lag in reversed(self._offsets) if since <= self.given), 0)
            end = hearing.end if last else min(hearing.ready, hearing.end - self._ahead - max(lag, 0))
            if end > self.given:
                block, self.given = self._block(self.given, end, lag), end
                yield block

    def utterance(self, start: int, end: int) -> Utterance:
        features = {n: self.hearing.utterance(n, start, end) for n in self._setup.ears}
        powers = self.hearing.powers(start, end) if features else None
        return Utterance(self.at(start), end - start, features, powers, self._faces(start, end))

    def forget(self, before: int) -> None:
        self.hearing.forget(before)
        self._sight.forget(self.at(before - RECENT))

    def _video_is_due(self, frame: int) -> bool:
        """Whether to wait: the camera was running until just now, and has not yet reached `frame`."""
        time, latest = self.at(frame), self._sight.latest
        patience = self._setup.options.video_wait
        return time - frame_to_seconds(2 * BLOCK) - patience < latest < time and self.time < time + patience

    def _faces(self, start: int, end: int) -> dict[int, LipTimeline]:
        faces = self._sight.faces(self.at(start) - 1e-6, self.at(end) - 1e-6)
        smooth = self._setup.options.decoder != "multitape"  # which reads the lips at the camera's times
        return {n: replace(f, times=f.times - self.at(start), interpolate=smooth) for n, f in faces.items()}

    def _block(self, start: int, end: int, lag: int) -> Block:
        setup, hearing = self._setup, self.hearing
        features = {n: hearing.so_far(n, start, end) for n in setup.live_ears}
        since = max(start - RECENT + 2 * BLOCK, 0)
        cues: Cues = {}
        snr = None
        if features:
            powers = hearing.powers(since, hearing.end)
            cut = slice(start - since, end - since)
            heard, snr = audio_cues(powers)
            cues = {k: v[cut] if isinstance(v, np.ndarray) else v for k, v in heard.items()}
        quality = np.zeros(end - start, np.float32)
        still, pictures = False, np.zeros(0)
        if faces := self._faces(since, hearing.end):
            face = max(faces.values(), key=movement)
            times = frame_centres(start + lag - self._back - since, self._back + end - start + self._ahead)
            cut = slice(self._back, self._back + end - start)
            quality, pictures = face.trust(times[cut]), face.times - frame_to_seconds(start + lag - since)
            still = bool(quality.all()) and movement(face) < STILL
            for number in setup.eyes if quality.any() else ():
                features[number] = project_lips(setup.model.streams[number].front_end, face, times, cut)
        return Block(start, features, cues, quality, snr, still, pictures)
