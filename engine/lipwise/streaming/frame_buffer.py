"""Rows addressed by their number since the start, of which only the recent ones are kept."""

from collections import deque
from itertools import takewhile

import numpy as np

from lipwise.units import Features


class FrameBuffer:
    def __init__(self) -> None:
        self._pieces: deque[tuple[int, Features]] = deque()
        self.end = 0

    def append(self, piece: Features) -> None:
        if len(piece[0]):
            self._pieces.append((self.end, piece))
            self.end += len(piece[0])

    def read(self, start: int, end: int) -> Features:
        """A copy of what is kept of a stretch, which must be at least a row."""
        recent = [*takewhile(lambda piece: piece[0] + len(piece[1][0]) > start, reversed(self._pieces))]
        cuts = [
            (slice(max(start - at, 0), end - at), frames, variances)
            for at, (frames, variances) in reversed(recent)
            if at < end
        ]
        rows = np.concatenate([frames[cut] for cut, frames, _ in cuts])
        variances = [variances[cut] for cut, _, variances in cuts if variances is not None]
        return rows, np.concatenate(variances) if variances else None

    def forget(self, before: int) -> None:
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1][0]) <= before:
            self._pieces.popleft()
