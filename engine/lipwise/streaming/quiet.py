"""Telling a quiet room, in which nobody can be speaking, from one with any sound in it."""

from collections import deque
from statistics import median

from lipwise.streaming.step_sizes import TICK, tick_powers
from lipwise.units import HOP, Decibels, Samples, seconds_to_frames

# All set by hand. Levels are below full scale.
_AUDIBLE: Decibels = -55.0  # even a steady noise that is louder could hide a voice
_RISE: Decibels = 6.0  # over the usual level, so that a faint voice counts too
_FLOOR: Decibels = -90.0  # the least that counts as the usual level
_USUAL_OVER = seconds_to_frames(3.0) // TICK


class QuietDetector:
    def __init__(self) -> None:
        self._powers: deque[float] = deque(maxlen=_USUAL_OVER)

    def is_quiet(self, samples: Samples) -> bool:
        """Of the next whole ticks. The first are never quiet, since there is nothing to compare them with."""
        powers = [power / (2 * TICK * HOP) for power in tick_powers(samples)]  # slopes double white noise
        loudest = max(powers, default=0.0)
        usual = max(median(self._powers), 10 ** (_FLOOR / 10)) if self._powers else 0.0
        self._powers += powers
        limit = min(10 ** (_AUDIBLE / 10), usual * 10 ** (_RISE / 10))
        return 0 < loudest < limit  # a dead microphone cannot tell
