"""Compiling a large grammar in a process of its own, whose time, memory and pauses are not the server's.

The parent writes one pickled `Job`. The child answers with an exception or with the result's size, and
then, in a second pickle, the result.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import IO, Any, Self, TypeAlias

from lipwise.acoustic.config import DecodeConfig, build_networks
from lipwise.errors import LipwiseError
from lipwise.language import allowance
from lipwise.language.grammar.rules import NULL, Tagged
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Model
from lipwise.options import Options
from lipwise.search.static.compiled import StaticGrammar
from lipwise.units import Seconds

Reader: TypeAlias = Callable[[Model, Lexicon], Grammar]
"""Parses a grammar. It is pickled, so it is a module's function or a `partial` of one."""

_ASYNCHRONY_COST = 3  # times the memory, roughly
_NICENESS = 5  # live speech goes first, but a busy machine still gives it a quarter of a core


class CompileInterrupted(LipwiseError):
    """It is no fault of the grammar's, so another try may succeed."""


def read_text(text: str | bytes, model: Model, lexicon: Lexicon) -> Grammar:
    return Grammar.parse(text)


def read_phrases(phrases: Sequence[str], model: Model, lexicon: Lexicon) -> Grammar:
    return Grammar.from_phrases(phrases)


@dataclass(frozen=True)
class Job:
    read: Reader
    options: Options
    model: Model
    lexicon: Lexicon
    cpu: Seconds
    size: int  # in HMM states


class CompileProcess:
    """Call `size`, and `result` if there is room for it. `kill` is safe from any thread."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as child; child.main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a traceback may quote the grammar
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the server, which drains first
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: Any) -> None:
        self.kill()
        with suppress(OSError):
            self._process.__exit__(*details)

    def kill(self) -> None:
        self._process.kill()

    def size(self) -> int:
        """The result's bytes. Raises what compiling raised."""
        assert self._process.stdin is not None
        with suppress(OSError):  # it has died, which reading will report
            _Pickler(self._process.stdin, None).dump(self._job)
            self._process.stdin.flush()
        if isinstance(answer := self._read(), Exception):
            raise answer
        return answer

    def result(self) -> StaticGrammar:
        return self._read()

    def _read(self) -> Any:
        assert self._process.stdout is not None
        try:
            return _Unpickler(self._process.stdout, self._job.model).load()
        except (EOFError, pickle.UnpicklingError) as error:
            raise CompileInterrupted(
                "The grammar could not be compiled: its process was stopped, most likely for want of memory."
            ) from error


class _Pickler(pickle.Pickler):
    def __init__(self, file: IO[bytes], shared: Model | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)  # with which arrays are read in place
        self._shared = shared

    def persistent_id(self, value: Any) -> str | None:
        return "model" if value is self._shared and value is not None else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, MappingProxyType):
            return dict, (dict(value),)
        if isinstance(value, Tagged):  # slots do not need the syntax tree below it, which may be very deep
            return Tagged, (NULL, value.slot, value.value)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes], shared: Model) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, _: Any) -> Model:
        return self._shared


def _compile(job: Job) -> StaticGrammar:
    with allowance.of(job.cpu, job.size):
        grammar = job.read(job.model, job.lexicon)
        compiled = StaticGrammar(job.model, grammar, job.lexicon)
        compiled.keep_in_step_past(job.size // _ASYNCHRONY_COST)
        build_networks(DecodeConfig(job.options, compiled))
    return compiled


def main() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    with suppress(OSError):  # if memory runs out, Linux is to end this process rather than the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    gc.disable()  # it makes few cycles, and is soon gone
    job, answers = pickle.load(sys.stdin.buffer), sys.stdout.buffer
    try:
        compiled = _compile(job)
    except (LipwiseError, allowance.Exceeded) as error:
        pickle.dump(error, answers)
    except Exception as error:
        pickle.dump(RuntimeError(f"{type(error).__name__} while compiling"), answers)
    else:
        pickle.dump(compiled.nbytes, answers)
        answers.flush()
        _Pickler(answers, job.model).dump(compiled)
    answers.flush()
