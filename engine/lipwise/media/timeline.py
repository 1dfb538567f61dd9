"""One consistent clock for a container's tracks, however faulty their timestamps are."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from lipwise.media.containers import Demuxer, Packet
from lipwise.media.pieces import warn_once
from lipwise.units import Seconds

# These three are set by hand.
MAX_SILENCE: Seconds = 30.0  # the budget for gaps in all tracks at once; content refills it
_STEP: Seconds = 1.0  # packets this close to where they were expected keep their timestamps
_REORDER = 6  # a B-frame is shown after at least one of this many packets before it
_JUMPED = "The timestamps jump; the recording was joined up, so times may differ from a player's."


@dataclass
class _Track:
    tick: Seconds  # the unit of its timestamps
    is_video: bool
    offset: Seconds = 0.0  # added to the container's timestamps
    expected: Seconds | None = None
    recent: deque[Seconds] = field(default_factory=lambda: deque([0.0], maxlen=_REORDER))
    stamp: Seconds = -math.inf  # the latest, as the container gave it
    reorders: bool = False
    suspect: "tuple[Packet, Seconds] | None" = None


class Timeline:
    """Rewrites timestamps to start at zero and to neither run backwards nor leap ahead.

    A gap in one track is real if the other runs through it. A gap in both is kept up to
    `MAX_SILENCE`. Anything else is a jump of the clock, which is closed up.
    """

    def __init__(self, demuxer: Demuxer, warnings: list[str]) -> None:
        self._warnings = warnings
        self._tracks = {
            stream.index: _Track(float(stream.time_base or 0), stream is demuxer.video)
            for stream in (demuxer.audio, demuxer.video)
            if stream is not None
        }
        self._allowance = MAX_SILENCE
        # Clocks seen lately. A track that jumps joins one of them if it can, which keeps lips in step.
        self._offsets: deque[Seconds] = deque(maxlen=4)
        self._starts = list(demuxer.starts)
        self.end: Seconds = 0.0  # of the track that has come furthest
        self.jumped = False

    def retime(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            yield from self.push(packet)
        yield from self.flush()

    def push(self, packet: Packet) -> Iterator[Packet]:
        track = self._tracks[packet.stream_index]
        ticks = packet.dts if packet.pts is None else packet.pts
        if ticks is None or not track.tick:
            yield packet
            return
        stamp = ticks * track.tick
        if not self._offsets:
            # FFmpeg knows an audio track's start, net of the codec's delay, but may not know the video's.
            if not self._starts or (track.is_video and not packet.is_discard):
                self._starts.append(stamp)
            self._offsets.append(-min(self._starts))
        if track.expected is None:
            track.offset = self._offsets[-1]
        if track.is_video and (packet.dts != packet.pts or stamp < track.stamp < stamp + _STEP):
            track.reorders = True
        track.stamp = stamp
        if track.suspect is not None:
            suspect, track.suspect = track.suspect, None
            yield self._place(*suspect, track, stray=not track.reorders and stamp < suspect[1] - _STEP)
        if track.expected is not None and stamp + track.offset > track.expected + _STEP:
            track.suspect = packet, stamp  # the next packet tells a gap from one bad timestamp
        else:
            yield self._place(packet, stamp, track)

    def flush(self) -> Iterator[Packet]:
        for track in self._tracks.values():
            if track.suspect is not None:
                suspect, track.suspect = track.suspect, None
                yield self._place(*suspect, track)

    def _place(self, packet: Packet, stamp: Seconds, track: _Track, stray: bool = False) -> Packet:
        time = stamp + track.offset
        expected = track.expected or 0.0
        # A track may open before zero, with packets that only prime its decoder.
        earliest = -MAX_SILENCE
        if track.expected is not None:
            earliest = (min(track.recent) if track.reorders else expected) - _STEP
        silence = time - self.end
        if stray or (time < earliest and not packet.is_discard) or silence > max(_STEP, self._allowance):
            self._jump(track, stamp, expected)
            time = stamp + track.offset
        elif silence > _STEP:
            self._allowance -= silence
        length = packet.duration * track.tick if packet.duration else time - track.recent[-1]
        length = min(max(length, 0.0), _STEP if packet.duration else 0.1)
        self._allowance = min(MAX_SILENCE, self._allowance + min(length, 0.1))
        track.recent.append(time)
        track.expected = (max(track.recent) if track.reorders else time) + length
        self.end = max(self.end, track.expected)
        if shift := round(track.offset / track.tick):
            packet.pts, packet.dts = _shifted(packet.pts, shift), _shifted(packet.dts, shift)
        return packet

    def _jump(self, track: _Track, stamp: Seconds, expected: Seconds) -> None:
        self.jumped = True
        warn_once(self._warnings, _JUMPED)
        track.recent.extend([expected] * _REORDER)
        exact = expected - stamp
        track.offset = min(self._offsets, key=lambda offset: abs(offset - exact))
        if abs(track.offset - exact) > _STEP / 2:
            track.offset = exact
            self._offsets.append(exact)


def _shifted(ticks: int | None, shift: int) -> int | None:
    return ticks + shift if ticks is not None and abs(ticks + shift) < 2**62 else None
