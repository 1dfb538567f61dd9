"""Decoded audio frames to a gapless run of 16 kHz chunks."""

from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from lipwise.media.containers import DAMAGED, Packet
from lipwise.media.pieces import AudioChunk, warn_once
from lipwise.media.samples import AudioConverter
from lipwise.media.timeline import MAX_SILENCE
from lipwise.units import SAMPLE_RATE, Samples, Seconds

CHUNK = SAMPLE_RATE // 4  # the longest chunk given out
# The tolerances below are set by hand.
_JITTER: Seconds = 0.03  # timestamps within this of the count of samples are no reason to insert silence
_MAX_DRIFT = 0.005  # of a sound card's clock against the container's; more is a fault in the timestamps
# The timeline limits long gaps. Short ones are limited here, where it is known how much audio a packet held.
_SHORT_GAP: Seconds = 2.0
_SPARSEST = 50  # silence to audio; Opus sends 20 ms in 400 when nobody speaks
_DTYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


class AudioClock:
    """Gives consecutive samples their times."""

    def __init__(self) -> None:
        self._count = 0

    @property
    def time(self) -> Seconds:
        return self._count / SAMPLE_RATE

    def stamp(self, samples: Samples) -> Iterator[AudioChunk]:
        for at in range(0, len(samples), CHUNK):
            chunk = AudioChunk(self.time, samples[at : at + CHUNK])
            self._count += len(chunk.samples)
            yield chunk

    def silence_until(self, time: Seconds) -> Iterator[AudioChunk]:
        while (missing := round(time * SAMPLE_RATE) - self._count) > 0:
            yield from self.stamp(np.zeros(min(missing, CHUNK), np.float32))


class AudioTrack:
    """Places audio by its timestamps. Gaps become silence; no sample is ever dropped."""

    def __init__(
        self,
        stream: av.AudioStream | None,
        warnings: list[str],
        channel: int | None = None,
        *,
        unmixed: bool = False,
    ) -> None:
        """Without a `channel`, all are mixed, or left `unmixed`."""
        self._channel, self._unmixed = channel, unmixed
        self.channels = 1  # the most that a frame has had
        self._codec = None if stream is None else stream.codec_context
        if self._codec is not None:
            self._codec.thread_count = 1
        self._warnings = warnings
        self._converter = AudioConverter(SAMPLE_RATE, warnings)
        self._form: tuple[int, int, str] | None = None
        self._batch: list[NDArray[Any]] = []  # converting each small frame alone would cost more
        self._batched: Seconds = 0.0
        self._time: Seconds = 0.0  # at the end of the batch
        self._allowance = MAX_SILENCE
        self.clock = AudioClock()
        self.decoded = False
        self.drift: Seconds = 0.0  # how far the samples have run ahead of their timestamps

    def decode(self, packet: "Packet | None") -> Iterator[AudioChunk]:
        """The chunks that `packet` completes. `None` ends the track."""
        try:
            frames = [] if self._codec is None else self._codec.decode(packet)
        except av.FFmpegError:
            warn_once(self._warnings, DAMAGED)
            frames = []
        for frame in frames:
            if frame.samples:
                yield from self._add(frame)
        if packet is None:
            yield from self._flush()

    def drain(self) -> Iterator[AudioChunk]:
        """What has been decoded so far, without waiting for a full batch."""
        if self._batch:
            planes = np.concatenate(self._batch, axis=1)
            self._batch, self._batched = [], 0.0
            self.channels = max(self.channels, len(planes))
            if self._channel is not None:
                there = self._channel < len(planes)
                planes = planes[self._channel, None] if there else np.zeros(planes[:1].shape, np.float32)
            yield from self.clock.stamp(self._converter.push(planes.T))

    def _flush(self) -> Iterator[AudioChunk]:
        yield from self.drain()
        yield from self.clock.stamp(self._converter.flush())

    def _add(self, frame: av.AudioFrame) -> Iterator[AudioChunk]:
        form = frame.sample_rate, frame.layout.nb_channels, frame.format.name
        if form != self._form:
            yield from self._flush()
            self._form = form
            self._converter = AudioConverter(frame.sample_rate, self._warnings, unmixed=self._unmixed)
        time = self._time if frame.time is None else frame.time
        gap = time + self.drift - self._time
        if _JITTER < gap < _SHORT_GAP and self.decoded:
            if gap > self._allowance:
                warn_once(
                    self._warnings, "The timestamps are far apart for so little audio; it was joined up."
                )
                self.drift, gap = self.drift - gap, 0.0
            self._allowance -= gap
        if gap > (_JITTER if self.decoded else 0.001):
            yield from self._flush()
            yield from self.clock.silence_until(self._time + gap)
            self._time = self.clock.time
        elif gap < -_JITTER and self.drift - gap < _MAX_DRIFT * self._time:
            self.drift -= gap
        self.decoded = True
        self._batch.append(_planes(frame, *form[1:]))
        length = frame.samples / frame.sample_rate
        self._time += length
        self._batched += length
        self._allowance = min(MAX_SILENCE, self._allowance + _SPARSEST * length)
        if (self._batched + length) * SAMPLE_RATE > CHUNK:
            yield from self.drain()


def _planes(frame: av.AudioFrame, channels: int, format_name: str) -> NDArray[Any]:
    """Channels x samples."""
    dtype = _DTYPES[format_name.removesuffix("p")]
    if channels > 1 and format_name.endswith("p"):
        planes = frame.to_ndarray()
    else:
        packed: Any = frame.planes[0]
        planes = np.frombuffer(packed, dtype, frame.samples * channels).reshape(-1, channels).T
    return planes / 2.0**63 if dtype == "i8" else planes
