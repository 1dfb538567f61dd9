"""Video packets to upright RGB frames, as few and as small as the lips need."""

import math
from collections.abc import Iterator
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from lipwise.media.containers import DAMAGED, Packet
from lipwise.media.images import MAX_PIXELS, check_size, reduction
from lipwise.media.pieces import VideoFrame, warn_once
from lipwise.units import Image, Seconds

MIN_INTERVAL: Seconds = 0.027  # keeps 30 fps with jitter, and every other frame of 50 or 60
_FLIPS = {(True, False): 1, (False, True): 0, (True, True): -1}  # (x, y) to OpenCV's code


class VideoTrack:
    def __init__(self, stream: av.VideoStream | None, warnings: list[str]) -> None:
        self._codec = None if stream is None else stream.codec_context
        self._warnings = warnings
        self._interval: Seconds = 0.04  # for frames without a timestamp
        self._aspect = 0.0
        # AVI has no display times. A frame's is that of the packet that freed it, less the decoder's delay.
        self._stamps_are_decoding_times = stream is not None and stream.container.format.name == "avi"
        self._first_stamp: int | None = None
        self._delay: int | None = None
        self._time_base = None if stream is None else stream.time_base
        if stream is not None and self._codec is not None:
            self._codec.thread_count = 1
            self._codec.options = {"max_pixels": str(MAX_PIXELS * 17 // 16)}  # counts the rows' padding
            self._interval = 1 / min(max(float(stream.guessed_rate or 25), 1), 1000)
            self._aspect = float(stream.sample_aspect_ratio or 0)
        # One for each step, since a reformatter rebuilds its tables whenever its job changes.
        self._scaler, self._colourer = VideoReformatter(), VideoReformatter()
        self._source_size = self._size = (0, 0)
        self._transpose, self._flip = False, (False, False)
        self._seen: Seconds = -self._interval
        self._kept: Seconds = -math.inf
        self.decoded = False

    def decode(self, packet: "Packet | None", shift: Seconds = 0.0) -> Iterator[VideoFrame]:
        """The frames of `packet`, with `shift` added to their rising times. `None` ends the track."""
        if self._first_stamp is None and packet is not None:
            self._first_stamp = packet.dts
        try:
            frames = [] if self._codec is None else self._codec.decode(packet)
        except av.FFmpegError:
            warn_once(self._warnings, DAMAGED)
            return
        for frame in frames:
            if frame.is_corrupt:
                warn_once(self._warnings, DAMAGED)
            time = self._seen = self._time_of(frame)
            time += shift
            if time < -MIN_INTERVAL or max(time, 0.0) - self._kept < MIN_INTERVAL:
                continue
            try:
                image = self._convert(frame)
            except av.FFmpegError:
                warn_once(self._warnings, DAMAGED)
                continue
            self._kept, self.decoded = max(time, 0.0), True
            yield VideoFrame(self._kept, image)

    def _time_of(self, frame: av.VideoFrame) -> Seconds:
        ticks = frame.best_effort_timestamp  # some MPEG files repeat a stamp
        if self._stamps_are_decoding_times and frame.dts is not None and self._first_stamp is not None:
            if self._delay is None:
                self._delay = frame.dts - self._first_stamp
            ticks = frame.dts - self._delay
        elif self._stamps_are_decoding_times:
            ticks = None
        if ticks is None or not self._time_base:
            return self._seen + self._interval
        time = ticks * self._time_base.numerator / self._time_base.denominator
        if self.decoded and 0 < time - self._seen < 1:
            self._interval = time - self._seen
        return time

    def _convert(self, frame: av.VideoFrame) -> Image:
        if (frame.width, frame.height) != self._source_size:
            self._plan(frame)
        if self._size != self._source_size:
            # Scaling the YUV planes, then converting, costs half of doing both in one call.
            frame = self._scaler.reformat(frame, *self._size, interpolation="AREA", threads=1)
        image: NDArray[Any] = self._colourer.reformat(frame, format="rgb24", threads=1).to_ndarray()
        if self._transpose:
            image = cv2.transpose(image)
        if any(self._flip):
            image = cv2.flip(image, _FLIPS[self._flip])
        return np.ascontiguousarray(image, dtype=np.uint8)

    def _plan(self, frame: av.VideoFrame) -> None:
        check_size(frame.width, frame.height)
        self._source_size = frame.width, frame.height
        aspect = self._aspect or float((self._codec and self._codec.sample_aspect_ratio) or 1)
        if not 0.25 <= aspect <= 4:
            aspect = 1.0
        width, height = frame.width * max(aspect, 1), frame.height / min(aspect, 1)
        factor = reduction(width, height)
        self._size = math.ceil(round(width) / factor), math.ceil(round(height) / factor)
        if (matrix := frame.side_data.get("DISPLAYMATRIX")) is not None:
            # A point (x, y) is shown at (a x + c y, b x + d y).
            a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32, 5).tolist()
            self._transpose = abs(b) > abs(a)
            self._flip = (c < 0, b < 0) if self._transpose else (a < 0, d < 0)
