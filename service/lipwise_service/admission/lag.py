"""How far a connection's recognition is behind real time, which sets its priority and drops its video."""

import math
import time

from lipwise.units import Seconds

# All set by hand.
_AHEAD: Seconds = 0.5  # of real time, past which a connection can wait for others
_THIN_AT: Seconds = 0.5  # of lag
_DROP_AT: Seconds = 1.0
_GRACE: Seconds = 0.3  # in which to catch up before frames are thinned, as after a long final pass
_THINNED: Seconds = 0.075  # between frames: every other one at 25 fps
_SETTLING: Seconds = 3.0  # of media, before a connection can count as behind
_LONGEST_STEP: Seconds = 1.0  # a jump in the timestamps is not media


class LagTracker:
    """Keeps the moment when the media in hand would have arrived, had it been sent in real time.

    For a live source that is when it did arrive. For a file it lies in the future, however long
    the messages have been queueing, so a file is slowed down and loses nothing.
    """

    def __init__(self, live: bool) -> None:
        self.live = live
        self.media: Seconds = 0.0  # dealt with so far
        self._due = -math.inf
        self._tracks: dict[str, tuple[Seconds, Seconds]] = {}  # the newest timestamp, and the media up to it
        self._last_frame = -math.inf
        self._thin_from = math.inf  # on the monotonic clock

    @property
    def lag(self) -> Seconds:
        """Negative while the connection is ahead of real time."""
        return time.monotonic() - self._due

    @property
    def is_urgent(self) -> bool:
        return self.live and self.lag > -_AHEAD

    @property
    def is_behind(self) -> bool:
        return self.live and self.media >= _SETTLING and self.lag > _THIN_AT

    def arrive(self, moment: float) -> None:
        self._due = max(self._due, moment)

    def rest(self, seconds: Seconds) -> None:
        """Note that the server waited for the client. That uses up any lead, such as from a burst."""
        self._due -= seconds

    def reach(self, track: str, position: Seconds) -> None:
        """Note that audio or video is done up to `position`. A wrong timestamp costs one step at most."""
        last, media = self._tracks.get(track, (position, self.media))
        if last - _LONGEST_STEP <= position < last:
            return
        media += min(max(position - last, 0), _LONGEST_STEP)
        self._tracks[track] = position, media
        self._due += max(media - self.media, 0)
        self.media = max(media, self.media)

    def admits_frame(self, position: Seconds) -> bool:
        now = time.monotonic()
        self._thin_from = min(self._thin_from, now + _GRACE) if self.is_behind else math.inf
        is_thinned = now >= self._thin_from and abs(position - self._last_frame) < _THINNED
        if is_thinned or (self.is_behind and self.lag > _DROP_AT):
            return False
        self._last_frame = position
        return True
