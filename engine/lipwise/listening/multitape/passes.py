"""The running search that gives partials and endpoints, and the search of the finished utterance."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from lipwise.listening.first_pass import LEAD_IN
from lipwise.listening.multitape.deck import beams, deck_for
from lipwise.listening.multitape.feed import Feed, Stretch
from lipwise.listening.scores import weigh
from lipwise.listening.senses import Block
from lipwise.listening.setup import Setup
from lipwise.listening.whole import Whole
from lipwise.search.base import Hypothesis, Span
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.search.multitape.search import HypertimeSearch
from lipwise.search.word_hmms import SILENCE
from lipwise.units import BLOCK, Scores, seconds_to_frames

_STRIDE = 8 * BLOCK  # frames that the second pass feeds at once


class Decoding:
    """A search, with the feed of its tapes."""

    def __init__(self, setup: Setup, compiled: CompiledGrammar, chosen: Chosen, rivals: float | None) -> None:
        """A search without `rivals` is a first pass, which stops at endpoints."""
        deck = deck_for(setup, compiled, chosen)
        patience = compiled.patience(deck.network, setup.options.end_silence) if rivals is None else None
        self.search = HypertimeSearch(deck.transducer, beams(setup, rivals or 0.0), patience)
        self.chosen, self._feed, self._words = chosen, Feed(setup, deck), deck.network.arcs.word

    def advance(self, stretch: Stretch | None, final: bool = False) -> bool:
        return self.search.advance(self._feed.push(stretch, final), final)

    def sentences(self, count: int) -> list[Hypothesis]:
        return self.search.sentences(count)

    def is_idle(self) -> bool:
        state = self.search.leader
        return not self.search.has_spoken and (state >= len(self._words) or self._words[state] == SILENCE)


def search_whole(setup: Setup, compiled: CompiledGrammar, whole: Whole, rivals: float) -> Decoding:
    """The second pass's search, run to the end of the utterance."""
    chosen = setup.chosen(setup.ears, face=whole.face is not None)
    pictures = whole.face.lips.times if whole.face else np.zeros(0)
    weights, heard = weigh(setup, chosen, whole.cues, whole.quality)
    stretch = Stretch(whole.scores, weights, heard, whole.features.get(0), pictures)
    decoding = Decoding(setup, compiled, chosen, rivals)
    for start in range(0, len(heard), _STRIDE):
        decoding.advance(stretch.cut(start, start + _STRIDE), final=start + _STRIDE >= len(heard))
    return decoding


class TapePass:
    """In place of a `FirstPass`. Frames count from the origin of the senses.

    The search runs a little behind the input, so the next utterance's pass takes over the last blocks.
    Lips need no restart when a face appears: until then their tape is merely empty.
    """

    def __init__(self, setup: Setup, compiled: CompiledGrammar, start: int) -> None:
        self._setup, self.compiled = setup, compiled
        self.start = self.end = self._origin = start
        self.face_seen = False
        self.audio_weight = 1.0
        self._decoding = Decoding(setup, compiled, setup.chosen(setup.live_ears, face=True), None)
        self._ahead: deque[Block] = deque()  # that the search has not got through

    @property
    def _searched(self) -> int:
        return self._origin + self._decoding.search.frames

    def is_idle(self) -> bool:
        return self._decoding.is_idle()

    def spans(self) -> list[Span]:
        since = self._origin
        return [Span(word, since + a, since + b) for word, a, b in self._decoding.search.partial().spans]

    @property
    def handover(self) -> int:
        """Where the next pass starts: after this utterance, or else after the silence searched."""
        return self._searched if self.is_idle() else self.end

    def unfinished(self) -> list[Block]:
        return [block for block in self._ahead if block.end > self.handover]

    def take(self, block: Block, scores: Mapping[int, Scores]) -> bool:
        """Search what is new in `block`. True if the utterance has ended, which is then at `self.end`."""
        if self.hear(block, scores):
            self.end = max(self._searched, self.start + 1)
            return True
        while self._ahead and self._ahead[0].end <= self._searched:
            self._ahead.popleft()
        if self.is_idle():
            self.start = max(self.start, self.end - LEAD_IN)
            return False
        spans = self.spans()
        length = self.end - (max(spans[0].start, self.start) if spans else self.start + LEAD_IN)
        return length >= seconds_to_frames(self._setup.options.max_utterance)

    def hear(self, block: Block, scores: Mapping[int, Scores], replay: bool = False) -> bool:
        """True if the search stopped at an endpoint. After a `replay`, the next block finds it again."""
        if self.end < block.start:  # the pass before this one lagged, in the silence after its words
            self.start = self.end = self._origin = block.start
        self._ahead.append(block)
        weights, heard = weigh(self._setup, self._decoding.chosen, block.cues, block.quality)
        stretch = Stretch(scores, weights, heard, block.features.get(0), block.pictures)
        stretch, self.end = stretch.cut(self.end - block.start), block.end
        self.face_seen |= bool(block.quality.any())
        self.audio_weight = float(heard.mean())
        return not self._decoding.advance(stretch)

    def catch_up(self) -> None:
        """The input has ended, so search the rest of it."""
        self._decoding.advance(None, final=True)
