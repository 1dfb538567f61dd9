"""Recognition from lips that were tracked before, since tracking is most of the work."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from lipwise.features.video.lips import LipFrame
from lipwise.results import Result
from lipwise.streaming.listener import Listener, online_of
from lipwise.streaming.steps import results_of
from lipwise.units import SAMPLE_RATE, Samples


def replay(listener: Listener, samples: Samples, lips: Sequence[LipFrame] = ()) -> list[Result]:
    """The finals of one more clip, as an upload has them. Its times follow on from the listener's."""
    online = online_of(listener)
    online.shows_partials = False
    start, sent, results = listener.time, 0, []
    for time, faces in groupby(lips, key=attrgetter("time")):
        due = min(int(time * SAMPLE_RATE), len(samples))
        if due - sent >= SAMPLE_RATE:
            results += listener.add_audio(samples[sent:due])
            sent = due
        results += results_of(
            online.accept_lips(start + time, [replace(face, time=start + time) for face in faces])
        )
    results += listener.add_audio(samples[sent:])
    results += listener.flush()
    online.shows_partials = True
    return results
