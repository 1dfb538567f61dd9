"""Noticing live audio that was declared at the wrong rate."""

from collections import deque
from itertools import pairwise

from lipwise.units import Seconds

# With the doubles of the common ones, which is how stereo or 32-bit samples look if undeclared.
RATES = (8_000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000)
# The rest are set by hand.
_SPAN: Seconds = 2.0
_SPANS = 3
_STEADY = 0.05  # how far each span's speed may be from the mean
_MATCH = 0.02  # how far the mean may be from a standard rate
_DIFFERENT = 0.06  # 44.1 and 48 kHz are 8% apart


class RateCheck:
    """Warns once if audio arrives, steadily for 6 s, at the speed of another standard rate.

    A sound card is steady and lands on a standard rate. A file sent at full speed, a slow network and
    a client that pauses do neither.
    """

    def __init__(self, sample_rate: int) -> None:
        self._declared = sample_rate
        self._marks: deque[tuple[Seconds, Seconds]] = deque(maxlen=_SPANS + 1)
        self._settled = False

    def observe(self, media_time: Seconds, now: Seconds, *, backlog: bool = False) -> str | None:
        """`media_time` is all the audio received so far, and `now` is when the last of it came.

        Pass `backlog` if the audio was already waiting to be read: the speed is then the reader's own.
        """
        if backlog:
            self._marks.clear()
        if backlog or self._settled or (self._marks and now - self._marks[-1][1] < _SPAN):
            return None
        self._marks.append((media_time, now))
        if len(self._marks) <= _SPANS:
            return None
        speed = _speed(self._marks[0], self._marks[-1])
        if any(abs(_speed(*span) - speed) > _STEADY * speed for span in pairwise(self._marks)):
            return None
        if abs(speed - 1) < _DIFFERENT:
            self._settled = True  # a later change of speed is the network catching up
            return None
        for rate in RATES:
            if abs(speed * self._declared - rate) < _MATCH * rate:
                self._settled = True
                return (
                    f"The audio was declared as {self._declared} Hz but arrives at the pace of {rate} Hz. "
                    "If it is live, check its sample rate, encoding and number of channels."
                )
        return None


def _speed(first: tuple[Seconds, Seconds], last: tuple[Seconds, Seconds]) -> float:
    return (last[0] - first[0]) / (last[1] - first[1])
