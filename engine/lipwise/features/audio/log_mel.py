"""The input of the audio networks: log mel energies with the gain and the channel taken out, causally."""

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.features.audio.spectrum import TINY_POWER
from lipwise.model.cepstral import mel_edges, triangles
from lipwise.units import Doubles, Frames

_kernel = kernel_from("features/audio/spectrum.py")

MEL_BANDS = 64
MEL_EDGES = mel_edges(MEL_BANDS, 60, 7600)
MEL_FILTERS = triangles(MEL_EDGES)
_POOL = 4
LOG_MEL_DIMENSIONS = MEL_BANDS + MEL_BANDS // _POOL

_MEMORY = 150.0  # frames: the time constant of the running means; set by hand
_FLOOR = 1e-5  # of the level, so that digital silence looks like any deep silence; set by hand


def new_running_means() -> Doubles:
    """Frames seen, the mean power, and each band's mean fourth root of power."""
    return np.zeros(2 + MEL_BANDS)


@_kernel
def level_ratios(mel: Frames, running_means: Doubles) -> Frames:
    """Each band over its own recent mean, then groups of those means over the recent level.

    The means are of fourth roots: logarithms would be dominated by silences, and powers by one loud frame.
    """
    out = np.zeros((len(mel), LOG_MEL_DIMENSIONS), np.float32)
    for t in range(len(mel)):
        running_means[0] = min(running_means[0] + 1, _MEMORY)
        rate = 1 / running_means[0]
        running_means[1] += rate * (mel[t].mean() + TINY_POWER - running_means[1])
        floor = np.float32(_FLOOR * running_means[1])
        level = np.sqrt(np.sqrt(running_means[1]))
        for band in range(MEL_BANDS):
            root = np.sqrt(np.sqrt(mel[t, band] + floor))
            running_means[2 + band] += rate * (root - running_means[2 + band])
            out[t, band] = root / running_means[2 + band]
        for band in range(MEL_BANDS):
            out[t, MEL_BANDS + band // _POOL] += running_means[2 + band] / (level * _POOL)
    return out


def normalised_log_mel(mel: Frames, running_means: Doubles) -> Frames:
    """Network inputs for mel powers that follow `running_means`, which is updated."""
    return 2 * np.log(level_ratios(mel, running_means))
