"""What rooms, microphones, telephones and codecs do to a waveform. None of them moves it in time."""

from collections.abc import Sequence

import av
import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import fftconvolve, resample_poly

from lipwise.units import SAMPLE_RATE, Samples

_MU = 255
_OPUS_DELAY = 104  # samples at 16 kHz: the encoder's look-ahead of 6.5 ms


def reverberate(samples: Samples, rooms: Sequence[Samples], rng: np.random.Generator) -> Samples:
    """A recorded or a synthetic tail, from 14 dB below the direct sound to 3 dB above it."""
    if rng.random() < 0.5:
        room = rooms[int(rng.integers(len(rooms)))]
        tail = room[np.abs(room).argmax() :][: SAMPLE_RATE * 3 // 4].copy()
    else:
        tail = coloured(rng.standard_normal(SAMPLE_RATE // 2).astype(np.float32), 1.0, rng)
    tail[:40] = 0
    tail *= np.exp(-np.arange(len(tail)) / np.exp(rng.uniform(np.log(400), np.log(4000))))
    echo = fftconvolve(samples, tail.astype(np.float32))[: len(samples)]
    return samples + echo * np.float32(samples.std() / (echo.std() + 1e-12) * 10 ** rng.uniform(-0.7, 0.15))


def coloured(samples: Samples, strength: float, rng: np.random.Generator) -> Samples:
    """A random smooth frequency response. A `strength` of one is about 5 dB either way."""
    size = next_fast_len(len(samples) + 256, real=True)
    warped = np.sqrt(np.linspace(0, 1, size // 2 + 1, dtype=np.float32))
    knots = rng.normal(0, 0.35, 8) + rng.normal(0, 0.8) * np.linspace(-1, 1, 8)
    gains = np.exp(strength * np.interp(warped, np.linspace(0, 1, 8), knots)).astype(np.float32)
    return irfft(rfft(samples, size) * gains, size)[: len(samples)].astype(np.float32)


def band_limited(samples: Samples, low: float, high: float) -> Samples:
    size = next_fast_len(len(samples) + 256, real=True)
    hertz = np.linspace(1, SAMPLE_RATE / 2, size // 2 + 1)
    gains = (1 / np.sqrt((1 + (low / hertz) ** 8) * (1 + (hertz / high) ** 60))).astype(np.float32)
    return irfft(rfft(samples, size) * gains, size)[: len(samples)].astype(np.float32)


def mu_law(samples: Samples) -> Samples:
    """Through 8 kHz and 8-bit companding, as G.711 carries it. Full scale is 1."""
    narrow = np.clip(resample_poly(samples, 1, 2), -1, 1)
    codes = np.round(127 * np.sign(narrow) * np.log1p(_MU * np.abs(narrow)) / np.log1p(_MU))
    decoded = np.sign(codes) * np.expm1(np.abs(codes) / 127 * np.log1p(_MU)) / _MU
    return resample_poly(decoded, 2, 1)[: len(samples)].astype(np.float32)


def opus(samples: Samples, bit_rate: int) -> Samples:
    encoder = av.AudioCodecContext.create("libopus", "w")
    assert isinstance(encoder, av.AudioCodecContext)
    encoder.sample_rate, encoder.layout, encoder.format, encoder.bit_rate = (
        SAMPLE_RATE,
        "mono",
        "flt",
        bit_rate,
    )
    encoder.options = {"compression_level": "2", "application": "voip"}
    frame = av.AudioFrame.from_ndarray(np.pad(samples, (0, 640))[None], "flt", "mono")
    frame.sample_rate, frame.pts = SAMPLE_RATE, 0
    decoder = av.AudioCodecContext.create("libopus", "r")
    assert isinstance(decoder, av.AudioCodecContext)
    decoder.layout = "mono"
    frames = [
        decoded_frame
        for packet in (*encoder.encode(frame), *encoder.encode(None))
        for decoded_frame in decoder.decode(packet)
    ]
    decoded = np.concatenate([piece.to_ndarray()[0] for piece in frames]).astype(np.float32) / 32768
    return resample_poly(decoded, SAMPLE_RATE, frames[0].sample_rate)[_OPUS_DELAY:][: len(samples)]


def random_channel(samples: Samples, rng: np.random.Generator) -> Samples:
    """A microphone, and sometimes a telephone, a low bit rate or clipping."""
    if rng.random() < 0.5:
        samples = coloured(samples, 1.0, rng)
    if rng.random() < 0.1:
        samples = band_limited(samples, rng.uniform(20, 350), rng.choice([3400, 3900, 5300, 7000, 8000]))
    samples = samples * np.float32(10 ** rng.uniform(-1.3, -0.1) / (np.abs(samples).max() + 1e-12))
    if rng.random() < 0.03:
        limit = np.abs(samples).max() * rng.uniform(0.15, 0.6)
        samples = np.clip(samples, -limit, limit)
    if rng.random() < 0.14:
        samples = mu_law(band_limited(samples, 300, 3400) if rng.random() < 0.4 else samples)
    if rng.random() < 0.1:
        samples = opus(samples.astype(np.float32), int(rng.uniform(6000, 16000)))
    return samples.astype(np.float32)
