"""Compiling grammars for one model, and keeping those last used."""

import threading
from collections import OrderedDict

from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Model
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.lextree.compiled import CompiledDictation
from lipwise.search.static.compiled import StaticGrammar


class GrammarCache:
    """Bounded by a count, and by a total size in HMM states."""

    def __init__(self, model: Model, lexicon: Lexicon, count: int = 32, size: int = 500_000) -> None:
        self._model, self._lexicon, self._count, self._size = model, lexicon, count, size
        self._entries: OrderedDict[Grammar, CompiledGrammar] = OrderedDict()
        self._pinned: dict[Grammar, CompiledGrammar | None] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def pin(self, grammar: Grammar) -> None:
        """Once it has been compiled, it is never dropped."""
        self._pinned.setdefault(grammar, None)

    def get(self, grammar: Grammar) -> CompiledGrammar:
        with self._lock:
            compiled = self._pinned.get(grammar) or self._entries.get(grammar)
        compiled = compiled or self._compile(grammar)  # outside the lock, so that a big one stalls nobody
        with self._lock:
            if grammar in self._pinned:
                compiled = self._pinned[grammar] = self._pinned[grammar] or compiled
                return compiled
            self._entries[grammar] = compiled
            self._entries.move_to_end(grammar)
            entries = self._entries.values()
            while len(entries) > 1 and (
                len(entries) > self._count or sum(e.size for e in entries) > self._size
            ):
                self._entries.popitem(last=False)
        return compiled

    def _compile(self, grammar: Grammar) -> CompiledGrammar:
        if not isinstance(grammar, Dictation):
            return StaticGrammar(self._model, grammar, self._lexicon)
        if not grammar.boost:
            return CompiledDictation(self._model, grammar, self._lexicon)
        plain = self.get(Dictation(grammar.name, grammar.model))
        assert isinstance(plain, CompiledDictation)
        return plain.boosted(grammar)
