"""Recognition as a sequence of steps, so that a server can run the slow ones on other threads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from lipwise.final.final_pass import Final
from lipwise.interpret.interpreter import Draft
from lipwise.results import Result


class PendingFinal:
    """A final pass that is due. Whoever gets it may `run` it, on any thread, before taking the next step."""

    def __init__(self, final_pass: Callable[[], Final]) -> None:
        self._final_pass = final_pass
        self._outcome: Final | Exception | None = None

    @property
    def has_run(self) -> bool:
        return self._outcome is not None

    def run(self) -> Final:
        """Only the first call does the work. Later ones return, or raise, the same."""
        if self._outcome is None:
            try:
                self._outcome = self._final_pass()
            except Exception as error:
                self._outcome = error
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome


@dataclass(frozen=True)
class SpeculativeFinal:
    """A final pass that was set up as a silence began. It stands for the utterance unless speech resumes."""

    pending: PendingFinal
    end: int
    doubtful: bool = False  # so the utterance is heard again, with all its silence


class PendingDraft:
    """A revision of the partials that is due. The next step runs it, unless whoever gets it has no time."""

    def __init__(self, revise: Callable[[], Draft]) -> None:
        self.run = cache(revise)
        self.skipped = False  # then it is offered again with the next block


Steps: TypeAlias = Iterator[Result | PendingFinal | PendingDraft]


def results_of(steps: Iterable[object]) -> list[Result]:
    """Take every step on this thread."""
    return [step for step in steps if isinstance(step, Result)]
