"""Rows addressed by their number since the start, of which only the recent ones are kept."""

import numpy as np

from lipwise.units import Features


class FrameBuffer:
    def __init__(self) -> None:
        self._pieces: list[tuple[int, Features]] = []
        self.end = 0

    def append(self, piece: Features) -> None:
        if len(piece[0]):
            self._pieces.append((self.end, piece))
            self.end += len(piece[0])

    def read(self, start: int, end: int) -> Features:
        """A copy of what is kept of a stretch, which must be at least a row."""
        cuts = [
            (slice(max(start - at, 0), end - at), frames, variances)
            for at, (frames, variances) in self._pieces
            if at < end and at + len(frames) > start
        ]
        rows = np.concatenate([frames[cut] for cut, frames, _ in cuts])
        variances = [variances[cut] for cut, _, variances in cuts if variances is not None]
        return rows, np.concatenate(variances) if variances else None

    def forget(self, before: int) -> None:
        self._pieces = [(at, piece) for at, piece in self._pieces if at + len(piece[0]) > before]
