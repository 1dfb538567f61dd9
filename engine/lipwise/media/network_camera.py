"""A camera on the network. Only the command line opens one: the server never follows a URL."""

import re
from collections.abc import Iterator
from typing import Self

import av
from av.container import InputContainer

from lipwise.errors import MediaError
from lipwise.media.containers import ANY_METADATA, Demuxer, Packet
from lipwise.media.interleaving import OnePass
from lipwise.media.pieces import Piece
from lipwise.units import Seconds

_URL = re.compile(r"(rtsps?|rtmps?|https?|srt|tcp|udp)://", re.IGNORECASE)
_OPTIONS = {
    # Without `file`, so that a playlist from the network cannot name one.
    "protocol_whitelist": "rtsp,rtsps,rtp,srtp,rtmp,rtmps,http,https,srt,tcp,udp,tls,crypto",
    "rtsp_flags": "prefer_tcp",  # which loses no packets, and passes firewalls
    "analyzeduration": "1000000",  # microseconds. What is read meanwhile is kept, but comes late
}
# All set by hand.
_OPEN_TIMEOUT: Seconds = 15.0
_READ_TIMEOUT: Seconds = 10.0
_VIDEO_WAIT: Seconds = 0.3


def is_url(name: str) -> bool:
    return bool(_URL.match(name))


def without_secrets(url: str) -> str:
    """The scheme and host alone. Cameras take passwords before the host, in the path and in the query."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{re.split(r'[/?#]', rest.rpartition('@')[2])[0]}"


def open_url(url: str) -> InputContainer:
    scheme, _, rest = url.partition("://")
    try:
        return av.open(
            f"{scheme.lower()}://{rest}",
            container_options=_OPTIONS,
            timeout=(_OPEN_TIMEOUT, _READ_TIMEOUT),
            **ANY_METADATA,
        )
    except av.FFmpegError as error:  # not chained, since it quotes the whole URL
        raise MediaError(
            f"{without_secrets(url)} cannot be opened: {_cause(error)}. Check the address, the path and "
            "the password."
        ) from None


class NetworkCamera:
    """Yields its sound and pictures as `Recording` does, on the camera's own clock, until it stops."""

    def __init__(self, url: str) -> None:
        self.warnings: list[str] = []
        self._demuxer = _NetworkDemuxer(url, self.warnings)
        self.has_video = self._demuxer.video is not None
        try:
            self._demuxer.check(video=True)
        except MediaError as error:
            self._demuxer.close()
            raise MediaError(f"{without_secrets(url)}: {error}") from None
        if self._demuxer.audio is None:
            self.warnings.append("It sends no sound. Give it as --camera, with a --microphone.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._demuxer.close()

    def pieces(self, *, video: bool, unmixed: bool = False) -> Iterator[Piece]:
        decoder = OnePass(self._demuxer, self.warnings, video=video, max_wait=_VIDEO_WAIT, unmixed=unmixed)
        for packet in self._demuxer.packets():
            yield from decoder.push(packet)
        yield from decoder.flush()
        if self._demuxer.failure is not None:
            raise self._demuxer.failure


class _NetworkDemuxer(Demuxer):
    def __init__(self, url: str, warnings: list[str]) -> None:
        self._name = without_secrets(url)
        self.failure: MediaError | None = None
        self._adopt(open_url(url), warnings)

    def packets(self) -> Iterator[Packet]:
        """A failed read is the end of the connection here, not damage to step over."""
        try:
            streams = [stream for stream in (self.audio, self.video) if stream is not None]
            yield from (packet for packet in self.container.demux(streams) if packet.size)
        except av.FFmpegError as error:
            self.failure = MediaError(f"{self._name} has stopped: {_cause(error)}.")


def _cause(error: av.FFmpegError) -> str:
    return "it does not answer" if isinstance(error, av.ExitError) else error.strerror or "unknown error"
