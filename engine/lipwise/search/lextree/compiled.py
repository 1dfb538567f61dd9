"""A language model made ready for one acoustic model."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.grammar.sources import Dictation
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.numerals import DIGITS
from lipwise.language.text import fold
from lipwise.model.hmm import Model
from lipwise.pretrained.model import Transcription
from lipwise.search.beam_search import Pruning
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import LATTICE_LOG_ODDS, Decoder, DecoderConfig, SynchronousDecoder
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.lextree.boosts import Boosts, boost
from lipwise.search.lextree.combination import Vocabulary, combined_graph
from lipwise.search.lextree.kernels import Costs
from lipwise.search.lextree.lexicon_lm import lexicon_lm, pronounce_word
from lipwise.search.lextree.tree_search import TreeSearch
from lipwise.search.lextree.tuning import (
    COMBINATION_BEAM,
    LIVE_BEAM,
    WORD_BEAM,
    combination_weights,
    dictation_tuning,
    token_budget,
)
from lipwise.search.lextree.unit_hmms import UnitHmms, unit_hmms
from lipwise.search.network import SearchNetwork
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.word_hmms import Pronunciation, build_word_hmms
from lipwise.units import StreamIds

_ARCS_A_STATE = 10  # in memory: how many arcs of a tree equal an HMM state of a grammar
_LARGEST = 200_000  # so that a big model, which is shared and mapped, leaves the cache room for others


class TreeDecoder(SynchronousDecoder):
    _search: TreeSearch

    def word_log_odds(self, nbest: Sequence[Hypothesis], count: int, scale: float) -> list[list[float]]:
        """From the lattice, since a few best sentences show only the closest calls of a long one."""
        return [
            [-float(np.logaddexp.reduce([-LATTICE_LOG_ODDS, *(-behind * scale)])) for behind in margins]
            for margins in self._search.margins(nbest[:count])
        ]


class CompiledDictation(CompiledGrammar):
    """It has no static network: for the token and WFST decoders alike, the search composes one as it goes."""

    grammar: Dictation
    video_adds_weight = True  # or the language model would gain on the audio

    def __init__(self, model: Model, grammar: Dictation, lexicon: Lexicon) -> None:
        states = [np.unique(stream.pdf_ids) for stream in model.streams]
        super().__init__(model, grammar, dictation_tuning(model), states)
        self._pronounce = lru_cache(4096)(partial(pronounce_word, lexicon=lexicon, units=model.units))
        self.lexicon_lm = lexicon_lm(grammar.model, lexicon, model.units)
        self._is_general = grammar.is_general_english
        self._boosts, self.warnings = self._boost(()), self.lexicon_lm.warnings

    def boosted(self, grammar: Dictation) -> "CompiledDictation":
        """With the terms of `grammar`, which has the same language model. All else is shared."""
        other = copy.copy(self)
        other.grammar, other._boosts = grammar, self._boost(grammar.boost)
        other.warnings = self.lexicon_lm.warnings + other._boosts.warnings
        return other

    @property
    def size(self) -> int:
        tree = self._boosts.tree if len(self._boosts.tree.word) else self.lexicon_lm.tree
        return min(len(tree.leaf) // _ARCS_A_STATE + len(tree.unit), _LARGEST)

    @property
    def nbytes(self) -> int:
        """Without the language model of a file, which is the operator's, and is mapped and shared."""
        is_text = isinstance(self.grammar.model.content, str)
        trees = [self._boosts.tree, *[self.lexicon_lm.tree] * is_text]
        return super().nbytes + sum(array.nbytes for tree in trees for array in tree)

    def prepare(self, config: DecoderConfig) -> None:
        if config.options.decoder == "multitape":
            raise GrammarError(
                f"{self.grammar.name}: the multi-tape decoder needs a grammar or a phrase list, and this is "
                "dictation. Give one with --grammar, or use --decoder token."
            )
        self._unit_hmms(config.streams)

    def decoder(self, config: DecoderConfig) -> Decoder:
        pruning = config.pruning._replace(beam=config.pruning.beam * (LIVE_BEAM if config.live else 1))
        self.prepare(config)
        return TreeDecoder(self.search(config.streams, pruning))

    def search(self, streams: StreamIds, pruning: Pruning) -> TreeSearch:
        costs = Costs(self.tuning.language_weight, self.tuning.word_penalty, WORD_BEAM)
        trees = self.lexicon_lm.tree, self._boosts.tree
        return TreeSearch(*trees, self._unit_hmms(streams), self._boosts.symbols, costs, pruning)

    def combine(
        self,
        config: DecoderConfig,
        nbest: Sequence[Sequence[str]],
        others: Sequence[Transcription],
        trust: float,
        settled: Sequence[str] = (),
    ) -> Decoder:
        """A decoder that chooses among the tree's `nbest` and a speech model's transcriptions.

        They all follow the `settled` words. For a `live` config, the sound may stop at any word.
        """
        weights = combination_weights(self._is_general, trust)
        graph = combined_graph(others, nbest, self.as_vocabulary(), weights, settled)
        if config.live:
            graph = replace(graph, finals=dict.fromkeys(range(len(settled), graph.states), 0.0))
        hmms = build_word_hmms(graph, self._pronunciations_of(graph.words), self.model.units)
        pruning = config.pruning._replace(
            beam=COMBINATION_BEAM * config.pruning.beam, max_tokens=config.options.max_tokens
        )
        if config.options.alternatives and not config.live:  # edits cost much, so runners-up are far behind
            pruning = pruning._replace(beam=4 * pruning.beam, lattice_beam=4 * pruning.beam)
        return SynchronousDecoder(TokenSearch(self._couple(hmms, config.streams, 0), pruning))

    def digit_loop(self, config: DecoderConfig) -> Decoder | None:
        """A decoder of any string of digits, for general English."""
        if not self._is_general:
            return None

        def build() -> SearchNetwork:
            arcs = tuple(WordArc(0, 0, word, -math.log(len(DIGITS))) for word in DIGITS if word != "o")
            graph = WordGraph(1, arcs, {0: 0.0})
            hmms = build_word_hmms(graph, self._pronunciations_of(graph.words), self.model.units)
            return self._couple(hmms, config.streams, 0)

        network = self.networks.get(("digits", config.streams), build)
        return SynchronousDecoder(TokenSearch(network, config.pruning._replace(lattice_beam=0.0)))

    def as_vocabulary(self) -> Vocabulary:
        general, symbols = self._is_general, self._boosts.symbols

        def is_allowed(word: str) -> bool:
            return general or fold(word) in self.lexicon_lm.numbers or symbols.is_boosted(word)

        return Vocabulary(
            symbols.restyled, self._can_say, symbols.is_boosted, is_allowed, self.lexicon_lm.log_probability
        )

    def _can_say(self, word: str) -> bool:
        try:
            return bool(self._pronounce(word)[0])
        except GrammarError:
            return False

    def token_budget(self, most: int, *, live: bool, assisted: bool) -> int:
        return token_budget(most, live=live, assisted=assisted and self._is_general)

    def _pronunciations_of(self, words: Sequence[str]) -> dict[str, list[Pronunciation]]:
        return {word: self._pronounce(word)[0] for word in words}

    def _unit_hmms(self, streams: StreamIds) -> UnitHmms:
        searched, states = [self.model.streams[n] for n in streams], [self.states[n] for n in streams]
        return self.networks.get(("units", streams), lambda: unit_hmms(self.model.units, searched, states))

    def _boost(self, terms: Sequence[str]) -> Boosts:
        base = self.lexicon_lm
        return boost(terms, base.tree, base.words, base.numbers if terms else {}, self._pronounce)
