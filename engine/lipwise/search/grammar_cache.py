"""Compiling grammars for one model, and keeping those last used."""

import gc
import threading
from collections import OrderedDict
from collections.abc import Callable
from weakref import WeakValueDictionary

from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Model
from lipwise.search.compiled import CompiledGrammar


class GrammarCache:
    """Bounded by a count, and by a total size in HMM states."""

    def __init__(
        self,
        model: Model,
        lexicon: Lexicon,
        compiler: Callable[["GrammarCache", Grammar], CompiledGrammar],
        count: int = 32,
        size: int = 500_000,
    ) -> None:
        self.model, self.lexicon, self._compiler = model, lexicon, compiler
        self._count, self._size = count, size
        self._entries: OrderedDict[Grammar, CompiledGrammar] = OrderedDict()
        self._pinned: dict[Grammar, CompiledGrammar | None] = {}
        # These also have what was dropped but is still in use, which would otherwise be compiled again.
        self._alive: WeakValueDictionary[Grammar, CompiledGrammar] = WeakValueDictionary()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def pin(self, grammar: Grammar) -> None:
        """Once it has been compiled, it is never dropped."""
        self._pinned.setdefault(grammar, None)

    def get(self, grammar: Grammar) -> CompiledGrammar:
        with self._lock:
            compiled = self._pinned.get(grammar) or self._alive.get(grammar)
        return self._keep(grammar, compiled or self._compiler(self, grammar))  # unlocked, to stall nobody

    def adopt(self, compiled: CompiledGrammar) -> CompiledGrammar:
        """One that was compiled elsewhere. If the cache has the grammar, that gains its networks."""
        kept = self._keep(compiled.grammar, compiled)
        if kept is not compiled:
            kept.networks.adopt(compiled.networks.built())
        return kept

    def shrink_to(self, nbytes: int) -> bool:
        """Drop grammars until all but the pinned ones take no more. False if too many are in use for that."""
        with self._lock:
            while self._nbytes() > nbytes and self._entries:
                self._entries.popitem(last=False)
            if self._nbytes() > nbytes:
                gc.collect()  # a connection that has ended may linger in a cycle
            return self._nbytes() <= nbytes

    def _nbytes(self) -> int:
        return sum(compiled.nbytes for compiled in self._alive.values())

    def _keep(self, grammar: Grammar, compiled: CompiledGrammar) -> CompiledGrammar:
        with self._lock:
            if grammar in self._pinned:
                compiled = self._pinned[grammar] = self._pinned[grammar] or compiled
                return compiled
            compiled = self._entries[grammar] = self._alive.setdefault(grammar, compiled)
            self._entries.move_to_end(grammar)
            entries = self._entries.values()
            while len(entries) > 1 and (
                len(entries) > self._count or sum(e.size for e in entries) > self._size
            ):
                self._entries.popitem(last=False)
        return compiled
