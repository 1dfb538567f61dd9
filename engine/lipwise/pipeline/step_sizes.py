"""How much audio to analyse at once: a block, or less in a pause, where an endpoint may be due.

It goes by the samples alone, so the steps are the same however the input was cut.
"""

from collections import deque

import numpy as np

from lipwise.units import BLOCK, HOP, Samples

TICK = 4  # frames
# Set by hand:
_QUIET_TICKS, _WATCHED_TICKS = 6, 28  # a pause is this long at least, and is watched for this long
_LATE_TICKS = 20  # from here on each tick is a step, and before that every other one
_DROP = 6.0  # the power of speech over that of a pause


class StepSizes:
    def __init__(self, lead: int) -> None:
        """The first `lead` samples belong to no tick."""
        self._pending, self._lead = np.zeros(0, np.float32), lead
        self._powers: deque[float] = deque(maxlen=_WATCHED_TICKS + 1)
        self._ticks = 0  # since the last step
        self.due: deque[int] = deque()  # the frames of each step whose samples have come

    def accept(self, samples: Samples) -> None:
        skipped, self._lead = min(self._lead, len(samples)), max(self._lead - len(samples), 0)
        pending = np.concatenate([self._pending, samples[skipped:]])
        whole = len(pending) - len(pending) % (TICK * HOP)
        self._pending = pending[whole:].copy()
        for tick in pending[:whole].reshape(-1, TICK * HOP):
            slopes = tick[4:] - tick[:-4]  # without rumble
            self._powers.append(float(slopes @ slopes))
            self._ticks += 1
            if self._ticks * TICK == BLOCK or self._in_pause():
                self.due.append(self._ticks * TICK)
                self._ticks = 0

    def _in_pause(self) -> bool:
        powers = list(self._powers)
        loud = _DROP * max(powers[-_QUIET_TICKS:])
        return max(powers) > loud and (self._ticks > 1 or max(powers[-_LATE_TICKS:]) <= loud)
