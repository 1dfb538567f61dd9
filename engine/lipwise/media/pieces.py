"""What every source of media yields."""

from typing import NamedTuple, TypeAlias

from lipwise.units import SAMPLE_RATE, Image, Samples, Seconds


class AudioChunk(NamedTuple):
    """Samples at 16 kHz, and the time of the first. They are mono, unless the reader asked otherwise."""

    time: Seconds
    samples: Samples

    @property
    def end(self) -> Seconds:
        return (round(self.time * SAMPLE_RATE) + len(self.samples)) / SAMPLE_RATE


class VideoFrame(NamedTuple):
    """An upright RGB picture with square pixels, on the same clock as the audio."""

    time: Seconds
    image: Image


Piece: TypeAlias = AudioChunk | VideoFrame


def warn_once(warnings: list[str], message: str) -> None:
    """Add a warning once. Messages hold no counts or times, so the list stays short on endless input."""
    if message not in warnings:
        warnings.append(message)
