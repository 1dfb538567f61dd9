import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline, project_lips
from lipwise.model.front_end import FrontEnd, Layer


def timeline(times, quality=1.0):
    times = np.array(times)
    return LipTimeline(times, times[:, None].astype(np.float32), np.ones(len(times), np.float32) * quality)


def test_lips_are_placed_by_their_times_not_their_count():
    features, quality = timeline([0, 0.03, 0.1, 0.12, 0.2]).at(np.arange(20) / 100)
    np.testing.assert_allclose(features[:, 0], np.arange(20) / 100, atol=1e-6)
    assert (quality == 1).all()


def test_trust_ends_in_a_gap_and_beyond_the_ends():
    quality = timeline([1, 1.04, 2, 2.04]).trust(np.array([0.5, 1.02, 1.14, 1.5, 2.02, 3]))
    assert quality[[0, 1, 3, 4, 5]].tolist() == [0, 1, 0, 1, 0]
    assert 0 < quality[2] < 1


def test_covered_frames_do_not_move_the_mean():
    centred = timeline([0, 1, 2, 90], np.float32([1, 1, 1, 0])).centred()
    np.testing.assert_allclose(centred.features[:, 0], [-1, 0, 1, 0], atol=1e-6)


def test_variance_grows_as_quality_falls():
    one = np.ones(1, np.float32)
    front_end = FrontEnd("lips", (Layer((0,), one[None], one),), spread=2 * one)
    variances = [
        project_lips(front_end, timeline([0, 0.04], q), np.array([0.02]))[1].item() for q in (1, 0.5, 0)
    ]
    assert variances == [0, 2, 10]
