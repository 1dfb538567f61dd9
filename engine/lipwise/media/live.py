"""The bytes of a live connection to chunks and frames."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Self

from lipwise.errors import MediaError
from lipwise.media import wav
from lipwise.media.audio_track import AudioClock
from lipwise.media.containers import sniff
from lipwise.media.live_container import LiveContainer, has_mp4_header
from lipwise.media.pcm import WIDTHS, PcmDecoder
from lipwise.media.pieces import AudioChunk, Piece, VideoFrame, warn_once
from lipwise.media.rate_check import RateCheck
from lipwise.units import Seconds

__all__ = ["ENCODINGS", "ByteDecoder", "RateCheck"]

ENCODINGS = tuple(WIDTHS)


_SIGNATURE = 12  # bytes that tell any header from PCM
_WAV_TRAILER = re.compile(rb"\0?(?:LIST|id3 |ID3 |cue |smpl|bext|iXML|_PMX|JUNK)(....)", re.DOTALL)


class ByteDecoder:
    """Raw PCM as declared, or WAV, WebM, Ogg, FLAC, MP3 or fragmented MP4 if the first bytes say so.

    The samples and frames are the same wherever the bytes are cut. Use it from one thread at a time.
    After a `MediaError` it is closed.
    """

    def __init__(
        self,
        sample_rate: int,
        encoding: str = "s16le",
        channels: int = 1,
        *,
        video: bool = True,
        unmixed: bool = False,
    ) -> None:
        self.warnings: list[str] = []
        self.format: str | None = None  # "pcm", "wav" or the container's, once the first bytes are in
        self._video, self._unmixed = video, unmixed
        self._pcm = PcmDecoder(sample_rate, encoding, channels, self.warnings, unmixed)
        self._container: LiveContainer | None = None
        self._clock = AudioClock()
        self._origin: Seconds = 0.0  # of the present container
        self._head: bytes | None = b""  # held at a place where a header could start
        self._wav_left: int | None = None  # bytes of samples that the last WAV header still promises
        self._skip = 0
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def sample_rate(self) -> int:
        """Of the PCM: as declared, or as its WAV header says."""
        return self._pcm.form[0]

    @property
    def time(self) -> Seconds:
        """The audio given out so far."""
        return self._clock.time

    def feed(self, data: bytes) -> Iterator[Piece]:
        """Everything that these bytes complete. It is lazy, since a container can expand enormously.

        Exhaust it before the next call.
        """
        if self._closed:
            raise MediaError("The audio stream is closed, or was ended by an earlier error.")
        data = bytes(data)
        with self._closing_on_error():
            while data:
                if self._skip:
                    data, self._skip = data[self._skip :], max(0, self._skip - len(data))
                elif self._head is not None:
                    data = yield from self._look_for_header(self._head + data)
                elif self._container is not None:
                    yield from self._restamp(self._container.push(data))
                    return
                else:
                    data = yield from self._take_pcm(data)

    def drain(self) -> list[Piece]:
        """The audio that is held back, as at the end of an utterance. The stream goes on."""
        if self._container is not None:
            return list(self._restamp(self._container.drain()))
        return list(self._clock.stamp(self._pcm.flush()))

    def flush(self) -> list[Piece]:
        """Ends the stream. More PCM may follow, or another container with a header of its own."""
        pieces: list[Piece] = []
        with self._closing_on_error():
            if self._container is not None:
                pieces += self._restamp(self._container.finish())
                self._container.close()
                self._container, self._head = None, b""
            elif self._head and sniff(self._head):
                warn_once(self.warnings, "The stream ended inside its header.")
                self._head = b""
            elif self._head and len(self._head) > 1 and self.format in (None, "wav"):  # one byte is padding
                pieces += self._clock.stamp(self._pcm.push(self._head))
                self._head, self.format = None, self.format or "pcm"
            elif self.format == "wav" and not self.time:
                warn_once(self.warnings, "The stream had a WAV header but no audio.")
        return pieces + self.drain()

    def close(self) -> None:
        self._closed = True
        if self._container is not None:
            self._container.close()
            self._container = None

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except MediaError:
            self.close()
            raise

    def _look_for_header(self, data: bytes) -> Generator[Piece, None, bytes]:
        """Returns the bytes that are left to be dealt with."""
        self._head = data
        if len(data) <= _SIGNATURE:
            return b""
        if self.format == "wav":
            if trailer := _WAV_TRAILER.match(data):
                self._head, self._skip = b"", int.from_bytes(trailer[1], "little")
                return data[trailer.end() :]
            if data.startswith(b"\0RIFF"):  # samples of odd length are padded
                data = data[1:]
        kind = sniff(data)
        if kind == "mp4" and not has_mp4_header(data):
            return b""
        if kind == "wav":
            if (header := wav.parse_header(data)) is None:
                return b""
            if header.encoding is not None:
                if (form := (header.rate, header.encoding, header.channels)) != self._pcm.form:
                    yield from self._clock.stamp(self._pcm.flush())
                    self._pcm = PcmDecoder(*form, self.warnings, self._unmixed)
                self._head, self._wav_left, self.format = None, header.size, kind
                return data[header.start :]
        self._head = None
        if kind is not None:
            yield from self._clock.stamp(self._pcm.flush())
            self._container = LiveContainer(
                kind, data[:_SIGNATURE], self.warnings, self._video, self._unmixed
            )
            self._origin, self.format = self.time, kind
        elif self.format is None:
            self.format = "pcm"
        elif self.format != "wav":
            raise MediaError("The container was ended, so what follows must start with a new header.")
        return data

    def _take_pcm(self, data: bytes) -> Generator[Piece, None, bytes]:
        """Decodes PCM up to the size that a WAV header gave, and returns the bytes after that.

        Some clients send a whole WAV file in each chunk, and some a header sized for their first chunk.
        """
        rest = b""
        if self._wav_left is not None:
            data, rest = data[: self._wav_left], data[self._wav_left :]
            self._wav_left -= len(data)
            if not self._wav_left:
                self._head, self._wav_left = b"", None
        yield from self._clock.stamp(self._pcm.push(data))
        return rest

    def _restamp(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            if isinstance(piece, AudioChunk):
                yield from self._clock.stamp(piece.samples)
            else:
                yield VideoFrame(self._origin + piece.time, piece.image)
