"""A grammar made ready for one model: its networks and scorers, built when first needed and shared."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lipwise.language.grammar import Grammar
from lipwise.language.graph import WordArc, WordGraph
from lipwise.language.lexicon import Lexicon
from lipwise.language.vocabulary import pronounce_grammar
from lipwise.model.hmm import Model
from lipwise.scoring.devices import Backend, make_scorer
from lipwise.scoring.scorer import Scorer
from lipwise.search.endpoints import patience
from lipwise.search.network import Network, couple
from lipwise.search.spelling import sentence_graph, spell
from lipwise.search.word_hmms import WordHmms, spell_out
from lipwise.units import Ints, Robust, Seconds

T = TypeVar("T")

Chosen = tuple[int, ...]  # streams of the model, by number
_UNIT_ENTRY = -1.0  # log probability of each unit in the free loop
_MOST_PARTS = 24  # options come from callers, so the parts built for them need a bound


class CompiledGrammar:
    """Every network of one stream reads the same columns of scores, so one scoring serves them all."""

    def __init__(self, model: Model, grammar: Grammar, lexicon: Lexicon, backend: Backend) -> None:
        self.model, self.grammar, self._backend = model, grammar, backend
        variants, self.warnings = pronounce_grammar(grammar, lexicon)
        self._spellings = spell(variants, model.units)
        self._parts: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()
        # Saying nothing is always an answer.
        self._hmms = self._spell_out(replace(grammar.graph, finals={0: 0.0, **grammar.graph.finals}))
        self.states = couple(self._hmms, model.units, model.streams).states
        slots = model.units.slot_count
        # For each stream, the column of each slot in any context.
        self.slot_columns = [
            np.searchsorted(s, m.tying[:slots]) for s, m in zip(self.states, model.streams, strict=True)
        ]

    @property
    def size(self) -> int:
        return len(self._hmms.nodes) + len(self._hmms.entries)

    def network(self, chosen: Chosen, asynchrony: int) -> Network:
        if len({self.model.streams[number].track for number in chosen}) == 1:
            asynchrony = 0
        return self._part(
            ("network", chosen, asynchrony), lambda: self._couple(self._hmms, chosen, asynchrony)
        )

    def patience(self, network: Network, end_silence: Seconds) -> Ints:
        return self._part((network, end_silence), lambda: patience(network, self.grammar.graph, end_silence))

    def scorer(self, number: int, robust: Robust) -> Scorer:
        emissions = self.model.streams[number].emissions
        return self._part(
            (number, robust), lambda: make_scorer(emissions, self.states[number], robust, self._backend)
        )

    def sentence(self, words: Sequence[str], chosen: Chosen, asynchrony: int) -> Network:
        """The network of one of the grammar's sentences, to align it."""
        return self._couple(self._spell_out(sentence_graph(words)), chosen, asynchrony)

    def free_loop(self, chosen: Chosen) -> Network:
        """Any unit after any other: what the sentences of the grammar are measured against."""

        def build() -> Network:
            units = self.model.units
            spellings = {name: [(unit,)] for name, unit in units.index.items() if unit != units.silence}
            graph = WordGraph(1, tuple(WordArc(0, 0, name, _UNIT_ENTRY) for name in spellings), {0: 0.0})
            return self._couple(spell_out(graph, spellings, units, context=False), chosen, 0)

        return self._part(("loop", chosen), build)

    def _spell_out(self, graph: WordGraph) -> WordHmms:
        return spell_out(graph, self._spellings, self.model.units)

    def _couple(self, hmms: WordHmms, chosen: Chosen, asynchrony: int) -> Network:
        model, tuning = self.model, self.model.tuning
        streams, states = [model.streams[n] for n in chosen], [self.states[n] for n in chosen]
        return couple(
            hmms, model.units, streams, asynchrony, tuning.language_weight, tuning.word_penalty, states
        )

    def _part(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._parts:
                self._parts[key] = build()
                if len(self._parts) > _MOST_PARTS:
                    self._parts.popitem(last=False)
            self._parts.move_to_end(key)
            return self._parts[key]


class GrammarCache:
    """Keeps the grammars last used, up to a count and a total size in HMM states."""

    def __init__(
        self, build: Callable[[Grammar], CompiledGrammar], count: int = 32, size: int = 500_000
    ) -> None:
        self._build, self._count, self._size = build, count, size
        self._entries: OrderedDict[Grammar, CompiledGrammar] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, grammar: Grammar) -> CompiledGrammar:
        with self._lock:
            compiled = self._entries.get(grammar)
        compiled = compiled or self._build(grammar)  # outside the lock, so that a big one stalls nobody
        with self._lock:
            self._entries[grammar] = compiled
            self._entries.move_to_end(grammar)
            entries = self._entries.values()
            while len(entries) > 1 and (
                len(entries) > self._count or sum(e.size for e in entries) > self._size
            ):
                self._entries.popitem(last=False)
        return compiled
