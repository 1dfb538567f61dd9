"""Opening containers so that FFmpeg sees the given bytes and nothing else.

It never gets a name, so no name is taken for a URL or a pattern. It gets no protocol, and only
demuxers that are complete in themselves, so no content makes it open anything.
"""

import os
from collections.abc import Iterator
from typing import Any, BinaryIO, Protocol, TypeAlias

import av
from av.container import InputContainer
from av.stream import Disposition

from lipwise.errors import MediaError
from lipwise.media.images import check_size
from lipwise.media.pieces import warn_once

Packet: TypeAlias = "av.Packet[Any]"

BUFFER = 128 << 10  # bytes that FFmpeg reads at once
DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dv,eac3,flac,flv,h264,hevc,ivf,matroska,mov,mp3,mpeg,mpegts,"
    "mpegvideo,mxf,nistsphere,nut,ogg,w64,wav,wv,yuv4mpegpipe"
)
# Probing may run only these decoders. It would otherwise decode a picture before its size is checked.
_PROBING_DECODERS = "aac,aac_latm,ac3,alac,amrnb,amrwb,dca,eac3,flac,mp2,mp2float,mp3,mp3float,opus,vorbis"
_OPTIONS = {"format_whitelist": DEMUXERS, "protocol_whitelist": "none", "codec_whitelist": _PROBING_DECODERS}
_LIVE_OPTIONS = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0", "indexmem": "4096"}
_MAX_FAILED_READS = 20  # in a row, before the rest of the input is given up

DAMAGED = "Part of the recording is damaged or missing; what could be decoded was used."

# Tags that are not UTF-8 are no reason to refuse a file. PyAV 19 sees to that without an option.
ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


class Reader(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Cursor:
    """A position of its own in a shared, seekable file, and no name."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self._size = size
        self._at = 0

    def read(self, size: int, /) -> bytes:
        if self._at >= self._size:
            return b""
        self._file.seek(self._at)
        data = self._file.read(size)
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        at = offset + {os.SEEK_CUR: self._at, os.SEEK_END: self._size}.get(whence, 0)
        if not 0 <= at < 2**63:
            return -1
        self._at = at
        return at

    def tell(self) -> int:
        return self._at


class Pipe:
    """A file that cannot seek, without its name, after its first bytes have been looked at."""

    def __init__(self, head: bytes, file: BinaryIO) -> None:
        self._head = head
        self._read = getattr(file, "read1", file.read)  # read1 does not wait for a full buffer

    def read(self, size: int, /) -> bytes:
        data, self._head = self._head[:size], self._head[size:]
        return data or self._read(size) or b""


class Demuxer:
    """An open container, and the one audio and one video stream of it that are used."""

    def __init__(self, reader: Reader, head: bytes, warnings: list[str], live_format: str | None = None):
        options = _OPTIONS | (_LIVE_OPTIONS if live_format else {})
        try:
            container = av.open(
                reader,
                "r",
                format=live_format,
                container_options=options,
                buffer_size=BUFFER,
                **ANY_METADATA,
            )
        except av.FFmpegError as error:
            raise MediaError(_explain(head, error)) from error
        self._adopt(container, warnings)

    def _adopt(self, container: InputContainer, warnings: list[str]) -> None:
        self.container, self._warnings, streams = container, warnings, container.streams
        self.audio = _choose(streams.audio)
        if len(streams.audio) > 1:
            number, count = streams.audio.index(self.audio) + 1, len(streams.audio)
            way_out = "If the speech is in another, extract that one."
            warn_once(warnings, f"Of its {count} audio tracks, only number {number} was used. {way_out}")
        self.video = _choose([s for s in streams.video if not s.disposition & Disposition.attached_pic])
        # Noted now: FFmpeg revises them as it reads on, which would make them depend on how far it is.
        self.starts = [
            float(stream.start_time * stream.time_base)
            for stream in (self.audio, self.video)
            if stream is not None and stream.start_time is not None and stream.time_base
        ]

    def check(self, video: bool) -> None:
        """Refuses a container with nothing to decode, or with pictures past the limit."""
        streams = [stream for stream in (self.audio, self.video) if stream is not None]
        if not streams:
            raise MediaError("It has no audio or video track.")
        if all(stream.codec_context is None for stream in streams):
            raise MediaError("Its codec is not supported. Convert it to WAV, MP4 or WebM.")
        if video and self.video is not None and self.video.codec_context is not None:
            check_size(self.video.codec_context.width, self.video.codec_context.height)

    def packets(self) -> Iterator[Packet]:
        """The packets of both streams in the order of the file, stepping over damage."""
        streams = [stream for stream in (self.audio, self.video) if stream is not None]
        failures = 0
        while failures < _MAX_FAILED_READS:
            try:
                for packet in self.container.demux(streams):
                    if packet.size:
                        failures = 0
                        yield packet
                return
            except av.FFmpegError:
                warn_once(self._warnings, DAMAGED)
                failures += 1

    def close(self) -> None:
        self.container.close()


def _choose(streams: Any) -> Any:
    """The first stream that can be decoded, preferring one marked as the default."""
    return min(
        streams,
        key=lambda stream: (stream.codec_context is None, not stream.disposition & Disposition.default),
        default=None,
    )


def sniff(head: bytes) -> str | None:
    """The demuxer for a container that browsers and recorders stream, from its first 12 bytes."""
    if head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE":
        return "wav"
    if head[4:8] == b"ftyp":
        return "mp4"
    if head[:5] in (b"ID3\2\0", b"ID3\3\0", b"ID3\4\0"):  # a bare MP3's sync word is also common in PCM
        return "mp3"
    return {b"\x1a\x45\xdf\xa3": "matroska", b"OggS": "ogg", b"fLaC": "flac"}.get(head[:4])


def _explain(head: bytes, error: av.FFmpegError) -> str:
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if text.startswith((b"#extm3u", b"ffconcat", b"[playlist]", b"v=0")) or b"<mpd" in text:
        return "It is a playlist, and references to other files or URLs are not followed. Give the media."
    if head.startswith((b"\xff\xd8\xff", b"\x89PNG", b"GIF8")):
        return "It is a picture, not an audio or video recording."
    if kind := sniff(head):
        name = {"matroska": "WebM or Matroska", "ogg": "Ogg"}.get(kind, kind.upper())
        return f"It starts as {name} but is truncated or damaged, or holds only a header ({error.strerror})."
    return "It is not audio or video in a supported format, or its start is missing or damaged."
