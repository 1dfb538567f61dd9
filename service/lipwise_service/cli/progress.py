"""Progress of the long commands, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def shown_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal. Elsewhere, a line as each stage ends."""
    if not sys.stderr.isatty():

        def log(stage: str, done: int, total: int) -> None:
            if done == total:
                print(f"{stage}: {done} of {total} done", file=sys.stderr, flush=True)

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if not done:
                bars.reset(task)
            bars.update(task, description=stage, completed=done, total=total)

        yield show
