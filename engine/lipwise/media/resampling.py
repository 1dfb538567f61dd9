"""Conversion to 16 kHz that does not depend on how the input is cut."""

from fractions import Fraction
from numbers import Real

import av
import av.filter
import numpy as np

from lipwise.errors import MediaError
from lipwise.units import SAMPLE_RATE, Samples

MIN_RATE = 4_000
MAX_RATE = 384_000


def check_rate(rate: float) -> int:
    if not isinstance(rate, Real) or not MIN_RATE <= rate <= MAX_RATE:
        raise MediaError(f"The sample rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate!r}.")
    return round(float(rate))


class Resampler:
    """FFmpeg's polyphase filter: no delay in the signal, and 1 or 2 ms of it held back.

    n samples in give round(n * 16000 / rate) out, once flushed. It can be used again after a flush.
    """

    def __init__(self, rate: int) -> None:
        self.rate = check_rate(rate)
        self._graph: av.filter.Graph | None = None
        self._taken = 0
        self._given = 0

    def push(self, samples: Samples) -> Samples:
        samples = np.ascontiguousarray(samples, dtype=np.float32)
        if self.rate == SAMPLE_RATE or not len(samples):
            return samples
        self._taken += len(samples)
        output = self._filter(samples)
        self._given += len(output)
        return output

    def flush(self) -> Samples:
        if self._graph is None:
            return np.zeros(0, np.float32)
        owed = round(self._taken * SAMPLE_RATE / self.rate) - self._given
        # FFmpeg's own flush drops an input shorter than its filter; silence pushes everything out.
        tail = self._filter(np.zeros(self.rate // 20, np.float32))[:owed]
        self._graph, self._taken, self._given = None, 0, 0
        return tail

    def _filter(self, samples: Samples) -> Samples:
        if self._graph is None:
            self._graph = _build_graph(self.rate)
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate = self.rate
        self._graph.push(frame)
        parts = [np.zeros(0, np.float32)]
        while True:
            try:
                parts.append(np.asarray(self._graph.pull().to_ndarray()[0], np.float32))
            except av.BlockingIOError:
                return np.concatenate(parts)


def _build_graph(rate: int) -> av.filter.Graph:
    # av.AudioResampler builds the same graph, but with a pool of threads for each instance.
    graph = av.filter.Graph()
    graph.threads = 1
    graph.link_nodes(
        graph.add_abuffer(sample_rate=rate, format="flt", layout="mono", time_base=Fraction(1, rate)),
        graph.add("aformat", f"sample_fmts=flt:sample_rates={SAMPLE_RATE}"),
        graph.add("abuffersink"),
    ).configure()
    return graph
