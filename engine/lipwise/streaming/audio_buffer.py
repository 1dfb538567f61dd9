"""The audio side of a listener: samples in, and the recent samples and features of each stream kept."""

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.features.sources import AudioFeatures, extractor_type
from lipwise.streaming.frame_buffer import FrameBuffer
from lipwise.streaming.step_sizes import StepSizes
from lipwise.units import HOP, WINDOW, Features, Frames, Samples


class AudioFeatureBuffer:
    """Its steps do not depend on the chunks, so that even rounding errors do not vary."""

    def __init__(self, config: DecodeConfig) -> None:
        # Every stream of the model, since the grammar may change to one that uses more of them.
        streams = config.model.audio_streams if config.audio_streams else ()
        front_ends = {n: config.model.streams[n].front_end for n in streams}
        kinds = {n: extractor_type(front_end) for n, front_end in front_ends.items()}
        self._online = [n for n in front_ends if kinds[n].online]
        self._features = AudioFeatures([front_ends[n] for n in self._online], config.model.enhancer)
        self._bases = {n: FrameBuffer() for n in self._online if not kinds[n].causal}
        self._projected = {
            n: FrameBuffer() for n in self._online if kinds[n].causal or n in config.live_audio_streams
        }
        self._samples, self._powers = FrameBuffer(), FrameBuffer()
        self._has_audio = bool(front_ends)
        self._chunks: list[Samples] = []
        self._sizes = StepSizes(WINDOW - HOP)
        self.received = 0  # samples
        self.end = 0  # frames of base features

    @property
    def ready(self) -> int:
        """Frames whose features are complete."""
        return min([self.end, *(buffer.end for buffer in self._projected.values())])

    @property
    def next_step(self) -> int:
        """In frames; zero until its samples have come."""
        return self._sizes.due

    def accept(self, samples: Samples) -> None:
        self._chunks.append(samples)
        self._sizes.accept(samples)
        self.received += len(samples)

    def stop_watching(self, endpoint: int, after: int) -> None:
        self._sizes.stop_watching(endpoint, after)

    def step(self, final: bool = False) -> None:
        """Analyse the next step's samples or, at the end, all that are left."""
        chunks = self._chunks or [np.zeros(0, np.float32)]
        samples = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        frames = 0 if final else self._sizes.take()
        size = len(samples) if final else frames * HOP + (0 if self.end else WINDOW - HOP)
        self._chunks = [samples[size:]]
        self.end = -(-self.received // HOP) if final else self.end + frames
        if not self._has_audio:
            return
        self._samples.append((samples[:size].copy(), None))  # a view would keep a long chunk alive
        bases, powers = self._features.push(samples[:size], final)
        self._powers.append((powers, None))
        for stream, extractor, base in zip(self._online, self._features.extractors, bases, strict=True):
            if stream in self._bases:
                self._bases[stream].append(base)
            if stream in self._projected:
                self._projected[stream].append(extractor.project(base, final))

    def features(self, stream: int, start: int, end: int) -> Features:
        """As the first pass gets them."""
        return self._projected[stream].read(start, end)

    def for_final_pass(self, start: int, end: int) -> dict[int, Features]:
        """The features of causal streams, and the base features of the other online ones."""
        return {stream: buffer.read(start, end) for stream, buffer in (self._projected | self._bases).items()}

    def samples(self, start: int, end: int) -> Samples:
        """Those of these frames. The input's last frame is filled up with zeros."""
        is_empty = start * HOP >= min(end * HOP, self._samples.end)
        kept = np.zeros(0, np.float32) if is_empty else self._samples.read(start * HOP, end * HOP)[0]
        return np.pad(kept, (0, (end - start) * HOP - len(kept)))

    def powers(self, start: int, end: int) -> Frames:
        return self._powers.read(start, end)[0]

    def forget(self, before: int) -> None:
        self._samples.forget(before * HOP)
        for buffer in (self._powers, *self._bases.values(), *self._projected.values()):
            buffer.forget(before)
