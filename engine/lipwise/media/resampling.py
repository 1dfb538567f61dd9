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
    Until then it must get the same number of channels, as samples or samples x channels.
    """

    def __init__(self, rate: int) -> None:
        self.rate = check_rate(rate)
        self._graphs: list[av.filter.Graph] = []  # one for each channel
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
        if not self._graphs:
            return np.zeros(0, np.float32)
        owed = round(self._taken * SAMPLE_RATE / self.rate) - self._given
        # FFmpeg's own flush drops an input shorter than its filter; silence pushes everything out.
        tail = self._filter(np.zeros((self.rate // 20, len(self._graphs)), np.float32).squeeze())[:owed]
        self._graphs, self._taken, self._given = [], 0, 0
        return tail

    def _filter(self, samples: Samples) -> Samples:
        planes = samples.reshape(len(samples), -1).T
        self._graphs = self._graphs or [_build_graph(self.rate) for _ in planes]
        outputs = [self._filter_one(*pair) for pair in zip(self._graphs, planes, strict=True)]
        return outputs[0] if samples.ndim == 1 else np.stack(outputs, axis=1)

    def _filter_one(self, graph: av.filter.Graph, samples: Samples) -> Samples:
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples)[None], "flt", "mono")
        frame.sample_rate = self.rate
        graph.push(frame)
        parts = [np.zeros(0, np.float32)]
        while True:
            try:
                parts.append(np.asarray(graph.pull().to_ndarray()[0], np.float32))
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
