"""A language model made ready for one acoustic model."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lipwise.language.grammar import Dictation
from lipwise.language.lexicon import Lexicon
from lipwise.model.hmm import Model
from lipwise.options import Decoder
from lipwise.scoring.devices import Backend
from lipwise.search.base import Pruning
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.search.dictation.boosts import Boosts, boost
from lipwise.search.dictation.spoken_model import spell_word, spoken_model
from lipwise.search.dictation.tree_search import TreeSearch
from lipwise.search.dictation.tree_walk import Costs
from lipwise.search.dictation.tuning import WORD_BEAM, dictation_tuning
from lipwise.search.dictation.unit_hmms import UnitHmms, unit_hmms
from lipwise.search.word_hmms import Spelling
from lipwise.units import Seconds

_ARCS_A_STATE = 10  # in memory: how many arcs of a tree equal an HMM state of a grammar
_LARGEST = 200_000  # so that a big model, which is shared and mapped, leaves the cache room for others


class CompiledDictation(CompiledGrammar):
    """It has no network: for the token and WFST decoders alike, the search composes one as it goes."""

    rejection = "no_speech"

    def __init__(self, model: Model, grammar: Dictation, lexicon: Lexicon, backend: Backend) -> None:
        states = [np.unique(stream.tying) for stream in model.streams]
        self._begin(replace(model, tuning=dictation_tuning(model)), grammar, backend, states)
        self._spell = partial(spell_word, lexicon=lexicon, units=model.units)
        self._spoken = spoken_model(grammar.model, lexicon, model.units)
        self._boosts, self.warnings = self._boost(()), self._spoken.warnings

    def boosted(self, grammar: Dictation) -> "CompiledDictation":
        """With the terms of `grammar`, which has the same language model. All else is shared."""
        other = copy.copy(self)
        other.grammar, other._boosts = grammar, self._boost(grammar.boost)
        other.warnings = self._spoken.warnings + other._boosts.warnings
        return other

    @property
    def size(self) -> int:
        tree = self._boosts.tree if len(self._boosts.tree.word) else self._spoken.tree
        return min(len(tree.leaf) // _ARCS_A_STATE + len(tree.unit), _LARGEST)

    def prepare(self, chosen: Chosen, asynchrony: int, decoder: Decoder) -> None:
        self._unit_hmms(chosen)

    def search(
        self,
        chosen: Chosen,
        asynchrony: int,
        decoder: Decoder,
        pruning: Pruning,
        end_silence: Seconds | None = None,
    ) -> TreeSearch:
        costs = Costs(self.model.tuning.language_weight, self.model.tuning.word_penalty, WORD_BEAM)
        trees = self._spoken.tree, self._boosts.tree
        return TreeSearch(*trees, self._unit_hmms(chosen), self._boosts.wording, costs, pruning)

    def _spellings_of(self, words: Sequence[str]) -> dict[str, list[Spelling]]:
        return {word: self._spell(word)[0] for word in words}

    def _unit_hmms(self, chosen: Chosen) -> UnitHmms:
        streams, states = [self.model.streams[n] for n in chosen], [self.states[n] for n in chosen]
        return self.part(("units", chosen), lambda: unit_hmms(self.model.units, streams, states))

    def _boost(self, terms: Sequence[str]) -> Boosts:
        spoken = self._spoken
        return boost(terms, spoken.tree, spoken.words, spoken.numbers if terms else {}, self._spell)
