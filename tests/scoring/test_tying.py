from dataclasses import replace

import numpy as np
import pytest
from benchmarks import synthetic

from lipwise.scoring.packing import LEVELS, pack
from lipwise.scoring.tying import tie_variances


@pytest.mark.parametrize("model", [synthetic.diagonal(200, 4, 5), synthetic.tied(9, 7, 3, 100, 4)])
def test_variances_move_little_and_open_the_fast_path(model):
    rng, shape = np.random.default_rng(0), model.variances.shape
    variances = rng.lognormal(0, 0.6, shape) * 10.0 ** np.arange(shape[-1])
    variances[0, 0] = 1e-4  # floored, far from the rest
    model = replace(model, variances=variances.astype(np.float32))
    tied = tie_variances(model)
    moves = np.log(tied.variances / model.variances)
    assert moves.std() < 0.07 and abs(moves.mean()) < 1e-4
    np.testing.assert_allclose(tied.variances[0, 0], 1e-4, rtol=1e-5)
    assert pack(model).gaussians.levels is None and pack(tied).gaussians.levels is not None
    np.testing.assert_array_equal(tie_variances(tied).variances, tied.variances)


def test_variances_that_differ_only_by_rounding():
    model = synthetic.diagonal(40, 2, 1)
    steps = np.arange(80, dtype=np.float32).reshape(40, 2, 1) * np.finfo(np.float32).eps
    tied = tie_variances(replace(model, variances=(1 + steps) * np.float32(1e3)))
    assert len(np.unique(tied.variances)) <= LEVELS
    np.testing.assert_allclose(tied.variances, 1e3, rtol=1e-4)
