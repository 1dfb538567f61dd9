"""Timing rivals side by side, and drawing the outcome."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

IMAGES = Path(__file__).parent.parent / "docs" / "img"


class Timed(NamedTuple):
    ms: float  # of CPU time in all threads, for each item
    results: list[Any]


def race(
    tasks: Mapping[Any, Callable[[Any], Any]], items: Sequence[Any], rounds: int = 1
) -> dict[Any, Timed]:
    """The tasks take turns at each item, so that all meet the same load. An item's best round counts."""
    costs = {name: np.empty((rounds, len(items))) for name in tasks}
    results = {name: [task(items[0])] * len(items) for name, task in tasks.items()}  # which warms them up
    for turn, index in np.ndindex(rounds, len(items)):
        for name, task in tasks.items():
            start = time.process_time()
            results[name][index] = task(items[index])
            costs[name][turn, index] = time.process_time() - start
    return {name: Timed(1e3 * costs[name].min(axis=0).mean(), results[name]) for name in tasks}


def draw(name: str, paint: Callable[[Any], object]) -> None:
    """Save what `paint` puts on one pair of axes among the images of the docs."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    paint(axes)
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / f"{name}.png", dpi=90)
