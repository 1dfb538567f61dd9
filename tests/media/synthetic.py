"""Synthetic recordings whose right reading is known: a chirp, and frames that show their number."""

import io
from fractions import Fraction

import av
import numpy as np

from lipwise.media.recording import AudioChunk, Recording, VideoFrame

RATE = 16_000


def chirp(seconds=1.0, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    phase = time % 1
    return (0.4 * np.sin(2 * np.pi * (200 * phase + 900 * phase**2)) * np.sin(np.pi * phase)).astype("f4")


def picture(number, size=(64, 48)):
    """A grey that tells the number, with a red mark at the top left."""
    image = np.full((size[1], size[0], 3), 20 + 4 * (number % 50), np.uint8)
    image[: size[1] // 4, : size[0] // 4] = (255, 0, 0)
    return image


def number_of(image):
    return round((np.median(image[:, :, 1]) - 19.5) / 4)


def write(
    kind,
    samples=None,
    *,
    rate=RATE,
    codec="pcm_s16le",
    frames=(),
    video_codec="libx264",
    size=(64, 48),
    audio_clock=lambda time: time,
    video_clock=lambda time: time,
    order="time",
    prepare=lambda stream: None,
    options=None,
):
    """`frames` are times. The clocks rewrite timestamps after encoding, leaving the packets' order."""
    file = io.BytesIO()
    with av.open(file, "w", format=kind, options=options) as container:
        planes = None if samples is None else np.ascontiguousarray(np.atleast_2d(samples), "f4")
        if planes is not None:
            layout = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}[len(planes)]
            audio = container.add_stream(codec, rate=rate, layout=layout)
        if len(frames):
            video = container.add_stream(video_codec, rate=25)
            video.width, video.height = size
            video.codec_context.thread_count = 1
            if video_codec != "mpeg1video":
                video.codec_context.time_base = Fraction(1, 1000)
            video.options = {"libvpx": {"deadline": "realtime"}, "libx264": {"crf": "10"}}.get(
                video_codec, {}
            )
            if video_codec.startswith("mpeg"):
                video.codec_context.qmax = 3
            prepare(video)
        container.start_encoding()
        packets = []
        if planes is not None and planes.size:
            for at in range(0, planes.shape[1], rate // 50):
                frame = av.AudioFrame.from_ndarray(planes[:, at : at + rate // 50].copy(), "fltp", layout)
                frame.sample_rate, frame.pts, frame.time_base = rate, at, Fraction(1, rate)
                packets += audio.encode(frame)
            packets += audio.encode(None)
        for number, time in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(picture(number, size), "rgb24")
            frame.pts, frame.time_base = round(time * 1000), Fraction(1, 1000)
            packets += video.encode(frame)
        packets += video.encode(None) if len(frames) else []
        packets.sort(key=lambda p: (p.stream.type != order, (p.dts or 0) * p.time_base))
        for packet in packets:
            if packet.pts is not None:
                time = float(packet.pts * packet.time_base)
                clock = audio_clock if packet.stream.type == "audio" else video_clock
                if (moved := clock(time)) is None:
                    continue
                shift = round((moved - time) / packet.time_base)
                packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
            container.mux(packet)
    return file.getvalue()


def ticks(seconds=1.0, fps=25):
    return np.arange(round(seconds * fps)) / fps


def media_recorder(seconds=2.0, video=True):
    """WebM as browsers stream it: Opus and VP8, with no duration and no index."""
    frames = ticks(seconds) if video else ()
    return write(
        "webm",
        chirp(seconds, 48_000),
        rate=48_000,
        codec="libopus",
        frames=frames,
        video_codec="libvpx",
        options={"live": "1"},
    )


def split(pieces):
    """The samples and the frames, after checking the promises about order that every source makes."""
    count, chunks, frames = 0, [np.zeros(0, "f4")], []
    for piece in pieces:
        if isinstance(piece, AudioChunk):
            assert piece.time == count / RATE
            assert piece.samples.dtype == np.float32 and len(piece.samples)
            assert np.isfinite(piece.samples).all()
            count += len(piece.samples)
            chunks.append(piece.samples)
        else:
            assert isinstance(piece, VideoFrame)
            assert piece.time >= (count - 1) / RATE, "a frame came after its audio"
            assert not frames or piece.time > frames[-1].time
            assert piece.image.dtype == np.uint8 and piece.image.flags.c_contiguous
            frames.append(piece)
    return np.concatenate(chunks), frames


def read(data, **settings):
    with Recording(io.BytesIO(data) if isinstance(data, bytes) else data, **settings) as recording:
        samples, frames = split(recording)
    assert recording.duration == len(samples) / RATE
    return samples, frames, recording.warnings


def likeness(samples, reference):
    """Correlation at lag zero, which a shift of one sample already lowers."""
    length = min(len(samples), len(reference))
    assert length >= 0.95 * len(reference)
    return np.corrcoef(samples[:length], reference[:length])[0, 1]
