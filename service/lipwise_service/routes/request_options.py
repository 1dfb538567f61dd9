"""What a caller may choose: a grammar, which is never a path, and the options that cannot harm others."""

import asyncio
import re
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from lipwise import Grammar, Options, Recognizer
from lipwise.options import Streams
from lipwise.units import Robust
from lipwise_service.errors import ApiError

GrammarChoice: TypeAlias = str | bytes | list[str] | None
"""A built-in name, JSGF or a phrase list as text, a list of phrases, or the server's own grammar."""

MAX_ALTERNATIVES = 20

_NAME = re.compile(r"[^\s\[;]+")  # one bare word is a name, so that a misspelt name is an error
_SHORT = 5000  # bytes of grammar that need not queue behind long ones; set by hand


class RequestOptions(BaseModel):
    """The options that a caller may set, whose ranges the engine checks.

    Beam, token count and asynchrony set the cost, so they are not among them.
    """

    model_config = ConfigDict(extra="forbid", strict=True)

    streams: Streams | None = None
    robust: Robust | None = None
    reject_below: float | None = None
    alternatives: Annotated[int, Field(le=MAX_ALTERNATIVES, ge=0)] | None = None
    gate: bool | None = None
    learn: bool | None = None
    end_silence: float | None = None
    max_utterance: float | None = None
    video_wait: float | None = None
    boost: list[str] | None = None
    strict: bool | None = None

    def over(self, server: Options) -> Options:
        options = replace(server, **self.model_dump(exclude_none=True))
        if options.learn and not server.learn:
            raise ApiError("bad_option", "learn is turned off on this server.", "options")
        if options.max_utterance > server.max_utterance:
            raise ApiError(
                "bad_option", f"max_utterance is at most {server.max_utterance:g} here.", "options"
            )
        return options


@dataclass(frozen=True)
class Prepared:
    grammar: Grammar | None
    warnings: tuple[str, ...]


class Compiler:
    """Compiles callers' grammars on threads of its own, so that no recognition waits behind a grammar."""

    def __init__(self, recognizer: Recognizer, max_bytes: int) -> None:
        self._recognizer, self._max_bytes = recognizer, max_bytes
        self._quick = ThreadPoolExecutor(2, "lipwise-grammar")
        self._slow = ThreadPoolExecutor(1, "lipwise-long-grammar")
        # An entry lives as long as the recogniser's bounded cache, or a connection, holds the grammar.
        self._known: weakref.WeakValueDictionary[object, Grammar] = weakref.WeakValueDictionary()

    async def prepare(
        self, choice: GrammarChoice, options: Options, parse: Callable[[list[str]], Grammar] | None = None
    ) -> Prepared:
        """Compile `choice`. `parse` gives a list of phrases another meaning than "any one of these"."""
        if isinstance(choice, str) and _NAME.fullmatch(choice):
            name = choice
            return await self._run(self._quick, lambda: Grammar.builtin(name), options)
        if choice is None:
            return await self._run(self._quick, lambda: None, options)
        size = _size(choice)
        if not self._max_bytes:
            raise ApiError("bad_grammar", "This server takes only built-in grammars.", "grammar")
        if size > self._max_bytes:
            message = f"The grammar has {size:,} bytes, and the limit is {self._max_bytes:,}."
            raise ApiError("too_large", message, "grammar")
        key = (parse, *choice) if isinstance(choice, list) else choice

        def read() -> Grammar:
            if known := self._known.get(key):
                return known
            new = (
                (parse or Grammar.from_phrases)(choice) if isinstance(choice, list) else Grammar.parse(choice)
            )
            self._known[key] = new
            return new

        return await self._run(self._quick if size <= _SHORT else self._slow, read, options)

    def close(self) -> None:
        for pool in (self._quick, self._slow):
            pool.shutdown(wait=False, cancel_futures=True)

    async def _run(
        self, pool: ThreadPoolExecutor, read: Callable[[], Grammar | None], options: Options
    ) -> Prepared:
        def compile_grammar() -> Prepared:
            grammar = read()
            warnings = self._recognizer.prepare(grammar, options)
            return Prepared(grammar or self._recognizer.grammar, warnings)

        return await asyncio.get_running_loop().run_in_executor(pool, compile_grammar)


def _size(choice: str | bytes | list[str]) -> int:
    text = "\n".join(choice) if isinstance(choice, list) else choice
    return len(text if isinstance(text, bytes) else text.encode(errors="replace"))
