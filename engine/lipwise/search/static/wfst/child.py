"""The child process: the only code that touches kaldifst, which exits the process on a fault.

It reads one request as JSON from standard input, and writes the answer to standard output.
"""

import json
import sys
from contextlib import suppress
from typing import Any

import kaldifst

_DELTA = 1e-4  # weights that differ by less are the same


def optimise(texts: list[str], max_states: int) -> str:
    """The composition of the last with all before it, determinised and minimised."""
    composed = kaldifst.compile(texts[0])
    for text in texts[1:]:
        part = kaldifst.compile(text)
        kaldifst.arcsort(part, "olabel")
        kaldifst.arcsort(composed, "ilabel")
        composed = kaldifst.StdVectorFst(kaldifst.compose(part, composed))
    if kaldifst.determinize_star(composed, _DELTA, max_states):
        sys.exit(f"it grew past {max_states:,} states")
    kaldifst.minimize_encoded(composed, _DELTA)
    return composed.to_str(show_weight_one=True)


def write(text: str, inputs: list[str], outputs: list[str], path: str) -> str:
    fst = _named(text, inputs, outputs)
    if fst.write(path) is False:
        sys.exit("the file cannot be written")
    return ""


def draw(text: str, inputs: list[str], outputs: list[str]) -> str:
    fst = _named(text, inputs, outputs)
    symbols = {"isymbols": fst.input_symbols, "osymbols": fst.output_symbols}
    return kaldifst.draw(fst, **symbols, portrait=True, precision=3, width=1000, height=1000)


def _named(text: str, inputs: list[str], outputs: list[str]) -> Any:
    fst, tables = kaldifst.compile(text), (kaldifst.SymbolTable("states"), kaldifst.SymbolTable("words"))
    for table, names in zip(tables, (inputs, outputs), strict=True):
        for name in names:
            table.add_symbol(name)
    fst.input_symbols, fst.output_symbols = tables
    return fst


def _limit(memory: int, seconds: int) -> None:
    """Limit this process where the system allows, so that it ends even if its parent is gone."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


if __name__ == "__main__":
    task, arguments, limits = json.load(sys.stdin)
    _limit(*limits)
    tasks: dict[str, Any] = {"optimise": optimise, "write": write, "draw": draw}
    try:
        sys.stdout.buffer.write(tasks[task](*arguments).encode())
    except MemoryError:
        sys.exit("it ran out of memory")
