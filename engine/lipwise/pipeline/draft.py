"""A final pass that was set up as a silence began. It stands for the utterance unless speech resumes."""

from dataclasses import dataclass

from lipwise.pipeline.commands import Command
from lipwise.pipeline.final_pass import Final
from lipwise.pipeline.first_pass import FirstPass
from lipwise.pipeline.steps import PendingFinal
from lipwise.pipeline.utterance import FeatureBlock

_SURE = 0.8  # set by hand


@dataclass(frozen=True)
class Draft:
    final: PendingFinal
    end: int
    doubtful: bool = False  # so the utterance is heard again, with all its silence

    def stands_for(self, end: int) -> bool:
        return self.end <= end and not self.doubtful

    def holds(self, first: FirstPass, block: FeatureBlock) -> bool:
        return first.plain_silence(block) > 0 and first.spans[-1].end <= self.end


def is_sure(final: Final) -> bool:
    """That a sentence was said, and nothing else that matters. If not, it may be part of a longer one."""
    return bool(final.result.text) and isinstance(final.found, Command) and final.found.chance >= _SURE
