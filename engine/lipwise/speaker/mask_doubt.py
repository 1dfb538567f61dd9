"""How unsure the spatial mask is, as variances of the features that were made from its output."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.utterance import Utterance
from lipwise.model.front_end import FILTERBANK
from lipwise.speaker.beamforming import MASK_FLOOR
from lipwise.units import HOP, Floats

_SPAN = np.float32(2 * np.log(MASK_FLOOR))  # between the logarithms of a point's power, kept and masked


def with_mask_doubt(config: DecodeConfig, utterance: Utterance, mask: Floats, shift: int) -> Utterance:
    """`mask` is the talker's share, in bins x frames that are `shift` samples apart.

    Each point is the talker's or not, so its log power has the variance of a coin's toss. The Gaussian
    streams' robust rules read that. The networks take no variances.
    """
    features = dict(utterance.features)
    nearest = np.minimum((HOP * np.arange(utterance.frames) + shift // 2) // shift, mask.shape[1] - 1)
    for stream, (bands, variances) in utterance.features.items():
        front_end = config.model.streams[stream].front_end
        if front_end.source != FILTERBANK or front_end.estimator is not None or variances is None:
            continue
        assert front_end.filters is not None
        shares = mask[np.linspace(0, len(mask) - 1, len(front_end.filters)).round().astype(int)].T
        means = front_end.filters / np.maximum(front_end.filters.sum(axis=0), np.float32(1e-12))
        features[stream] = bands, variances + (_SPAN**2 * (shares * (1 - shares)) @ means)[nearest]
    return replace(utterance, features=features)
