"""Filterbanks, cosine transforms and deltas, as the matrices and layers of a front end."""

from collections.abc import Sequence

import numpy as np

from lipwise.model.front_end import FILTERBANK, FrontEnd, Layer
from lipwise.units import BINS, FFT_SIZE, SAMPLE_RATE, Doubles, Floats

BIN_HERTZ = np.arange(BINS) * SAMPLE_RATE / FFT_SIZE


def mel_edges(bands: int, low: float, high: float) -> Doubles:
    """The bands' centres in hertz, with one more point at each end."""
    return 700 * np.expm1(np.linspace(np.log1p(low / 700), np.log1p(high / 700), bands + 2))


def triangles(edges: Doubles) -> Floats:
    """FFT bins x bands, each of height one."""
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = BIN_HERTZ[:, None]
    ramps = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    return np.maximum(ramps, 0).astype(np.float32)


def cosine_transform(bands: int, count: int, lifter: float) -> Doubles:
    """Bands x cepstra: the orthonormal DCT-II, then the sine lifter."""
    order = np.arange(count)
    basis = np.cos(np.pi * np.outer(np.arange(bands) + 0.5, order) / bands) * np.sqrt(2 / bands)
    basis[:, 0] /= np.sqrt(2)
    return basis * (1 + lifter / 2 * np.sin(np.pi * order / lifter) if lifter else 1)


def with_dynamics(static: Doubles, taps: Sequence[Sequence[float]]) -> Layer:
    """Apply `static` to each frame, and then each filter of `taps` (odd lengths, centred) over time."""
    context = max(map(len, taps)) // 2
    filters = np.array([np.pad(row, context - len(row) // 2) for row in taps])
    weight = np.kron(filters.T, static).astype(np.float32)
    return Layer(tuple(range(-context, context + 1)), weight, np.zeros(weight.shape[1], np.float32))


_SLOPE = np.arange(-2, 3) / 10
REGRESSION_DELTAS = ([1.0], _SLOPE.tolist(), np.convolve(_SLOPE, _SLOPE).tolist())


def mfcc_front_end(enhance: bool = True) -> FrontEnd:
    """The 39 MFCCs of python_speech_features, with a Hamming window and c0 in place of the energy."""
    corners = np.floor((FFT_SIZE + 1) * mel_edges(26, 0, SAMPLE_RATE / 2) / SAMPLE_RATE)  # on FFT bins
    filters = triangles(corners * SAMPLE_RATE / FFT_SIZE)
    layer = with_dynamics(cosine_transform(26, 13, lifter=22), REGRESSION_DELTAS)
    return FrontEnd(FILTERBANK, (layer,), filters=np.ascontiguousarray(filters), enhance=enhance)
