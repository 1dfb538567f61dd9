"""Streams as the search sees them: nodes in time, joined by edges that hold every model's score.

Frames are a linear sequence of edges, and segments an acyclic graph. Node 0 is at time 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from lipwise.errors import ModelError
from lipwise.units import FRAME_RATE, Doubles, Ints, Scores, Seconds


@dataclass(frozen=True)
class Piece:
    """The next part of a stream: some new nodes, and all the edges that end in them."""

    times: Doubles  # of the nodes, never falling
    ends: Ints  # of each edge: which of these nodes, never falling
    lengths: Ints  # of each edge: how many nodes back it starts
    scores: Scores  # edges x models, already weighted
    horizon: Seconds  # no node to come is earlier
    longest: Seconds = -math.inf  # of the edges to come, unless they start at the newest node

    def __post_init__(self) -> None:
        if self.scores.ndim != 2 or not len(self.ends) == len(self.lengths) == len(self.scores):
            raise ModelError("A stream needs one row of scores for each frame or segment.")
        if (np.diff(self.ends, prepend=0, append=len(self.times) - 1) < 0).any() and len(self.ends):
            raise ModelError("A stream's segments must be in the order of their ends, within its nodes.")
        if (self.lengths < 1).any():
            raise ModelError("A stream's segments must run forward in time.")


def variable_rate(times: Doubles, scores: Scores, horizon: Seconds) -> Piece:
    """Frames at any `times`: where the stream's clock stands once each is consumed."""
    return Piece(times, np.arange(len(times), dtype=np.int32), np.ones(len(times), np.int32), scores, horizon)


def fixed_rate(first: int, scores: Scores, rate: float = FRAME_RATE) -> Piece:
    """Frames from number `first` on. The clock stands at the end of the last frame consumed."""
    times = np.arange(first + 1, first + len(scores) + 2) / rate
    return variable_rate(times[:-1], scores, float(times[-1]))


class TapeBuffer:
    """The part of a stream that the search has not yet left behind. Nodes count from its oldest."""

    def __init__(self, models: int) -> None:
        """Only the scores of the first `models` are kept."""
        self.times = np.zeros(1)
        # The most that any path can have scored by each node. Measured against it, tokens that have
        # consumed different amounts of the stream can be compared.
        self.upper_bound = np.zeros(1)
        self.sources = self.targets = np.zeros(0, np.int32)
        self.scores: Scores = np.zeros((0, models), np.float32)
        self.horizon: Seconds = 0.0
        self._longest: Seconds = math.inf

    def add(self, piece: Piece) -> None:
        if (np.diff(piece.times, prepend=self.times[-1]) < 0).any():
            raise ModelError("A stream's times must not run backwards.")
        targets = len(self.times) + piece.ends
        wanted = targets >= piece.lengths
        sources, targets = (targets - piece.lengths)[wanted], targets[wanted]
        scores = piece.scores[wanted, : self.scores.shape[1]]
        upper_bound = self.upper_bound.tolist() + [-math.inf] * len(piece.times)
        bests = scores.max(axis=1).tolist()
        for source, target, best in zip(sources.tolist(), targets.tolist(), bests, strict=True):
            upper_bound[target] = max(upper_bound[target], upper_bound[source] + best)
        self.times, self.upper_bound = np.append(self.times, piece.times), np.array(upper_bound)
        self.sources, self.targets = np.append(self.sources, sources), np.append(self.targets, targets)
        self.scores = np.concatenate([self.scores, scores])
        self.horizon, self._longest = piece.horizon, piece.longest

    def drop(self, nodes: int) -> None:
        kept = self.sources >= nodes
        self.times, self.upper_bound, self.scores = (
            self.times[nodes:],
            self.upper_bound[nodes:],
            self.scores[kept],
        )
        self.sources, self.targets = self.sources[kept] - nodes, self.targets[kept] - nodes

    def reach(self, finished: bool) -> Doubles:
        """How far in time one edge can lead from each node. No limit is known while edges may come."""
        reach = self.times.copy()
        np.maximum.at(reach, self.sources, self.times[self.targets])
        if not finished:
            reach[self.times + self._longest >= self.horizon - 1e-9] = math.inf
        reach[-1] = math.inf
        return reach
