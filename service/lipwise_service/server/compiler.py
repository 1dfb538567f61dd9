"""Compiling callers' grammars, within bounds of time and memory, so that no recognition waits for one."""

import asyncio
import logging
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from lipwise import Grammar, GrammarError, Options
from lipwise.compile_process import CompileInterrupted, CompileProcess, Job, Reader, read_phrases, read_text
from lipwise.engine import Engine
from lipwise.interpret.kinds import interpreter_type
from lipwise.language import allowance
from lipwise.language.grammar.word_loop import word_loop
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import Seconds
from lipwise_service.errors import ApiError
from lipwise_service.routes.request_options import GrammarChoice
from lipwise_service.server.grammar_folder import NAME, GrammarFolder
from lipwise_service.server.logs import log_event
from lipwise_service.server.memory import release_freed
from lipwise_service.settings import Settings

# All set by hand. What a worker compiles itself, which is a list of about 2,000 names:
_QUICK_CPU: Seconds = 2.0
_QUICK_STATES = 60_000
_SHORT = 20_000  # bytes of grammar whose try need not queue behind those of long ones
_LONGEST_CPU: Seconds = 60.0  # in a process of its own
_MOST_WAITING = 4  # large grammars, with the one in hand
_LARGEST_SHARE = 0.8  # of the memory for grammars, so that small ones still fit beside a large one
_BYTES_A_STATE = 195  # what a list of names takes with en-us, without asynchrony


@dataclass(frozen=True)
class Prepared:
    """While this is held, the grammar will not have to be compiled again."""

    grammar: Grammar
    compiled: CompiledGrammar
    grammar_warnings: tuple[str, ...]
    ignored: tuple[str, ...] = ()  # a warning for each option, or faulty file, that is not used

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.grammar_warnings, *self.ignored)


@dataclass(frozen=True)
class _Request:
    choice: str | bytes | tuple[str, ...] | None
    any_order: bool

    @property
    def is_builtin(self) -> bool:
        return self.choice is None or (isinstance(self.choice, str) and bool(NAME.fullmatch(self.choice)))

    @property
    def reader(self) -> Reader:
        if isinstance(self.choice, tuple):
            return partial(word_loop if self.any_order else read_phrases, self.choice)
        return partial(read_text, self.choice or "")


