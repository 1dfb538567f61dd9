"""A program of its own, and the only code that touches kaldifst, which exits the process on a fault.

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
    whole = kaldifst.compile(texts[0])
    for text in texts[1:]:
        part = kaldifst.compile(text)
        kaldifst.arcsort(part, "olabel")
        kaldifst.arcsort(whole, "ilabel")
        whole = kaldifst.StdVectorFst(kaldifst.compose(part, whole))
    if kaldifst.determinize_star(whole, _DELTA, max_states):
        sys.exit(f"it grew past {max_states:,} states")
    kaldifst.minimize_encoded(whole, _DELTA)
    return whole.to_str(show_weight_one=True)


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
    """So that it ends by itself even if its parent is gone. Not every system has these limits."""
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
