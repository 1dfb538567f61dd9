"""Audio and video files, read lazily."""

import os
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO, Self

import av
import numpy as np

from lipwise.errors import MediaError, TooLongError
from lipwise.media.audio_track import AudioTrack
from lipwise.media.containers import DAMAGED, Cursor, Demuxer, Packet, Pipe, sniff
from lipwise.media.interleaving import OnePass, merge
from lipwise.media.pieces import AudioChunk, Piece, VideoFrame, warn_once
from lipwise.media.timeline import Timeline
from lipwise.media.truncation import is_truncated
from lipwise.media.video_track import VideoTrack
from lipwise.units import Samples, Seconds

__all__ = ["AudioChunk", "Recording", "VideoFrame", "read_audio"]

_HEAD = 512
_MAX_SPOOL = 2 << 30
_PIPE_VIDEO_WAIT: Seconds = 10.0  # how long audio from a pipe waits for video; set by hand
_PADDING: Seconds = 0.25  # codecs round a recording up to whole packets; that does not break a limit
_COUNT_SAMPLES = "mp3", "flac"  # their timestamps cannot jump, so it is enough to look at the limit
_GUESS_DURATION = "mp3", "aac", "ac3", "eac3", "amr"  # from the size, at the first frames' bit rate


class Recording:
    """Yields gapless 16 kHz `AudioChunk`s from time 0, and each `VideoFrame` before the audio of its time.

    It can be iterated once. `warnings` and `duration` are complete when the iteration ends. A file
    object is read from its start, and is left open. With `by_channel` it gives the first channel, rather
    than the mean, until `next_channel` is called. If `unmixed`, a chunk may have all the channels.
    """

    def __init__(
        self,
        source: str | Path | BinaryIO,
        *,
        video: bool = True,
        name: str | None = None,
        max_duration: Seconds | None = None,
        by_channel: bool = False,
        unmixed: bool = False,
    ) -> None:
        self._unmixed = unmixed
        self.channel = 0 if by_channel else None
        self._channels = 1
        self.name = name or (os.fspath(source) if isinstance(source, str | os.PathLike) else "recording")
        self.warnings: list[str] = []
        self.duration: Seconds = 0.0
        self._max_duration = max_duration
        self._pieces: Generator[Piece] | None = None
        self._closed = False
        with self._naming_errors(), ExitStack() as stack:
            self._file = _open(source, stack)
            self._demuxer = self._open_first(stack)
            self._demuxer.check(video)
            self.has_audio = self._demuxer.audio is not None
            self.has_video = video and self._demuxer.video is not None
            if not self.has_audio and not video:
                raise MediaError("It has no audio track.")
            self._refuse_if_long()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Piece]:
        if self._closed:
            raise MediaError(f"{self.name}: It is closed. Open it again to read it again.")
        if self._pieces is None:
            self._pieces = self._read()
        return self._pieces

    @property
    def declared_channels(self) -> int:
        codec = self._demuxer.audio and self._demuxer.audio.codec_context
        return max(codec.layout.nb_channels, 1) if codec else 1

    def next_channel(self) -> bool:
        """After an iteration: whether there is another channel, which the next one then gives."""
        if self.channel is None or self.channel + 1 >= self._channels:
            return False
        with self._naming_errors():
            self.channel, self._pieces, self._demuxer = (
                self.channel + 1,
                None,
                self._open_demuxer(self._resources),
            )
        return True

    def close(self) -> None:
        self._closed = True
        if self._pieces is not None:
            self._pieces.close()
        self._resources.close()

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except MediaError as error:
            raise type(error)(f"{self.name}: {error}") from error.__cause__
        except OSError as error:
            raise MediaError(f"{self.name}: It cannot be read: {error.strerror or error}.") from error

    def _open_first(self, stack: ExitStack) -> Demuxer:
        seekable = hasattr(self._file, "seekable") and self._file.seekable()
        if seekable:
            self._file.seek(0)
        self._head = self._file.read(_HEAD)
        if not isinstance(self._head, bytes):
            raise MediaError("It must be opened in binary mode.")
        if not self._head:
            raise MediaError("The file is empty.")
        index_comes_last = sniff(self._head) == "mp4" and b"moov" not in self._head
        if not seekable and (index_comes_last or self.channel is not None):
            self._file, seekable = _spool(self._head, self._file, stack), True
        self._size: int | None = None
        if seekable:
            self._file.seek(0, os.SEEK_END)
            self._size = self._file.tell()
        return self._open_demuxer(stack)

    def _open_demuxer(self, stack: ExitStack) -> Demuxer:
        reader = Pipe(self._head, self._file) if self._size is None else Cursor(self._file, self._size)
        demuxer = Demuxer(reader, self._head, self.warnings)
        stack.callback(demuxer.close)
        return demuxer

    def _refuse_if_long(self) -> None:
        """Enforce `max_duration`. A header may lack or misstate the duration, so the packets decide."""
        declared, kind = self._demuxer.container.duration, self._demuxer.container.format.name
        if self._max_duration is None or self._size is None:
            return
        if kind in _COUNT_SAMPLES:
            with ExitStack() as stack:
                if (end := _end_near(self._open_demuxer(stack), self._max_duration + _PADDING)) is not None:
                    return self._check_duration(end)
        if declared is None or declared / 1e6 > self._max_duration or kind in _GUESS_DURATION:
            with ExitStack() as stack:
                demuxer = self._open_demuxer(stack)
                timeline = Timeline(demuxer, [])
                for _ in timeline.retime(demuxer.packets()):
                    self._check_duration(timeline.end)

    def _check_duration(self, time: Seconds) -> None:
        if self._max_duration is not None and time > self._max_duration + _PADDING:
            raise TooLongError(f"It is longer than the limit of {self._max_duration:g} s. Cut it into parts.")

    def _read(self) -> Generator[Piece]:
        with self._naming_errors():
            for piece in self._read_pipe() if self._size is None else self._read_file(self._size):
                if isinstance(piece, AudioChunk):
                    self.duration = piece.end
                self._check_duration(max(piece.time, self.duration))
                yield piece

    def _read_file(self, size: int) -> Iterator[Piece]:
        """Read each track with its own demuxer, so that bad interleaving needs no buffering."""
        timeline = Timeline(self._demuxer, self.warnings)
        audio = AudioTrack(self._demuxer.audio, self.warnings, self.channel, unmixed=self._unmixed)
        video = VideoTrack(None, self.warnings)
        chunks: Iterator[AudioChunk] = iter(())
        frames: Iterator[VideoFrame] = iter(())
        if self.has_audio:
            packets = _of_type("audio", self._demuxer, timeline)
            chunks = (chunk for packet in packets for chunk in audio.decode(packet))
        if self.has_video:
            second = self._open_demuxer(self._resources) if self.has_audio else self._demuxer
            video = VideoTrack(second.video, self.warnings)
            pictures = _of_type("video", second, Timeline(second, []) if self.has_audio else timeline)
            frames = (frame for packet in pictures for frame in video.decode(packet, audio.drift))
        yield from merge(chunks, frames, audio.clock)
        self._channels = audio.channels
        end = None if timeline.jumped else max(timeline.end, audio.clock.time)
        self._report_faults(audio, video, is_truncated(Cursor(self._file, size), self._demuxer, end))

    def _read_pipe(self) -> Iterator[Piece]:
        decoder = OnePass(
            self._demuxer,
            self.warnings,
            video=self.has_video,
            max_wait=_PIPE_VIDEO_WAIT,
            unmixed=self._unmixed,
        )
        for packet in self._demuxer.packets():
            yield from decoder.push(packet)
        yield from decoder.flush()
        self._report_faults(decoder.audio, decoder.video, truncated=False)

    def _report_faults(self, audio: AudioTrack, video: VideoTrack, truncated: bool) -> None:
        if not audio.decoded and not video.decoded:
            if truncated or DAMAGED in self.warnings:
                raise MediaError("It is truncated or damaged, and nothing in it could be decoded.")
            raise MediaError("It has a header but no audio or video: the recording is empty or truncated.")
        if truncated:
            warn_once(self.warnings, "The file is truncated; the part that is there was used.")
        if not self.has_audio:
            warn_once(self.warnings, "The recording has no audio track.")
        elif not audio.decoded:
            warn_once(self.warnings, "The audio track is empty or cannot be decoded.")
        if self.has_video and not video.decoded:
            warn_once(self.warnings, "The video track is empty or cannot be decoded.")