class Compiler:
    """Each grammar gets a short try on a thread. One that needs more waits for a process of its own."""

    def __init__(self, engine: Engine, settings: Settings, folder: GrammarFolder) -> None:
        self._folder = folder
        self._engine, self._max_bytes = engine, settings.max_grammar_kb * 1000
        self._memory = round(settings.grammar_memory_mb * 1e6)
        self._quick = ThreadPoolExecutor(2, "lipwise-grammar")
        self._long = ThreadPoolExecutor(1, "lipwise-long-grammar")
        self._slow = ThreadPoolExecutor(1, "lipwise-large-grammar")
        self._waiting = 0
        self._process: CompileProcess | None = None
        # An entry lives as long as the engine's bounded cache, or a connection, holds the grammar.
        self._known: weakref.WeakValueDictionary[_Request, Grammar] = weakref.WeakValueDictionary()

    async def prepare(self, choice: GrammarChoice, options: Options, *, any_order: bool = False) -> Prepared:
        """With `any_order`, a list of phrases means what it does to Vosk."""
        any_order &= not self._engine.is_foreign(options)  # that needs pronunciations
        run, request = asyncio.get_running_loop().run_in_executor, _Request(key_of(choice), any_order)
        is_short = request.is_builtin or self._checked_size(choice) <= _SHORT
        outcome = await run(self._quick if is_short else self._long, self._try_here, request, options)
        if isinstance(outcome, Prepared):
            return outcome
        if self._waiting >= _MOST_WAITING:
            raise ApiError("busy", "Other large grammars are being compiled.")
        self._waiting += 1
        try:
            return await run(self._slow, outcome)
        finally:
            self._waiting -= 1

    def named(self, name: str) -> Grammar:
        """The folder's, or else a built-in one."""
        try:
            return self._folder.get(name) or Grammar.builtin(name)
        except GrammarError as error:
            if name in self._folder.named or not self._folder.named:
                raise
            raise GrammarError(f"{error} The server's folder has {', '.join(self._folder.named)}.") from None

    def close(self) -> None:
        for pool in (self._quick, self._long, self._slow):
            pool.shutdown(wait=False, cancel_futures=True)
        if (process := self._process) is not None:
            process.kill()

    def _checked_size(self, choice: GrammarChoice) -> int:
        if not self._max_bytes:
            raise ApiError("bad_grammar", "This server takes only built-in grammars.", "grammar")
        text = "\n".join(choice) if isinstance(choice, list) else choice or ""
        if (
            size := len(text if isinstance(text, bytes) else text.encode(errors="replace"))
        ) > self._max_bytes:
            message = f"The grammar has {size:,} bytes, and the limit is {self._max_bytes:,}."
            raise ApiError("too_large", message, "grammar")
        return size

    def _try_here(self, request: _Request, options: Options) -> Prepared | Callable[[], Prepared]:
        """The result, or else the long way to it."""
        engine, grammar = self._engine, self._known.get(request)
        if request.is_builtin:  # the operator answers for these, but not for a caller's boosts
            grammar = None if request.choice is None else self.named(str(request.choice))
            engine.interpreter(grammar, replace(options, boost=())).prepare()
        with suppress(allowance.Exceeded), allowance.of(_QUICK_CPU, _QUICK_STATES):
            if grammar is None and not request.is_builtin:
                grammar = self._known[request] = request.reader(engine.model, engine.grammars.lexicon)
            return self._prepare_here(grammar, options)
        is_open = grammar and (interpreter_type(grammar).open_vocabulary or engine.is_foreign(options))
        if request.is_builtin or is_open:  # slow, never large
            return partial(self._prepare_here, grammar, options)
        return partial(self._prepare_apart, request, options)

    def _prepare_here(self, grammar: Grammar | None, options: Options) -> Prepared:
        interpreter = self._engine.interpreter(grammar, options)
        interpreter.prepare()
        if grammar is not None or options.boost:
            self._make_room(0)
        chosen = grammar or self._engine.grammar
        assert chosen is not None  # or `interpreter` would have raised
        return Prepared(chosen, interpreter.config.compiled, interpreter.warnings)

    def _prepare_apart(self, request: _Request, options: Options) -> Prepared:
        engine, largest = self._engine, round(_LARGEST_SHARE * self._memory)
        if request in self._known and isinstance(ready := self._try_here(request, options), Prepared):
            return ready  # another caller brought the same one meanwhile
        states = largest // _BYTES_A_STATE
        job = Job(request.reader, options, engine.model, engine.grammars.lexicon, _LONGEST_CPU, states)
        try:
            with CompileProcess(job) as self._process:
                if (size := self._process.size()) > largest:
                    raise allowance.Exceeded("memory")
                self._make_room(size)
                release_freed()
                compiled = engine.grammars.adopt(self._process.result())
        except allowance.Exceeded as excess:
            limit = {"memory": f"{largest / 1e6:.0f} MB", "time": f"{_LONGEST_CPU:g} s"}[excess.resource]
            way_out = "Make it smaller, or start the server with it as --grammar."
            raise ApiError("too_large", f"The grammar needs over {limit}. {way_out}", "grammar") from None
        except CompileInterrupted as error:
            log_event("compile_interrupted", logging.WARNING)
            raise ApiError("busy", str(error)) from None
        finally:
            self._process = None
            release_freed()
        self._known[request] = compiled.grammar
        return self._prepare_here(compiled.grammar, options)

    def _make_room(self, size: int) -> None:
        if not self._engine.grammars.shrink_to(self._memory - size):
            raise ApiError("busy", "Other callers' grammars fill the memory that there is for them.")


def key_of(choice: GrammarChoice) -> str | bytes | tuple[str, ...] | None:
    return tuple(choice) if isinstance(choice, list) else choice
