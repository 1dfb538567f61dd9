"""The running search of one utterance, which gives the partial results and finds the endpoint."""

from collections import deque
from collections.abc import Mapping

from lipwise.listening.scores import side_by_side, weigh
from lipwise.listening.senses import Block
from lipwise.listening.setup import Setup
from lipwise.search.base import Span
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import Scores, seconds_to_frames

LEAD_IN = 300  # frames of the silence before an utterance that are kept, in case it was speech after all


class FirstPass:
    """Frames count from the origin of the senses."""

    def __init__(self, setup: Setup, compiled: CompiledGrammar, start: int) -> None:
        self._setup, self.compiled = setup, compiled
        self.start = self.end = start
        self.face_seen = False
        self.audio_weight = 1.0
        self._taken: deque[tuple[Block, Mapping[int, Scores]]] = deque()  # to replay, when a face appears
        self._restart()

    def is_idle(self) -> bool:
        return self._search.is_idle()

    def spans(self) -> list[Span]:
        since = self._search_start
        return [Span(word, since + start, since + end) for word, start, end in self._search.partial().spans]

    def unfinished(self) -> list[Block]:
        """The blocks that this pass has seen and that reach past its end."""
        return []

    def take(self, block: Block, scores: Mapping[int, Scores]) -> bool:
        """Search what is new in `block`. True if the utterance has ended, which is then at `self.end`."""
        if self.hear(block, scores):
            return True
        if not self.is_idle():
            return self._is_over()
        self.start = max(self.start, self.end - LEAD_IN)
        while self._taken and self._taken[0][0].end <= self.start:
            self._taken.popleft()
        return False

    def hear(self, block: Block, scores: Mapping[int, Scores], replay: bool = False) -> bool:
        """True if the search stopped at an endpoint, which in a `replay` it does not."""
        if self.end < block.start:  # the pass before this one lagged, in the silence after its words
            self.start = block.start
            self._restart()
        if block.quality.any() and not self.face_seen:
            # Without a face the search runs on the audio's network alone, which is several times smaller.
            self.face_seen = True
            self._restart()
            while self._taken:
                self._search_block(*self._taken.popleft(), replay=True)
        if not self.face_seen:
            self._taken.append((block, scores))
        return self._search_block(block, scores, replay)

    def _is_over(self) -> bool:
        spans = self.spans()
        length = self.end - (max(spans[0].start, self.start) if spans else self.start + LEAD_IN)
        return length >= seconds_to_frames(self._setup.options.max_utterance)

    def _restart(self) -> None:
        setup, options = self._setup, self._setup.options
        self._chosen = setup.chosen(setup.live_ears, self.face_seen)
        self._search = self.compiled.search(
            self._chosen, setup.asynchrony, options.decoder, setup.pruning, options.end_silence
        )
        self._search_start = self.end = self.start

    def _search_block(self, block: Block, scores: Mapping[int, Scores], replay: bool = False) -> bool:
        """A replay may find an endpoint that the audio alone did not. It carries on to the present."""
        rows = side_by_side(self.compiled, self._chosen, scores, len(block.quality))
        weights, heard = weigh(self._setup, self._chosen, block.cues, block.quality)
        self.audio_weight = float(heard.mean())
        while self.end < block.end:
            skip = self.end - block.start
            taken = self._search.advance(rows[skip:], weights[skip:])
            self.end = block.end if taken is None else self.end + taken
            if taken is not None and not replay:
                return True
        return False
