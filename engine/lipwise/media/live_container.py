"""Containers whose bytes are pushed, although FFmpeg can only pull.

A thread demuxes, and stands in for a coroutine: each push waits until that thread has used every
byte and wants more. So a push returns all that its bytes complete, and no result depends on timing.
Decoding, the costly part, stays on the caller's thread.
"""

import struct
import threading
import weakref
from collections.abc import Iterator
from queue import SimpleQueue
from typing import Any

from lipwise.errors import MediaError
from lipwise.media.containers import BUFFER, Demuxer, Packet
from lipwise.media.interleaving import OnePass
from lipwise.media.pieces import Piece, warn_once
from lipwise.units import Seconds

MAX_UNUSED = 16 << 20  # bytes that FFmpeg may take in without giving a packet
# How long audio waits for video. Set by hand: an MP4 fragment may bring a second of audio first.
VIDEO_WAIT: Seconds = 2.0

_MAX_BOXES = 20
_NEEDS_INPUT, _DONE = object(), object()


def has_mp4_header(data: bytes) -> bool:
    """Whether `data` holds a whole `moov` box. FFmpeg seeks backwards in it, so needs it in one piece."""
    at = 0
    for _ in range(_MAX_BOXES):
        if at + 8 > len(data):
            return False
        size, tag = struct.unpack_from(">I4s", data, at)
        if tag == b"mdat":
            raise MediaError("An MP4 that is not fragmented cannot be streamed. Upload it as a file.")
        at += size
        if size < 8 or at > BUFFER:
            break
        if tag == b"moov":
            return at <= len(data)
    raise MediaError(f"The MP4 header is damaged, or longer than the limit of {BUFFER} bytes.")


class _DemuxLoop:
    """What the demuxer thread runs. It holds no reference to its owner, which can therefore be collected."""

    def __init__(self) -> None:
        self.inbox: SimpleQueue[bytes] = SimpleQueue()  # empty bytes end the stream
        self.outbox: SimpleQueue[Any] = SimpleQueue()
        self._data = memoryview(b"")
        self._started = self._ended = False

    def read(self, size: int, /) -> bytes:
        if not self._data and not self._ended:
            if self._started:
                self.outbox.put(_NEEDS_INPUT)
            self._data, self._started = memoryview(self.inbox.get()), True
            self._ended = not self._data
        data, self._data = self._data[:size], self._data[size:]
        return bytes(data)

    def run(self, kind: str, head: bytes, warnings: list[str]) -> None:
        try:
            demuxer = Demuxer(self, head, warnings, live_format=kind)
            self.outbox.put(demuxer)
            for packet in demuxer.packets():
                self.outbox.put(packet)
        except Exception as error:  # raised again on the caller's thread
            self.outbox.put(error)
        finally:
            self.outbox.put(_DONE)


class LiveContainer:
    def __init__(self, kind: str, head: bytes, warnings: list[str], video: bool, unmixed: bool) -> None:
        self._warnings = warnings
        self._video, self._unmixed = video, unmixed
        self._demuxer: Demuxer | None = None
        self._decoder: OnePass | None = None
        self._unused = 0
        self._done = False
        self._loop = _DemuxLoop()
        self._thread = threading.Thread(
            target=self._loop.run, args=(kind, head, warnings), name="lipwise-demuxer", daemon=True
        )
        self._end = weakref.finalize(self, self._loop.inbox.put, b"")
        self._end.atexit = False
        self._thread.start()

    def push(self, data: bytes) -> Iterator[Piece]:
        if self._done:
            raise MediaError("The container has ended or is damaged past recovery. Start a new stream.")
        self._loop.inbox.put(data)
        packets = self._collect()
        self._unused = 0 if packets else self._unused + len(data)
        if self._unused > MAX_UNUSED:
            raise MediaError(f"The container is damaged: {MAX_UNUSED >> 20} MB held no audio or video.")
        return self._decode(packets)

    def drain(self) -> Iterator[Piece]:
        return iter(()) if self._decoder is None else self._decoder.drain()

    def finish(self) -> Iterator[Piece]:
        self._end()
        try:
            packets = self._collect()
        except MediaError:
            packets = []  # the stream ended inside its header
        yield from self._decode(packets)
        if self._decoder is not None:
            yield from self._decoder.flush()
        if self._decoder is None or not (self._decoder.audio.decoded or self._decoder.video.decoded):
            warn_once(self._warnings, "The stream had a header but no audio or video that could be decoded.")

    def close(self) -> None:
        self._end()
        self._thread.join()
        if self._demuxer is not None:
            self._demuxer.close()
        self._demuxer = self._decoder = None

    def _collect(self) -> list[Packet]:
        """Waits until the thread is idle."""
        packets: list[Packet] = []
        failure = None
        while not self._done and (event := self._loop.outbox.get()) is not _NEEDS_INPUT:
            if event is _DONE:
                self._done = True
            elif isinstance(event, Exception):
                failure = event
            elif isinstance(event, Demuxer):
                self._demuxer = event
            else:
                packets.append(event)
        if failure is not None:
            raise failure
        if self._decoder is None and self._demuxer is not None:
            self._demuxer.check(self._video)
            self._decoder = OnePass(
                self._demuxer, self._warnings, video=self._video, max_wait=VIDEO_WAIT, unmixed=self._unmixed
            )
        return packets

    def _decode(self, packets: list[Packet]) -> Iterator[Piece]:
        if self._decoder is not None:
            for packet in packets:
                yield from self._decoder.push(packet)
