"""Markdown tables with targets, and the command line that the benchmarks on recordings share."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
from threadpoolctl import threadpool_limits


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)

    def expect(self, met: bool, target: str) -> None:
        if not met:
            self.missed.append(target)

    def __str__(self) -> str:
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in (self.header, *self.rows)]
        lines.insert(1, "|" + "---|" * len(self.header))
        return "\n".join([f"### {self.title}\n", *lines, *(f"\nMISSED: {target}" for target in self.missed)])


def run(
    description: str | None, bench: Callable[[Path, Path], Any], *sections: Callable[[Any], Table]
) -> None:
    """Print each section's table, on one thread. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("work", type=Path, help="keeps features and trained models for the next run")
    parser.add_argument("--only", nargs="+", choices=[section.__name__ for section in sections])
    arguments = parser.parse_args()
    shared, missed = bench(arguments.data, arguments.work), False
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        for section in sections:
            if not arguments.only or section.__name__ in arguments.only:
                print(table := section(shared), end="\n\n", flush=True)
                missed |= bool(table.missed)
    sys.exit(int(missed))
