"""A JSGF grammar or a phrase list, expanded into HMM states. Any of the three decoders can search it.

Speech that is not in the grammar goes to garbage states, which are allowed wherever silence is. They score as
each frame's best state less a penalty: the online garbage model of Bourlard, D'hoore and Boite (1994).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.grammar.graph import WILDCARD, WordGraph
from lipwise.language.grammar.sources import Grammar, object_count
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.vocabulary import least_phones, pronounce_grammar
from lipwise.language.text import fold
from lipwise.model.hmm import Model
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import Decoder, DecoderConfig, ScoreBlock, SynchronousDecoder
from lipwise.search.endpoint import SentenceState, sentence_states
from lipwise.search.network import SearchNetwork, compacted, couple
from lipwise.search.pronunciations import sentence_graph, to_units
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.word_hmms import SILENCE, Pronunciation, build_word_hmms
from lipwise.units import Ints, StreamIds

if TYPE_CHECKING:  # the other decoders are imported when they are chosen
    from lipwise.search.multitape.graph import MultitapeGraph

# Times the beam, when an N-best list is asked for: the runners-up of a clear sentence are far outside it.
_NBEST_WIDENING = 4.0  # set by hand
# Log weights of garbage around a sentence and within it, on top of what a silence costs. Set by hand.
_OUTSIDE, _INSIDE = -2.0, -5.0
_WILDCARD_UNITS = 3  # so that it lasts a tenth of a second at least
_OBJECT_BYTES, _OBJECTS_A_WORD = 110, 5  # rough means, for `nbytes`


class StaticGrammar(CompiledGrammar):
    _lockstep = False

    def __init__(self, model: Model, grammar: Grammar, lexicon: Lexicon) -> None:
        allowance.check(least_phones(grammar.graph, lexicon) * min(map(len, model.units.ci_states)))
        variants, self.warnings = pronounce_grammar(grammar, lexicon)
        self._pronunciations = to_units(variants, model.units)
        self._pronunciations[WILDCARD] = [(model.units.silence,) * _WILDCARD_UNITS]
        self._sentence_states = sentence_states(grammar.graph)
        # Saying nothing is always an answer.
        self._graph = replace(grammar.graph, finals={0: 0.0, **grammar.graph.finals})
        self._garbage = _garbage_weights(self._graph)
        self._hmms = build_word_hmms(self._graph, self._pronunciations, model.units, garbage=self._garbage)
        # A stream's last state is scored twice, and `fill_garbage` writes over the copy.
        states = [
            np.append(reached, reached[-1])
            for reached in couple(self._hmms, model.units, model.streams).states
        ]
        super().__init__(model, grammar, model.tuning, states)
        self.vocabulary = {fold(word): word for word in self._hmms.words if word != WILDCARD}
        self.has_wildcard = WILDCARD in self._hmms.words
        self._objects = object_count(grammar) + _OBJECTS_A_WORD * len(variants)

    @property
    def size(self) -> int:
        return len(self._hmms.nodes) + len(self._hmms.entries)

    @property
    def nbytes(self) -> int:
        tables = (self._hmms.nodes, self._hmms.steps, self._hmms.entries, self._hmms.exits)
        in_tables = sum(table.columns.nbytes for table in tables) + 8 * len(self._hmms.ci_sequences)
        return super().nbytes + in_tables + _OBJECT_BYTES * self._objects

    def keep_in_step_past(self, size: int) -> None:
        """Give up asynchrony if it has more HMM states than this, which saves over half of the memory."""
        if self._hmms.size > size and self.model.video_streams and self.tuning.asynchrony:
            self._lockstep = True
            cause = "it is so large that the lips are searched in step with the audio, to save memory."
            self.warnings += (f"{self.grammar.name}: {cause}",)

    def network(self, streams: StreamIds, asynchrony: int, determinised: bool = False) -> SearchNetwork:
        """The coupled HMM as it is written out, or composed and `determinised` as a transducer."""
        if self._lockstep or len({self.model.streams[stream].chain for stream in streams}) == 1:
            asynchrony = 0

        def build() -> SearchNetwork:
            make = self._compose if determinised else partial(self._couple, self._hmms)
            network = make(streams, asynchrony)
            in_silence = network.arcs.word == SILENCE
            states = np.where(in_silence, self._sentence_states[network.progress], SentenceState.IN_WORD)
            network = replace(network, sentence_states=states.astype(np.int32))
            built = self.networks.built().values()
            return compacted(network, (other for other in built if isinstance(other, SearchNetwork)))

        return self.networks.get((determinised, streams, asynchrony), build)

    def prepare(self, config: DecoderConfig) -> None:
        self._graph_for(config)

    def decoder(self, config: DecoderConfig) -> Decoder:
        graph, pruning = self._graph_for(config), config.pruning
        if not isinstance(graph, SearchNetwork):
            from lipwise.search.multitape.decoder import MultitapeDecoder

            return MultitapeDecoder(self.model, graph, config)
        if config.options.alternatives and not config.live:
            beam = _NBEST_WIDENING * pruning.beam
            pruning = pruning._replace(beam=beam, lattice_beam=beam)
        return SynchronousDecoder(TokenSearch(graph, pruning))

    def fill_garbage(self, block: ScoreBlock, best_states: Ints, penalty: float) -> ScoreBlock:
        frames, scores = np.arange(len(block)), {}
        penalties = penalty / np.maximum(block.weights.sum(axis=1), np.float32(1e-6))
        for stream in block.widths.keys() & block.scores.keys():
            filled = scores[stream] = block.scores[stream].copy()
            filled[:, -1] = filled[frames, self.ci_columns[stream][best_states]] - penalties
        return replace(block, scores=scores)

    def sentence(self, words: Sequence[str], streams: StreamIds, asynchrony: int) -> SearchNetwork:
        graph = sentence_graph(words)
        hmms = build_word_hmms(graph, self._pronunciations, self.model.units, garbage=_garbage_weights(graph))
        return self._couple(hmms, streams, asynchrony)

    def _graph_for(self, config: DecoderConfig) -> "SearchNetwork | MultitapeGraph":
        if config.options.decoder == "multitape":
            from lipwise.search.multitape.graph import multitape_graph

            return multitape_graph(self, config, lambda streams: self.network(streams, 0))
        return self.network(config.streams, config.asynchrony, config.options.decoder == "wfst")

    def _pronunciations_of(self, words: Sequence[str]) -> Mapping[str, Sequence[Pronunciation]]:
        return self._pronunciations

    def _compose(self, streams: StreamIds, asynchrony: int) -> SearchNetwork:
        from lipwise.search.static.wfst.build import build_network
        from lipwise.search.static.wfst.parts import Parts

        model = self.model
        # Determinising may merge silences that endpoint rules treat alike, so one state stands for them all.
        _, firsts, kinds = np.unique(self._sentence_states, return_index=True, return_inverse=True)
        searched, states = [model.streams[n] for n in streams], [self.states[n] for n in streams]
        try:
            parts = Parts(
                self._graph,
                firsts[kinds].tolist(),
                self._pronunciations,
                model.units,
                searched,
                asynchrony,
                self._garbage,
            )
            return build_network(parts, searched, states, self.tuning)
        except GrammarError as error:
            raise GrammarError(f"{self.grammar.name}: {error}") from error


def _garbage_weights(graph: WordGraph) -> list[float]:
    return [_OUTSIDE if not state or state in graph.finals else _INSIDE for state in range(graph.states)]


def transducer_of(compiled: CompiledGrammar, streams: StreamIds, asynchrony: int) -> SearchNetwork:
    """What the WFST decoder searches, for export."""
    if not isinstance(compiled, StaticGrammar):
        raise GrammarError(
            f"{compiled.grammar.name} is composed while it is searched, so it has no network to show. "
            "Give JSGF or a phrase list with --grammar."
        )
    return compiled.network(streams, asynchrony, determinised=True)
