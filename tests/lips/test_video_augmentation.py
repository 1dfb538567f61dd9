import numpy as np
import pytest
from tests.lips.scenes import portrait, track

from lipwise.media.recording import VideoFrame
from lipwise.training.video_augmentation import augment


def augmented(seed, image=None, rate=30):
    frames = [VideoFrame(index / rate, portrait() if image is None else image) for index in range(rate)]
    return list(augment(frames, np.random.default_rng(seed)))


def test_the_seed_decides_the_condition():
    first, again, other = (augmented(seed)[3].image for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seed", range(8))
def test_the_face_stays_trackable_under_one_condition(seed):
    frames = augmented(seed)
    assert 10 <= len(frames) <= 31
    assert {frame.time for frame in frames} <= {index / 30 for index in range(30)}
    first, last = track([frames[0].image, frames[-1].image])
    np.testing.assert_allclose(first[0].mouth, last[0].mouth, atol=0.02)


def test_some_conditions_drop_frames():
    counts = {len(augmented(seed, np.zeros((8, 8, 3), np.uint8))) for seed in range(40)}
    assert min(counts) <= 13
    assert max(counts) == 30


def test_frames_without_a_face_pass_unchanged():
    grey = np.full((90, 120, 3), 128, np.uint8)
    assert all(frame.image is grey for frame in augmented(0, grey))
