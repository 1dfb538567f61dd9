"""The benchmarks' baseline must compute the same thing, or its speed-ups mean nothing."""

import numpy as np
import pytest
from benchmarks import synthetic
from benchmarks.sequential import SequentialScorer

from lipwise.scoring.reference import ReferenceScorer


@pytest.mark.parametrize("form", [synthetic.diagonal, synthetic.full])
@pytest.mark.parametrize("robust", ["none", "mi", "ud"])
@pytest.mark.parametrize("components", [1, 3])
def test_the_baseline_matches_the_reference(form, robust, components):
    arguments, frames = (form(5, components, 7), np.array([4, 0, 2]), robust), synthetic.frames(6, 7)
    expected = ReferenceScorer(*arguments).score(*frames)
    np.testing.assert_allclose(SequentialScorer(*arguments).score(*frames), expected, rtol=1e-5)
