"""Putting audio and video in the order a listener needs: each frame before the audio of its time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from lipwise.media.audio_track import AudioClock, AudioTrack
from lipwise.media.containers import Demuxer, Packet
from lipwise.media.pieces import AudioChunk, Piece, VideoFrame, warn_once
from lipwise.media.timeline import Timeline
from lipwise.media.video_track import MIN_INTERVAL, VideoTrack
from lipwise.units import Seconds

_LAST_FRAME: Seconds = 0.04  # silence after a last frame that the audio does not reach


def merge(audio: Iterator[AudioChunk], video: Iterator[VideoFrame], clock: AudioClock) -> Iterator[Piece]:
    """Merges tracks that can be read independently. Silence accompanies video that outlasts the audio."""
    chunk = next(audio, None)
    last = None
    for frame in video:
        while chunk is not None and chunk.end <= frame.time:
            yield chunk
            chunk = next(audio, None)
        if chunk is None:
            yield from clock.silence_until(frame.time)
        yield frame
        last = frame.time
    if chunk is not None:
        yield chunk
        yield from audio
    elif last is not None:
        yield from clock.silence_until(last + _LAST_FRAME)


class OnePass:
    """Decodes packets in their order of arrival, for sources that cannot be read twice.

    Audio waits for the video of its time, but once it is `max_wait` ahead it stops waiting until the
    video is back. Every decision is by media time, never by the wall clock.
    """

    def __init__(
        self, demuxer: Demuxer, warnings: list[str], *, video: bool, max_wait: Seconds, unmixed: bool = False
    ) -> None:
        self.timeline = Timeline(demuxer, warnings)
        self.audio = AudioTrack(demuxer.audio, warnings, unmixed=unmixed)
        self.video = VideoTrack(demuxer.video if video else None, warnings)
        self._warnings = warnings
        self._silent = demuxer.audio is None or demuxer.audio.codec_context is None
        self._max_wait = max_wait if video and demuxer.video is not None else -math.inf
        self._waiting: deque[AudioChunk] = deque()
        self._released: Seconds = 0.0
        self._last_frame: Seconds | None = None

    def push(self, packet: Packet) -> Iterator[Piece]:
        for retimed in self.timeline.push(packet):
            yield from self._decode(retimed)

    def drain(self) -> Iterator[AudioChunk]:
        """Releases the audio that is waiting for video."""
        while self._waiting:
            yield self._take()

    def flush(self) -> Iterator[Piece]:
        for retimed in self.timeline.flush():
            yield from self._decode(retimed)
        yield from self._emit_video(self.video.decode(None, self.audio.drift))
        self._max_wait = -math.inf
        yield from self._queue_audio(self.audio.decode(None))
        if self._last_frame is not None and self.audio.clock.time <= self._last_frame:
            yield from self._queue_audio(self.audio.clock.silence_until(self._last_frame + _LAST_FRAME))
        yield from self._release()

    def _decode(self, packet: Packet) -> Iterator[Piece]:
        if packet.stream.type == "audio":
            yield from self._queue_audio(self.audio.decode(packet))
            yield from self._queue_audio(self.audio.drain())
        else:
            yield from self._emit_video(self.video.decode(packet, self.audio.drift))

    def _queue_audio(self, chunks: Iterable[AudioChunk]) -> Iterator[Piece]:
        for chunk in chunks:
            self._waiting.append(chunk)
            yield from self._release()

    def _emit_video(self, frames: Iterable[VideoFrame]) -> Iterator[Piece]:
        for frame in frames:
            if self._silent:
                yield from self.audio.clock.silence_until(frame.time)
            self._last_frame = frame.time
            if frame.time < self._released:
                warn_once(self._warnings, "Some video came too long after its audio, and was dropped.")
            else:
                yield frame
            yield from self._release()

    def _release(self) -> Iterator[AudioChunk]:
        # No frame can come before this time.
        safe = 0.0 if self._last_frame is None else self._last_frame + MIN_INTERVAL
        while self._waiting and (
            self._waiting[0].end <= safe or self._waiting[-1].end - safe > self._max_wait
        ):
            yield self._take()

    def _take(self) -> AudioChunk:
        self._released = self._waiting[0].end
        return self._waiting.popleft()
