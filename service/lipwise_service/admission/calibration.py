"""What a connection costs on this machine, timed at start-up with the server's own model and grammar."""

import time
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from lipwise.cpu_time import time_without_gpu
from lipwise.engine import Engine
from lipwise.features.video.drawn_face import drawn_face
from lipwise.features.video.lips import LipTracker
from lipwise.media.images import decode_image, encode_jpeg
from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE, Samples, Seconds

_SPEECH = Path(__file__).with_name("calibration.wav")  # one synthetic sentence
_CHUNK = SAMPLE_RATE // 10
_OPENING = SAMPLE_RATE  # samples, which hold its first words
_LEAST_TIME: Seconds = 0.3  # long enough to meet a CPU quota, whose period is 0.1 s
_FRAME_RATE = 30
# All set by hand, from benchmarks.load.
_COUPLING = 1.5  # the search with lips, over that without
_OTHER_GRAMMAR = 2.5  # what a caller's grammar is feared to cost over a small one, until it has been measured


@dataclass(frozen=True)
class Calibration:
    audio: float  # cores that one connection takes
    video: float
    other_grammar: float = 1.0  # times those
    core_share: float = 1.0  # of a core that the process got while it was timed
    final: Seconds = 0.0  # of CPU time, for a final pass


def calibrate(engine: Engine) -> Calibration:
    samples = np.concatenate([read_audio(_SPEECH), np.zeros(SAMPLE_RATE // 2, np.float32)])
    _recognise(engine, samples[:_OPENING])  # the first time loads what is loaded on demand
    began, cpu_began = time_without_gpu(), time.process_time()
    frame = _frame_cost() if engine.interpreter().config.video_streams else None
    cpu, finals = time.process_time(), list[Seconds]()
    while not finals or time_without_gpu() - began < _LEAST_TIME:
        finals.append(_recognise(engine, samples))
    cpu_ended, runs = time.process_time(), len(finals)
    share = min((cpu_ended - cpu_began) / (time_without_gpu() - began), 1.0)
    audio = (cpu_ended - cpu) * SAMPLE_RATE / (runs * len(samples))
    video = audio if frame is None else _COUPLING * audio + _FRAME_RATE * frame
    other_grammar = 1.0 if engine.interpreter().open_vocabulary else _OTHER_GRAMMAR
    return Calibration(audio, video, other_grammar, share, sum(finals) / runs)


def _recognise(engine: Engine, samples: Samples) -> Seconds:
    """Returns the CPU time of the longest step, which is the one with the final pass."""
    online, clock = engine.online(), [time.process_time()]
    for at in range(0, len(samples), _CHUNK):
        list(online.accept_waveform(samples[at : at + _CHUNK]))
        clock.append(time.process_time())
    list(online.flush())
    return float(np.diff([*clock, time.process_time()]).max())


def _frame_cost(count: int = 30) -> Seconds:
    """Of decoding a camera's frame and following a face that talks."""
    margins = (80, 80), (160, 160), (0, 0)  # to 640 x 480
    syllable = [encode_jpeg(np.pad(drawn_face(opening), margins, "edge")) for opening in range(6)]
    first, *jpegs = islice(cycle(syllable), count)
    tracker = LipTracker()
    tracker.push(decode_image(first), 0.0)
    cpu = time.process_time()
    for number, jpeg in enumerate(jpegs, 1):
        tracker.push(decode_image(jpeg), number / _FRAME_RATE)
    return (time.process_time() - cpu) / len(jpegs)
