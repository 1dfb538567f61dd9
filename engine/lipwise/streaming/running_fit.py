"""Whether the first pass's words fit the sound. A grammar's search finds some in any speech."""

from bisect import bisect_left, bisect_right

from lipwise.search.endpoint import DecoderStatus

_AROUND = 16  # frames either side of the words; set by hand
_WORST = 0.5  # chosen on the tuning halves, so that nearly all orders in a kitchen or a crowd are shown


class RunningFit:
    """How far the best token is behind a path through each frame's best state, in garbage penalties."""

    def __init__(self) -> None:
        self._frames, self._shortfalls = [0], [0.0]
        self._score = 0.0

    def record(self, status: DecoderStatus, ceiling: float, garbage_penalty: float) -> None:
        """`ceiling` is the sum of the best states' scores since the last call."""
        if status.score is not None:
            self._frames.append(status.decoded)
            self._shortfalls.append(
                self._shortfalls[-1] + (ceiling - status.score + self._score) / garbage_penalty
            )
            self._score = status.score

    def misfit(self, status: DecoderStatus) -> float:
        """A frame, around the words. Speech that all went to garbage would have 1."""
        if not status.spans or len(self._frames) < 2:
            return 0.0
        first = max(bisect_right(self._frames, status.spans[0].start - _AROUND) - 1, 0)
        last = min(bisect_left(self._frames, status.spans[-1].end + _AROUND), len(self._frames) - 1)
        return (self._shortfalls[last] - self._shortfalls[first]) / sum(
            span.end - span.start for span in status.spans
        )

    def fits(self, status: DecoderStatus) -> bool:
        return self.misfit(status) < _WORST
