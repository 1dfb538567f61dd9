"""Stream weights, frame by frame, from features of each stream's reliability.

They are the exponents in equation 3 of Kolossa, Chong, Zeiler and Keutzer, "Efficient Manycore CHMM Speech
Recognition for Audiovisual and Multistream Data". The features' names are keys in a bundle's tuning.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lipwise.model.hmm import Stream, Tuning
from lipwise.units import Decibels, Floats, Frames

ReliabilityFeatures = Mapping[str, Floats | float]

LOWEST_SNR: Decibels = -20.0
HIGHEST_SNR: Decibels = 40.0
_LOCAL = np.hanning(13)
_ALL = slice(None)
_MUTED = 1e-19  # a power far below the least bit of 24-bit audio

# Set by hand, for a model that has no fitted ones: the lips get a tenth in quiet and two thirds at 0 dB.
_GENERAL_VIDEO = {"bias": 0.7, "snr": -1.0}


def estimate_snr(powers: Frames) -> Decibels:
    """From frames x (speech, noise): the louder half of the speech against the mean noise."""
    louder = np.sort(powers[:, 0])[len(powers) // 2 :]
    speech, noise = (float(column.sum(dtype=np.float64)) / len(column) for column in (louder, powers[:, 1]))
    return min(max(10 * math.log10(speech / (noise + _MUTED) + 1e-9), LOWEST_SNR), HIGHEST_SNR)


def reliability_features(powers: Frames, cut: slice = _ALL) -> tuple[dict[str, Floats | float], Decibels]:
    """The features in that `cut`, each in units of about one, and the SNR that they came from."""
    reach, (start, stop, _) = len(_LOCAL) // 2, cut.indices(len(powers))
    first = max(start - reach, 0)
    rows = slice(reach + start - first, reach + stop - first)
    speech, noise = (np.convolve(column, _LOCAL)[rows] + _MUTED for column in powers[first : stop + reach].T)
    snr = estimate_snr(powers)
    return {
        "bias": 1.0,
        "snr": min(snr, 25.0) / 10,
        "quiet": min(max(snr - 5, 0.0), 20.0) / 10,
        "drowned": max(-snr, 0.0) / 10,
        "local_snr": np.log10(speech / noise).clip(-2, 2).astype(np.float32),
    }, snr


def stream_shares(
    tuning: Tuning, streams: Sequence[Stream], features: ReliabilityFeatures, quality: Floats
) -> Floats:
    """Frames x streams, summing to one over the streams that have anything to say.

    `quality` is that of the video. Every token in a frame gets the same shares, so they stay comparable.
    """
    if len(streams) == 1 and not streams[0].front_end.is_video:
        return np.ones((len(quality), 1), np.float32)
    odds = np.empty((len(quality), len(streams)), np.float32)
    for column, stream in enumerate(streams):
        video = stream.front_end.is_video
        coefficients = tuning.reliability.get(stream.name, _GENERAL_VIDEO if video else {})
        logit = sum(slope * features.get(feature, 0.0) for feature, slope in coefficients.items())
        odds[:, column] = np.exp(np.minimum(np.maximum(logit, -12), 12)) * (quality if video else 1)
    return odds / np.maximum(odds.sum(axis=1, keepdims=True), np.float32(1e-12))


def stream_weights(tuning: Tuning, streams: Sequence[Stream], shares: Floats) -> Floats:
    return shares * np.array([tuning.stream_scales.get(stream.name, 1.0) for stream in streams], np.float32)
