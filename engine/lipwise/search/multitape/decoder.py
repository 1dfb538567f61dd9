"""The multi-tape search behind the decoder interface."""

from lipwise.model.hmm import Model
from lipwise.search.decoder import Decoder, DecoderConfig, ScoreBlock
from lipwise.search.endpoint import NO_LIMITS, DecoderStatus
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.multitape.graph import MultitapeGraph
from lipwise.search.multitape.search import HypertimeSearch
from lipwise.search.multitape.tape_builder import TapeBuilder
from lipwise.search.multitape.visits import Beams
from lipwise.units import BLOCK, Ints

# Times the beam, across hypertimes, whose tokens compare only roughly. Set by hand.
_ACROSS = 1.5
_STRIDE = 8 * BLOCK  # frames whose segments are held at once


class MultitapeDecoder(Decoder):
    """A decoder that accepts every frame, while its search lags by the transducer's look-ahead."""

    def __init__(self, model: Model, graph: MultitapeGraph, config: DecoderConfig) -> None:
        beam, most, lattice_beam, fewest = config.pruning
        beams = Beams(beam, most, _ACROSS * beam, 2 * most, lattice_beam, fewest)
        self._search = HypertimeSearch(graph.transducer, beams, graph.sentence_states)
        self._tapes = TapeBuilder(model, graph, config)

    def advance(self, block: ScoreBlock, silence_limits: Ints = NO_LIMITS) -> int:
        for start in range(0, len(block), _STRIDE):
            pieces = self._tapes.push(block.cut(start, start + _STRIDE))
            self._search.advance(pieces, silence_limits=silence_limits)
        return len(block)

    def finish(self) -> None:
        self._search.advance(self._tapes.push(None, final=True), final=True)

    def status(self) -> DecoderStatus:
        search = self._search
        spans, sentence = search.partial().spans, search.sentence_state()
        return DecoderStatus(self._tapes.frames, search.frames, spans, sentence, search.has_path)

    def nbest(self, count: int = 1) -> list[Hypothesis]:
        return self._search.nbest(count)
