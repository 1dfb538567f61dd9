import numpy as np

from lipwise.training.observations import cached


def test_only_its_owner_can_read_what_is_cached_of_a_recording(tmp_path):
    cached(tmp_path / "clip.npz", lambda: {"samples": np.ones(3)})
    assert (tmp_path / "clip.npz").stat().st_mode & 0o777 == 0o600
    assert cached(tmp_path / "clip.npz", dict)["samples"].tolist() == [1, 1, 1]
