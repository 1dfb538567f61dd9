"""The audio side of a listener: samples in, each stream's recent features kept."""

import numpy as np

from lipwise.features.audio import AudioFeatures, Uncertain
from lipwise.features.bands import normalise_bands
from lipwise.features.projection import Projection, project_utterance
from lipwise.listening.setup import Setup
from lipwise.listening.tape import Tape
from lipwise.units import BLOCK, HOP, WINDOW, Frames, Samples

RECENT = 300  # frames that the first pass takes its means over


class Hearing:
    """Works in steps of one block whatever the chunks were, so that even rounding errors do not vary."""

    def __init__(self, setup: Setup) -> None:
        self._front_ends = {n: setup.model.streams[n].front_end for n in setup.ears}
        self._features = AudioFeatures(list(self._front_ends.values()), setup.model.enhancer)
        # Streams that are normalised over the utterance keep their base features for the second pass.
        self._bases = {n: Tape() for n, front_end in self._front_ends.items() if front_end.source == "bands"}
        running = [n for n in setup.ears if n in setup.live_ears or n not in self._bases]
        self._running = {n: (Projection(self._front_ends[n]), Tape()) for n in running}
        self._powers = Tape()
        self._chunks: list[Samples] = []
        self._waiting = 0  # samples in the chunks
        self.received = 0  # samples
        self.end = 0  # frames of base features

    @property
    def ready(self) -> int:
        """Frames whose features are complete."""
        return min([self.end, *(tape.end for _, tape in self._running.values())])

    @property
    def can_step(self) -> bool:
        return self._waiting >= self._step_size

    @property
    def _step_size(self) -> int:
        return BLOCK * HOP + (0 if self.end else WINDOW - HOP)

    def add(self, samples: Samples) -> None:
        self._chunks.append(samples)
        self._waiting += len(samples)
        self.received += len(samples)

    def step(self, final: bool = False) -> None:
        """Take a block's samples or, at the end, all that are left."""
        samples = (
            self._chunks[0]
            if len(self._chunks) == 1
            else np.concatenate([np.zeros(0, np.float32), *self._chunks])
        )
        size = len(samples) if final else self._step_size
        self._chunks, self._waiting = [samples[size:]], len(samples) - size
        self.end = -(-self.received // HOP) if final else self.end + BLOCK
        if not self._front_ends:
            return
        heard = self._features.push(samples[:size], final)
        self._powers.append((heard.powers, None))
        for number, base in zip(self._front_ends, heard.bases, strict=True):
            if number in self._bases:
                self._bases[number].append(base)
            if number in self._running:
                if number in self._bases and len(base[0]):
                    recent = normalise_bands(self._bases[number].read(self.end - RECENT, self.end)[0])
                    base = recent[-len(base[0]) :], base[1]
                projection, tape = self._running[number]
                tape.append(projection.push(base, final))

    def so_far(self, number: int, start: int, end: int) -> Uncertain:
        """A stream's features as the first pass gets them."""
        return self._running[number][1].read(start, end)

    def utterance(self, number: int, start: int, end: int) -> Uncertain:
        """A stream's features for the second pass."""
        if number in self._bases:
            return project_utterance(self._front_ends[number], self._bases[number].read(start, end))
        return self.so_far(number, start, end)

    def powers(self, start: int, end: int) -> Frames:
        return self._powers.read(start, end)[0]

    def forget(self, before: int) -> None:
        for tape in (self._powers, *self._bases.values(), *(tape for _, tape in self._running.values())):
            tape.forget(before - RECENT)
