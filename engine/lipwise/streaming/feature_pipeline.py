"""Audio and video on one clock, cut into blocks for the first pass and utterances for the final pass."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.margins import LONGEST_TIGHT_CLIP, is_cut_tightly
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance
from lipwise.features.video.lip_timeline import LipTimeline, project_lips, timelines
from lipwise.fusion.active_speaker import choose_speaker
from lipwise.fusion.snr_limits import AUDIO_SUFFICES
from lipwise.fusion.stream_weights import ReliabilityFeatures, reliability_features
from lipwise.streaming.audio_buffer import AudioFeatureBuffer
from lipwise.streaming.microphones import Microphones
from lipwise.streaming.video_intake import VideoIntake
from lipwise.units import (
    BLOCK,
    HOP,
    SAMPLE_RATE,
    Channels,
    Decibels,
    Doubles,
    Features,
    Floats,
    Samples,
    Seconds,
    frame_centres,
    frame_to_seconds,
)

_WINDOW = 300  # frames that the live SNR and the lips' mean are taken over; set by hand, to about a sentence


@dataclass(frozen=True)
class FeatureBlock:
    start: int
    features: dict[int, Features]  # by stream; the lips are missing unless `has_lips`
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
    has_lips: bool = False  # they were read, because there is a face and they may add to the audio

    @property
    def end(self) -> int:
        return self.start + len(self.video_quality)


class _Speaker(NamedTuple):
    since: int  # frame
    face: int | None
    lag: int  # frames that the video is late by


class FeaturePipeline:
    """An unbroken run of audio. Frame 0 is at `origin` on the listener's clock."""

    def __init__(
        self, scorer: AcousticScorer, intake: VideoIntake, origin: Seconds, warnings: list[str]
    ) -> None:
        config, self._detector = scorer.config, scorer.speaker_detector
        self._config, self._intake, self._video, self.origin = config, intake, intake.buffer, origin
        self.audio = AudioFeatureBuffer(config)
        self.microphones = Microphones(config.options, self._talker_across, warnings)
        contexts = [config.model.streams[n].front_end.context for n in config.video_streams]
        self._left, self._right = np.max([(0, 0), *contexts], axis=0).tolist()
        self._speakers = [_Speaker(0, None, 0)]
        self._given = 0  # frames handed out in blocks

    @property
    def time(self) -> Seconds:
        return self.origin + self.microphones.received / SAMPLE_RATE

    @property
    def waits_for_video(self) -> bool:
        return bool(self.audio.next_step) and self._video_is_due(self.audio.end + self.audio.next_step)

    def accept(self, samples: Samples | Channels) -> None:
        self.audio.accept(self.microphones.push(samples))

    def at(self, frame: int) -> Seconds:
        return self.origin + frame_to_seconds(frame)

    def follow(self, face: int | None, lag: int, after: int) -> None:
        """A final pass's verdict counts from the first block that starts after frame `after`.

        The block that starts there may have been made already, depending on how the input was cut.
        """
        self._speakers = [*self._speakers[-2:], _Speaker(after + 1, face, lag)]

    def blocks(self, final: bool = False) -> Iterator[FeatureBlock]:
        """Every block that can be made now."""
        audio, last = self.audio, False
        if final:
            audio.accept(self.microphones.flush())
        while not last:
            last = not audio.next_step
            if not final and (last or self._video_is_due(audio.end + audio.next_step)):
                return
            begin = audio.end
            audio.step(last)
            if self._intake.wants_audio(self.at(audio.end)):
                self._intake.hear(audio.samples(begin, audio.end), self.at(audio.end))
            speaker = next((s for s in reversed(self._speakers) if s.since <= self._given), self._speakers[0])
            end = audio.end if last else min(audio.ready, audio.end - self._right - max(speaker.lag, 0))
            if end > self._given:
                block, self._given = self._block(self._given, end, speaker), end
                yield block

    def utterance(self, start: int, end: int) -> Utterance:
        audio, faces = self.audio, self._faces(start, end)
        if not self._config.audio_streams:
            return Utterance(self.at(start), end - start, None, {}, None, faces)
        recorded = audio.samples(start, end), audio.for_final_pass(start, end), audio.powers(start, end)
        channels = self.microphones.channels(HOP * start, HOP * end)
        mouths = {} if channels is None else self._video.mouth_tracks(self.at(start), self.at(end))
        return Utterance(self.at(start), end - start, *recorded, faces, channels=channels, mouths=mouths)

    def is_cut_tightly(self, end: int) -> bool:
        """Whether the frames so far may be a word with no silence before it, which the first pass misses."""
        is_short = bool(self._config.audio_streams) and 0 < end <= LONGEST_TIGHT_CLIP
        return is_short and is_cut_tightly(self.audio.samples(0, end))

    def forget(self, before: int) -> None:
        self.audio.forget(before - _WINDOW)
        self.microphones.forget(HOP * before)
        self._video.forget(self.at(before - _WINDOW))

    def _talker_across(self, sample: int) -> float | None:
        """From the frames that must have come by then, so that it does not matter when they did."""
        until = self.origin + sample / SAMPLE_RATE - self._config.options.video_wait
        return self._video.liveliest_mouth(until - 1, until)

    def _video_is_due(self, frame: int) -> bool:
        """Whether to wait: the camera was running until just now, and has not yet reached `frame`."""
        time, latest, wait = self.at(frame), self._video.latest, self._config.options.video_wait
        return time - frame_to_seconds(2 * BLOCK) - wait < latest < time and self.time < time + wait

    def _faces(self, start: int, end: int) -> dict[int, LipTimeline]:
        frames = self._video.during(self.at(start) - 1e-6, self.at(end) - 1e-6)
        return timelines(frames, self.at(start), interpolate=self._config.interpolates_video)

    def _block(self, start: int, end: int, last: _Speaker) -> FeatureBlock:
        config, audio = self._config, self.audio
        features = {n: audio.features(n, start, end) for n in config.live_audio_streams}
        since = max(start - _WINDOW + 2 * BLOCK, 0)
        reliability: ReliabilityFeatures = {}
        snr, speech_powers, ahead = None, np.zeros(end - start, np.float32), np.zeros(0, np.float32)
        if features:
            powers, cut = audio.powers(since, audio.end), slice(start - since, end - since)
            (reliability, snr), speech_powers = reliability_features(powers, cut), powers[cut, 0]
            ahead = powers[cut.stop :, 0]
        if not (faces := self._faces(since, audio.end)):
            unseen = np.zeros(end - start, np.float32)
            return FeatureBlock(
                start,
                features,
                reliability,
                snr,
                speech_powers,
                ahead,
                None,
                unseen,
                np.zeros(0),
                still=False,
            )
        speaker = choose_speaker((self._detector.match(*face) for face in faces.items()), last.face)
        if not speaker.still:  # lips can be read without any sound
            self._intake.wake()
        lips, first = speaker.lips, start + last.lag - since
        times = frame_centres(first - self._left, self._left + end - start + self._right)
        cut = slice(self._left, self._left + end - start)
        quality = lips.trust(times[cut])
        has_lips = bool(quality.any()) and not self._intake.is_quiet and (snr is None or snr < AUDIO_SUFFICES)
        for stream in config.video_streams if has_lips else ():
            features[stream] = project_lips(config.model.streams[stream].front_end, lips, times, cut)
        video_times, still = lips.times - frame_to_seconds(first), bool(quality.all()) and speaker.still
        talking = speaker.talking and bool(quality.any())
        seen = speaker.face, quality, video_times, still, talking, speaker.stopped and bool(quality.all())
        return FeatureBlock(start, features, reliability, snr, speech_powers, ahead, *seen, has_lips)
