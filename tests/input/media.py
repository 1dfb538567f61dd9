"""One real recording, saved in other ways."""

import io
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from scipy.signal import resample_poly

from lipwise.media.recording import AudioChunk, Recording

RATE = 16_000


@dataclass(frozen=True)
class Clip:
    text: str
    words: list  # the corpus's own [word, start, end]
    samples: np.ndarray
    frames: list  # of (time, image)

    @classmethod
    def read(cls, path, text, words):
        with Recording(path) as recording:
            pieces = list(recording)
        samples = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
        frames = [(piece.time, piece.image) for piece in pieces if not isinstance(piece, AudioChunk)]
        return cls(text, words, samples, frames)

    def at_rate(self, rate):
        """By scipy, so that a fault in our resampler cannot cancel itself."""
        return resample_poly(self.samples, rate, RATE).astype("f4")

    def shown_at(self, times):
        """What a camera with these shutter times would have caught."""
        filmed = np.array([time for time, _ in self.frames])
        return [(time, self.frames[np.abs(filmed - time).argmin()][1]) for time in times]


def save(
    samples=None, frames=(), *, kind="mov", codec="pcm_f32le", rate=RATE, start=0.0, rotation=0, **options
):
    """`samples` may be channels x time, and begin at `start`. `rotation` is what a player must apply."""
    file = io.BytesIO()
    with av.open(file, "w", format=kind, options=options) as container:
        packets = []
        if samples is not None:
            planes = np.atleast_2d(samples).astype("f4")
            layout = ("mono", "stereo")[len(planes) - 1]
            audio = container.add_stream(codec, rate=rate, layout=layout)
        if frames:
            quick = {"crf": "18", "preset": "ultrafast", "threads": "1"}
            video = container.add_stream("libx264", rate=25, options=quick)
            video.height, video.width = frames[0][1].shape[:2]
            video.codec_context.time_base = Fraction(1, 1000)
            if rotation:
                video.set_display_rotation(rotation)
        container.start_encoding()
        if samples is not None:
            for at in range(0, planes.shape[1], rate // 10):
                frame = av.AudioFrame.from_ndarray(planes[:, at : at + rate // 10].copy(), "fltp", layout)
                frame.sample_rate, frame.pts, frame.time_base = (
                    rate,
                    at + round(start * rate),
                    Fraction(1, rate),
                )
                packets += audio.encode(frame)
            packets += audio.encode(None)
        for time, image in frames:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
            frame.pts, frame.time_base = round(time * 1000), Fraction(1, 1000)
            packets += video.encode(frame)
        packets += video.encode(None) if frames else []
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    file.seek(0)
    return file
