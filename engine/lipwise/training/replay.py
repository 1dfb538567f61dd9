"""Recognition from lips that were tracked before, since tracking is most of the work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lipwise.features.lips import LipFrame
from lipwise.fusion.lip_match import OffsetTracker
from lipwise.listening.listener import Listener
from lipwise.listening.senses import Senses
from lipwise.listening.setup import Setup
from lipwise.listening.sight import Sight
from lipwise.listening.whole import Whole, score_whole
from lipwise.results import Result
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import SAMPLE_RATE, Samples


def replay(listener: Listener, samples: Samples, lips: Sequence[LipFrame] = ()) -> list[Result]:
    """The finals of one more clip, which ends with a flush. Its times follow on from the listener's."""
    start, sent, results = listener.time, 0, []
    for frame in lips:
        due = min(int(frame.time * SAMPLE_RATE), len(samples))
        if due - sent >= SAMPLE_RATE:
            results += listener.add_audio(samples[sent:due])
            sent = due
        results += listener._add_lips(start + frame.time, [replace(frame, time=start + frame.time)])
    results += listener.add_audio(samples[sent:])
    return [result for result in (*results, *listener.flush()) if result.is_final]


def score_clip(
    setup: Setup, compiled: CompiledGrammar, samples: Samples, lips: Sequence[LipFrame] = ()
) -> Whole:
    """A clip as one utterance, wherever its endpoints would have been."""
    sight = Sight()
    for frame in lips if setup.eyes else ():
        sight.add(frame.time, [frame])
    senses = Senses(setup, sight, 0.0)
    senses.hearing.add(samples if len(samples) else np.zeros(1, np.float32))
    frames = max(block.end for block in senses.blocks(final=True))
    return score_whole(setup, compiled, senses.utterance(0, frames), OffsetTracker())
