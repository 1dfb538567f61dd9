"""The detector's arithmetic, on synthetic numbers."""

from itertools import product

import numpy as np
import pytest

from lipwise.features.synchrony import local_mean
from lipwise.fusion import speaking_detector as detector
from lipwise.fusion.active_speaker import FaceMatch, choose_speaker
from lipwise.fusion.av_sync import FURTHEST, LAGS, lagged_products


def test_forward_backward_sums_every_path():
    logs = np.random.default_rng(0).normal(0, 2, (5, 2, 3))
    moves = (1 - detector._CHANGE) * np.eye(3) + detector._CHANGE * detector._PRIOR
    totals, speaking = detector._forward_backward(logs)
    paths = np.array(list(product(range(3), repeat=5)))
    for lag in range(2):
        odds = detector._PRIOR[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        odds *= np.exp(logs[np.arange(5), lag, paths].sum(axis=1))
        assert totals[lag] == pytest.approx(np.log(odds.sum()))
        assert speaking[lag] == pytest.approx(odds @ (paths > 0) / odds.sum())


@pytest.mark.parametrize("frames", [1, 64, 150])
def test_lagged_products_are_those_of_each_lag(frames):
    rng = np.random.default_rng(frames)
    audio, video = (rng.standard_normal((n, 4), np.float32) for n in (frames, frames + 2 * FURTHEST))
    plain = [[audio[t] @ video[FURTHEST + t + lag] for lag in LAGS] for t in range(frames)]
    assert lagged_products(audio, video) == pytest.approx(np.array(plain), abs=1e-5)


@pytest.mark.parametrize("frames", [1, 5, 90, 3000])
def test_the_local_mean_is_weighted_by_a_triangle(frames):
    rng = np.random.default_rng(frames)
    values, weights = rng.standard_normal((frames, 2), np.float32), rng.random(frames, np.float32)
    triangle = np.maximum(11 - np.abs(np.subtract.outer(np.arange(frames), np.arange(frames))), 0) * (
        weights + 1e-3
    )
    assert local_mean(values, weights, 11) == pytest.approx(
        triangle @ values / triangle.sum(1)[:, None], abs=1e-4
    )


def test_a_glimpse_of_a_face_does_not_open_the_gate():
    still = FaceMatch(1, None, -3, still=True, log_odds=-2)
    assert choose_speaker([still, FaceMatch(2, None, -3, still=False, glimpsed=True)], None) is still
    assert choose_speaker([still, FaceMatch(2, None, 1, still=False, log_odds=-4)], None).face == 2
