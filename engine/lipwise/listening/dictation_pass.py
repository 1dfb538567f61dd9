"""The first pass of dictation, which ends an utterance in a pause, and never in a word."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lipwise.listening.first_pass import FirstPass
from lipwise.listening.senses import Block
from lipwise.listening.setup import Setup
from lipwise.search.base import Span
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.dictation.tuning import LIVE_BEAM
from lipwise.units import Scores, seconds_to_frames

# In frames:
_LOOK_BACK = 200  # the furthest that a cut lies behind the input
_SETTLED = 30  # a word's end this long ago is unlikely to move
_BREATH = 16  # the shortest pause that is surely no stop consonant
_LEAD = 25  # the most of a pause that goes to the next utterance
_HURRY = (0.4, 0.8)  # of the longest utterance: over this stretch, ever shorter pauses will do


class DictationPass(FirstPass):
    """When it ends, `end` may lie some blocks back. Whatever follows must first be given `unfinished`."""

    def __init__(self, setup: Setup, compiled: CompiledGrammar, start: int) -> None:
        setup = setup.suited_to(compiled)
        pruning = setup.pruning._replace(beam=LIVE_BEAM * setup.pruning.beam)
        super().__init__(replace(setup, pruning=pruning), compiled, start)
        self._recent: deque[Block] = deque()

    def unfinished(self) -> list[Block]:
        return [block for block in self._recent if block.end > self.end]

    def hear(self, block: Block, scores: Mapping[int, Scores], replay: bool = False) -> bool:
        self._recent.append(block)
        while self._recent[0].end <= block.end - _LOOK_BACK:
            self._recent.popleft()
        return super().hear(block, scores, replay)

    def _is_over(self) -> bool:
        options, spans = self._setup.options, self.spans()
        limit = seconds_to_frames(options.max_utterance)
        pause = 2 * seconds_to_frames(options.end_silence)
        cut = find_cut(spans, self.end, self._search.is_silent(), pause, limit) if spans else None
        if cut is None:
            return super()._is_over()
        self.end = cut
        return True


def find_cut(spans: Sequence[Span], now: int, silent: bool, pause: int, limit: int) -> int | None:
    """Where to end an utterance of these words, if it is time to. `silent` says that no word is under way."""
    length = now - spans[0].start
    needed = np.interp(length / limit, _HURRY, (pause, min(pause, _BREATH))) if length < limit else 0
    earliest = now - min(_LOOK_BACK, limit // 2)
    gaps = [(size, cut) for size, cut in _gaps(spans, now, silent) if size >= needed and cut >= earliest]
    return max(gaps)[1] if gaps else None


def _gaps(spans: Sequence[Span], now: int, silent: bool) -> Iterator[tuple[int, int]]:
    """Each gap after a word: its length, and where it would be cut."""
    last = spans[-1].end
    edges = [(word.end, following.start) for word, following in pairwise(spans)]
    for start, end in [*edges, (last, now if silent else last)]:
        if end - start >= _BREATH or start <= now - _SETTLED:
            yield end - start, end - min((end - start) // 2, _LEAD)