def read_audio(path: str | Path | BinaryIO) -> Samples:
    """A whole file's audio, mono at 16 kHz."""
    with Recording(path, video=False) as recording:
        chunks = [piece.samples for piece in recording if isinstance(piece, AudioChunk)]
    return np.concatenate([np.zeros(0, np.float32), *chunks])


def _open(source: str | Path | BinaryIO, stack: ExitStack) -> BinaryIO:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise MediaError(f"Give a path or a binary file, not {type(source).__name__}.")
        if getattr(source, "closed", False):
            raise MediaError("The file is closed.")
        return source
    try:
        return stack.enter_context(Path(source).open("rb"))
    except ValueError as error:
        raise MediaError(f"It is not a possible file name: {error}.") from error


def _spool(head: bytes, pipe: BinaryIO, stack: ExitStack) -> BinaryIO:
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    data = head
    while data:
        try:
            file.write(data)
            file.flush()
        except OSError as error:
            with suppress(OSError):  # it would try to write again
                file.close()
            cause = f"it must be copied to the temporary folder, which failed: {error.strerror}"
            raise MediaError(f"From a pipe {cause}. Give it as a file.") from error
        if file.tell() > _MAX_SPOOL:
            raise MediaError(
                f"From a pipe, this recording may have at most {_MAX_SPOOL >> 30} GB. Give it as a file."
            )
        data = pipe.read(1 << 20)
    return file


def _end_near(demuxer: Demuxer, time: Seconds) -> Seconds | None:
    """How far the audio goes, but only to just past `time`. None if the file cannot be sought in."""
    stream = demuxer.audio
    with suppress(av.FFmpegError, ValueError):
        start = stream.start_time or 0
        demuxer.container.seek(start + round(time / stream.time_base), stream=stream)
        packets = islice(demuxer.container.demux(stream), 8)
        return float(
            max(p.pts + p.duration - start for p in packets if p.pts and p.duration) * stream.time_base
        )
    return None


def _of_type(kind: str, demuxer: Demuxer, timeline: Timeline) -> Iterator["Packet | None"]:
    """One track's packets, then `None`. The timeline sees both tracks, so all readers agree on it."""
    for packet in timeline.retime(demuxer.packets()):
        if packet.stream.type == kind:
            yield packet
    yield None
