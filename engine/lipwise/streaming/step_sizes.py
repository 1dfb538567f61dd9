"""How much audio to analyse at once: a block, or less in a pause, where an endpoint may be due.

It goes by the samples and by endpoints a step back, so the steps are the same however the input was cut.
"""

import numpy as np

from lipwise.units import BLOCK, HOP, Samples

TICK = 4  # frames
# Set by hand:
_QUIET_TICKS, _WATCHED_TICKS = 6, 28  # a pause is this long at least, and is watched for this long
_LATE_TICKS = 20  # from here on each tick is a step, and before that every other one
_DROP = 6.0  # the power of speech over that of a pause


def tick_powers(samples: Samples) -> list[float]:
    """Of each whole tick: the energy of its slopes, which leave out rumble."""
    ticks = (samples[end - TICK * HOP : end] for end in range(TICK * HOP, len(samples) + 1, TICK * HOP))
    return [float(slopes.dot(slopes)) for slopes in (tick[4:] - tick[:-4] for tick in ticks)]


class StepSizes:
    def __init__(self, lead: int) -> None:
        """The first `lead` samples belong to no tick."""
        self._pending, self._lead = np.zeros(0, np.float32), lead
        self._powers: list[float] = []  # of each tick, from the earliest that can still matter
        self._first = self._taken = 0  # the tick of the first of those, and the one that starts the next step
        self._endpoint: tuple[int, int] | None = None  # as `stop_watching` was given it, in ticks
        self.due = 0  # the frames of the next step; zero until its samples have come
        self._too_few = 0  # ticks that are known not to end it

    def accept(self, samples: Samples) -> None:
        skipped, self._lead = min(self._lead, len(samples)), max(self._lead - len(samples), 0)
        pending = np.concatenate([self._pending, samples[skipped:]])
        whole = len(pending) - len(pending) % (TICK * HOP)
        self._pending = pending[whole:].copy()
        self._powers += tick_powers(pending[:whole])
        self.due = self.due or self._next_size()

    def take(self) -> int:
        frames = self.due
        self._taken += frames // TICK
        self._forget()
        return frames

    def stop_watching(self, endpoint: int, after: int) -> None:
        """No sound before the frame `endpoint` calls for short steps, in those that start after `after`.

        The step that starts there may have been taken already, depending on how the input was cut.
        """
        self._endpoint = endpoint // TICK, after // TICK
        self._forget()

    def _forget(self) -> None:
        first = max(self._taken - _WATCHED_TICKS, self._first)
        if self._endpoint is not None and self._endpoint[1] < self._taken:
            first, self._endpoint = max(first, self._endpoint[0]), None
        del self._powers[: first - self._first]
        self._first, self._too_few = first, 0
        self.due = self._next_size()

    def _next_size(self) -> int:
        come = self._first + len(self._powers) - self._taken
        while self._too_few < come:
            if (ticks := self._too_few + 1) * TICK == BLOCK or self._in_pause(ticks):
                return ticks * TICK
            self._too_few = ticks
        return 0

    def _in_pause(self, ticks: int) -> bool:
        """After so many ticks of the next step."""
        end = self._taken + ticks - self._first
        powers = self._powers[max(end - _WATCHED_TICKS - 1, 0) : end]
        loud = _DROP * max(powers[-_QUIET_TICKS:])
        return max(powers) > loud and (ticks > 1 or max(powers[-_LATE_TICKS:]) <= loud)
