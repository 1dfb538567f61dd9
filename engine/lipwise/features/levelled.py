"""The input of the audio networks: log mel energies with the gain and the channel taken out, causally."""

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.features.spectrum import TINY_POWER
from lipwise.model.cepstral import mel_edges, triangles
from lipwise.units import Doubles, Frames

_kernel = kernel_from("features/spectrum.py")

MEL_BANDS = 64
MEL_EDGES = mel_edges(MEL_BANDS, 60, 7600)
MEL_FILTERS = triangles(MEL_EDGES)
_POOL = 4
LEVELLED_DIMENSIONS = MEL_BANDS + MEL_BANDS // _POOL

_MEMORY = 150.0  # frames
_FLOOR = 1e-5  # of the level, so that digital silence looks like any deep silence


def new_history() -> Doubles:
    """Frames seen, the mean power, and each band's mean fourth root of power."""
    return np.zeros(2 + MEL_BANDS)


@_kernel
def level_ratios(mel: Frames, history: Doubles) -> Frames:
    """Each band over its own recent mean, then groups of those means over the recent level.

    The means are of fourth roots: logarithms would be ruled by silences, and powers by one loud frame.
    """
    out = np.zeros((len(mel), LEVELLED_DIMENSIONS), np.float32)
    for t in range(len(mel)):
        history[0] = min(history[0] + 1, _MEMORY)
        rate = 1 / history[0]
        history[1] += rate * (mel[t].mean() + TINY_POWER - history[1])
        floor = np.float32(_FLOOR * history[1])
        level = np.sqrt(np.sqrt(history[1]))
        for band in range(MEL_BANDS):
            root = np.sqrt(np.sqrt(mel[t, band] + floor))
            history[2 + band] += rate * (root - history[2 + band])
            out[t, band] = root / history[2 + band]
        for band in range(MEL_BANDS):
            out[t, MEL_BANDS + band // _POOL] += history[2 + band] / (level * _POOL)
    return out


def levelled(mel: Frames, history: Doubles) -> Frames:
    """Network inputs for mel powers that follow `history`, which is updated."""
    return 2 * np.log(level_ratios(mel, history))
