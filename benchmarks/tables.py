"""Markdown tables with targets, and the command line that the benchmarks on recordings share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
from benchmarks.kernels import Table
from threadpoolctl import threadpool_limits

__all__ = ["Table", "run"]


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
