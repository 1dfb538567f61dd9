"""What the streams together say of each frame, whatever the grammar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lipwise.model.hmm import Units
from lipwise.units import Floats, Ints, Scores

_LEAST_LOG = -12.0


@dataclass(frozen=True)
class FrameEvidence:
    units: Units
    scores: Scores  # frames x context-independent states: the weighted sum of the streams'
    scale: float  # from those scores to one frame's log odds

    @cached_property
    def best_states(self) -> Ints:
        return self.scores.argmax(axis=1).astype(np.int32)

    @cached_property
    def is_speech(self) -> np.ndarray:
        """Whether each frame's best state is not one of silence."""
        return self.units.phones[self.best_states] != self._silence

    @cached_property
    def log_posteriors(self) -> Scores:
        """Frames x phones, under a flat prior."""
        odds = np.exp(np.maximum(self.scale * (self.scores - self.scores.max(axis=1, keepdims=True)), -30))
        firsts = np.flatnonzero(np.diff(self.units.phones, prepend=-1))
        phones = np.maximum.reduceat(odds, firsts, axis=1)
        return np.maximum(np.log(phones / phones.sum(axis=1, keepdims=True)), _LEAST_LOG)

    @cached_property
    def speech_posteriors(self) -> Floats:
        return 1 - np.exp(self.log_posteriors[:, self._silence])

    @property
    def _silence(self) -> int:
        return int(self.units.phones[self.units.ci_states[self.units.silence][0]])
