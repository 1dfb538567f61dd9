"""A grammar made ready for one model: its networks and scorers, built when first needed and shared."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.grammar import Grammar
from lipwise.language.graph import WordArc, WordGraph
from lipwise.language.lexicon import Lexicon
from lipwise.language.vocabulary import pronounce_grammar
from lipwise.model.hmm import Model
from lipwise.options import Decoder
from lipwise.results import NoMatch
from lipwise.scoring.devices import Backend, make_scorer
from lipwise.scoring.scorer import Scorer
from lipwise.search.base import Pruning, Search
from lipwise.search.endpoints import alike_states, patience
from lipwise.search.network import Network, couple
from lipwise.search.spelling import sentence_graph, spell
from lipwise.search.tokens import TokenSearch
from lipwise.search.wfst.build import build_network
from lipwise.search.wfst.parts import Parts
from lipwise.search.word_hmms import Spelling, WordHmms, spell_out
from lipwise.units import Ints, Robust, Seconds

T = TypeVar("T")

Chosen = tuple[int, ...]  # streams of the model, by number
_UNIT_ENTRY = -1.0  # log probability of each unit in the free loop
_MOST_PARTS = 24  # options come from callers, so the parts built for them need a bound


class _Part:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None


class CompiledGrammar:
    """Every network of one stream reads the same columns of scores, so one scoring serves them all."""

    rejection: NoMatch = "out_of_grammar"  # what it means that no sentence fits

    def __init__(self, model: Model, grammar: Grammar, lexicon: Lexicon, backend: Backend) -> None:
        variants, self.warnings = pronounce_grammar(grammar, lexicon)
        self._spellings = spell(variants, model.units)
        # Saying nothing is always an answer.
        self._graph = replace(grammar.graph, finals={0: 0.0, **grammar.graph.finals})
        self._hmms = spell_out(self._graph, self._spellings, model.units)
        self._begin(model, grammar, backend, couple(self._hmms, model.units, model.streams).states)

    def _begin(self, model: Model, grammar: Grammar, backend: Backend, states: Sequence[Ints]) -> None:
        self.model, self.grammar, self.backend, self.states = model, grammar, backend, states
        self._parts: OrderedDict[Hashable, _Part] = OrderedDict()
        self._lock = threading.Lock()
        slots = model.units.slot_count
        # For each stream, the column of each slot in any context.
        self.slot_columns = [
            np.searchsorted(s, m.tying[:slots]).astype(np.int32)
            for s, m in zip(self.states, model.streams, strict=True)
        ]
        silent = list(model.units.slots[model.units.silence])
        self.silence_columns = [columns[silent] for columns in self.slot_columns]

    @property
    def size(self) -> int:
        return len(self._hmms.nodes) + len(self._hmms.entries)

    def network(self, chosen: Chosen, asynchrony: int, decoder: Decoder = "token") -> Network:
        if len({self.model.streams[number].track for number in chosen}) == 1:
            asynchrony = 0
        if decoder == "wfst":
            return self.part(("wfst", chosen, asynchrony), lambda: self._compose(chosen, asynchrony))
        return self.part(
            ("network", chosen, asynchrony), lambda: self._couple(self._hmms, chosen, asynchrony)
        )

    def prepare(self, chosen: Chosen, asynchrony: int, decoder: Decoder) -> None:
        """Build now what `search` will need."""
        self.network(chosen, asynchrony, decoder)

    def search(
        self,
        chosen: Chosen,
        asynchrony: int,
        decoder: Decoder,
        pruning: Pruning,
        end_silence: Seconds | None = None,
    ) -> Search:
        """With `end_silence`, it stops at an endpoint."""
        network = self.network(chosen, asynchrony, decoder)
        return TokenSearch(
            network, pruning, None if end_silence is None else self.patience(network, end_silence)
        )

    def patience(self, network: Network, end_silence: Seconds) -> Ints:
        return self.part((network, end_silence), lambda: patience(network, self.grammar.graph, end_silence))

    def scorer(self, number: int, robust: Robust) -> Scorer:
        emissions = self.model.streams[number].emissions
        return self.part(
            (number, robust), lambda: make_scorer(emissions, self.states[number], robust, self.backend)
        )

    def sentence(self, words: Sequence[str], chosen: Chosen, asynchrony: int) -> Network:
        """The network of one of the grammar's sentences, to align it."""
        hmms = spell_out(sentence_graph(words), self._spellings_of(words), self.model.units)
        return self._couple(hmms, chosen, asynchrony)

    def free_loop(self, chosen: Chosen) -> Network:
        """Any unit after any other: what the sentences of the grammar are measured against."""

        def build() -> Network:
            units = self.model.units
            spellings = {name: [(unit,)] for name, unit in units.index.items() if unit != units.silence}
            graph = WordGraph(1, tuple(WordArc(0, 0, name, _UNIT_ENTRY) for name in spellings), {0: 0.0})
            return self._couple(spell_out(graph, spellings, units, context=False), chosen, 0)

        return self.part(("loop", chosen), build)

    def _spellings_of(self, words: Sequence[str]) -> Mapping[str, Sequence[Spelling]]:
        return self._spellings

    def _compose(self, chosen: Chosen, asynchrony: int) -> Network:
        model, alike = self.model, alike_states(self.grammar.graph)
        streams, states = [model.streams[n] for n in chosen], [self.states[n] for n in chosen]
        try:
            parts = Parts(self._graph, alike, self._spellings, model.units, streams, asynchrony)
            return build_network(parts, streams, states, model.tuning)
        except GrammarError as error:
            raise GrammarError(f"{self.grammar.name}: {error}") from error

    def _couple(self, hmms: WordHmms, chosen: Chosen, asynchrony: int) -> Network:
        model, tuning = self.model, self.model.tuning
        streams, states = [model.streams[n] for n in chosen], [self.states[n] for n in chosen]
        return couple(
            hmms, model.units, streams, asynchrony, tuning.language_weight, tuning.word_penalty, states
        )

    def part(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` makes, kept under `key` while it is among the parts last used."""
        with self._lock:
            part = self._parts.setdefault(key, _Part())
            self._parts.move_to_end(key)
            if len(self._parts) > _MOST_PARTS:
                self._parts.popitem(last=False)
        with part.lock:  # its own, so that a slow one stalls nobody who needs another
            if part.value is None:
                part.value = build()
            return part.value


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
