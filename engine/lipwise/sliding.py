"""Filters over a sliding window of frames, as in `scipy.ndimage`, which is slow to import.

A window starts `size // 2` frames before its own, and the signal is mirrored at both ends.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def moving_mean(values: np.ndarray, size: int, axis: int = -1) -> np.ndarray:
    """It takes differences of running sums in double precision, so its cost does not grow with `size`."""
    if not values.size:
        return values
    padded = _mirrored(np.moveaxis(values, axis, 0), size)
    changes = np.subtract(padded[size:], padded[:-size], dtype=float)
    sums = np.concatenate([padded[:size].sum(axis=0, keepdims=True, dtype=float), changes]).cumsum(axis=0)
    return np.ascontiguousarray(np.moveaxis(sums / size, 0, axis), values.dtype)


def moving_maximum(values: np.ndarray, size: int) -> np.ndarray:
    return _windows(values, size).max(axis=1)


def moving_majority(flags: NDArray[np.bool_], size: int) -> np.ndarray:
    """The median of booleans, for an odd `size`."""
    return _windows(flags, size).sum(axis=1) > size // 2


def runs_of(flags: NDArray[np.bool_], bridged: int = 0) -> list[slice]:
    """The stretches that are true. A gap of at most `bridged` frames does not end one."""
    if not len(found := np.flatnonzero(flags)):
        return []
    gaps = np.flatnonzero(np.diff(found) > bridged + 1)
    starts, lasts = found[np.append(0, gaps + 1)].tolist(), found[np.append(gaps, -1)].tolist()
    return [slice(start, last + 1) for start, last in zip(starts, lasts, strict=True)]


def _windows(values: np.ndarray, size: int) -> np.ndarray:
    return sliding_window_view(_mirrored(values, size), size) if len(values) else values.reshape(0, size)


def _mirrored(values: np.ndarray, size: int) -> np.ndarray:
    places = np.arange(-(size // 2), len(values) + (size - 1) // 2) % (2 * len(values))
    return values[np.minimum(places, 2 * len(values) - 1 - places)]
