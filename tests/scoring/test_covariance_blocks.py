import numpy as np
import pytest
from benchmarks import synthetic
from hypothesis import given
from hypothesis import strategies as st

from lipwise.errors import TrainingError
from lipwise.model.emissions import FullMixtures
from lipwise.training.covariance_blocks import (
    block_diagonal,
    cluster,
    correlation_distances,
    neighbour_losses,
)

FIRST, SECOND = np.arange(12) % 3, np.arange(12) // 4


def planted(*patterns):
    """A state for each pattern, strongly correlated within its groups and faintly across them."""
    rng, covariances = np.random.default_rng(0), []
    for pattern in patterns:
        loadings = np.eye(3)[pattern] * rng.choice([-1, 1], (12, 1)) + rng.normal(0, 0.05, (12, 3))
        scales = rng.uniform(0.1, 10, 12)
        covariances.append(
            (loadings @ loadings.T + np.diag(rng.uniform(0.2, 0.6, 12))) * np.outer(scales, scales)
        )
    count = len(patterns)
    weights, means = np.ones((count, 1), np.float32), np.zeros((count, 1, 12), np.float32)
    return FullMixtures(weights, means, np.array(covariances, np.float32)[:, None])


def same_groups(a, b):
    return np.array_equal(a[:, None] == a, b[:, None] == b)


def test_distance_and_loss_by_hand():
    distances = correlation_distances(np.array([[4, -1.8, 1], [-1.8, 1, 0], [1, 0, 1]]))
    np.testing.assert_allclose(distances, [[0, 0.19, 0.75], [0.19, 0, 1], [0.75, 1, 0]])
    assert neighbour_losses(distances).tolist() == [[0, 0, 1], [0, 0, 2], [1, 2, 0]]


def test_classes_merge_only_over_a_link_as_cheap_as_one_inside():
    def classes(*points):
        return cluster(np.abs(np.subtract.outer(points, points)) / 100, 1).tolist()

    assert classes(0, 1, 10, 11) == [0, 0, 1, 1]  # inside costs 0, and the link 2
    assert classes(0, 1, 3, 6, 10, 11) == [0] * 6  # 0 to 6 costs 4, and the link 6 to 10 costs 2


def test_each_state_finds_its_own_groups_and_an_unseen_state_the_shared_ones():
    blocks = block_diagonal(planted(FIRST, SECOND, SECOND), np.array([1e6, 1, 0]), 3, shared=False).blocks
    assert same_groups(blocks[0], FIRST) and same_groups(blocks[1], SECOND) and same_groups(blocks[2], FIRST)


@pytest.mark.parametrize(("occupancy", "winner"), [([1e6, 1], FIRST), ([[1], [1e6]], SECOND)])
def test_shared_blocks_follow_the_frames_and_keep_what_is_inside(occupancy, winner):
    full = planted(FIRST, SECOND)
    model = block_diagonal(full, np.array(occupancy), 3, shared=True)
    assert all(same_groups(row, winner) for row in model.blocks)
    np.testing.assert_array_equal(model.covariances, full.covariances * (winner[:, None] == winner))


def test_correlation_between_the_means_counts():
    means = np.float32([[[3, 0, 3, 0]], [[-3, 0, -3, 0]], [[0, 3, 0, 3]], [[0, -3, 0, -3]]])
    full = FullMixtures(
        np.ones((4, 1), np.float32), means, np.tile(np.eye(4, dtype=np.float32), (4, 1, 1, 1))
    )
    assert block_diagonal(full, np.ones(4), 2).blocks[0].tolist() == [0, 1, 0, 1]


@given(st.integers(1, 20), st.integers(1, 24), st.booleans())
def test_the_minimum_class_count_holds(dimensions, least, shared):
    model = block_diagonal(synthetic.full(3, 2, dimensions, seed=least), np.ones(3), least, shared=shared)
    assert all(len(set(row)) >= min(least, dimensions) for row in model.blocks)


@pytest.mark.parametrize(
    ("occupancy", "least"), [([1], 2), ([0, 0], 2), ([1, -1], 2), ([1, np.nan], 2), ([1, 1], 0)]
)
def test_bad_arguments(occupancy, least):
    with pytest.raises(TrainingError, match=r"Occupancy|min_blocks"):
        block_diagonal(planted(FIRST, SECOND), np.array(occupancy), least)
