"""Recognition from lips that were tracked before, since tracking is most of the work."""

from collections.abc import Sequence
from dataclasses import replace

from lipwise.features.lips import LipFrame
from lipwise.listening.listener import Listener
from lipwise.results import Result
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
