"""What recognition uses in place of SciPy, with SciPy as the oracle."""

import numpy as np
import pytest
from scipy import fft, ndimage, special

from lipwise import probabilities, sliding
from lipwise.fourier import rfft

SHAPES = [(frames, size) for frames in (0, 1, 2, 5, 60) for size in (1, 3, 10, 25)]


@pytest.mark.parametrize("name", ["expit", "log_expit", "softmax", "logsumexp", "logit"])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_probabilities_hold_at_the_extremes(name, kind):
    given = np.array([0, 1e-4, 0.3, 0.9, 1] if name == "logit" else [-np.inf, -900, -3, 0, 899, 900], kind)
    found, expected = getattr(probabilities, name)(given), getattr(special, name)(given)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert found.dtype == expected.dtype


def test_sliding_windows_are_placed_and_mirrored_alike():
    rng = np.random.default_rng(0)
    for frames, size in SHAPES:
        values = rng.standard_normal((frames, 3)).astype(np.float32)
        for axis in (0, 1):
            found, expected = (
                sliding.moving_mean(values, size, axis),
                ndimage.uniform_filter1d(values, size, axis),
            )
            np.testing.assert_allclose(found, expected, rtol=1e-6, strict=True)
        for row in (values[:, 0], values[:, 0] > 1):
            found, expected = sliding.moving_maximum(row, size), ndimage.maximum_filter1d(row, size)
            np.testing.assert_array_equal(found, expected, strict=True)
        if size % 2 and size < 2 * frames:
            flags = values[:, 0] > 0
            assert (
                sliding.moving_majority(flags, size).tolist() == ndimage.median_filter(flags, size).tolist()
            )


def test_runs_are_those_of_a_closing():
    rng = np.random.default_rng(0)
    for frames, size in SHAPES:
        flags = rng.random(frames) < 0.3
        closed = ndimage.binary_closing(np.pad(flags, size), np.ones(size, bool))
        runs = [
            slice(r.start - size, r.stop - size) for (r,) in ndimage.find_objects(ndimage.label(closed)[0])
        ]
        assert sliding.runs_of(flags, size - 1) == runs


def test_a_spectrum_stays_in_single_precision():
    frames = np.random.default_rng(0).standard_normal((640, 3, 5)).astype(np.float32).T
    np.testing.assert_allclose(rfft(frames), fft.rfft(frames), atol=1e-4, strict=True)
