"""The vector type: its elementary functions, and the kernels at a narrower width."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from benchmarks import synthetic
from numba import njit

from lipwise.scoring.devices import make_scorer
from lipwise.simd import WIDTH, exp, floats, log, rows


@njit
def apply(values, scratch, logarithm):
    row = rows(scratch)
    for first in range(0, len(values), WIDTH):
        for lane in range(WIDTH):
            floats(row)[lane] = values[first + lane]
        row[0] = log(row[0]) if logarithm else exp(row[0])
        for lane in range(WIDTH):
            values[first + lane] = floats(row)[lane]
    return values


def test_exp_and_log_over_their_whole_range():
    scratch = np.empty(2 * WIDTH, np.float32)
    x = np.linspace(-86, 86, 1000 * WIDTH, dtype=np.float32)
    y = np.exp(x)
    np.testing.assert_allclose(apply(x.copy(), scratch, False), y, rtol=1e-5)
    np.testing.assert_allclose(apply(y.copy(), scratch, True), x, rtol=2e-7, atol=3e-6)


@pytest.mark.skipif(WIDTH != 32, reason="the other tests already run at the narrower width")
def test_the_kernels_on_a_machine_with_only_avx2(tmp_path):
    machine = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    folder = Path(__file__).parents[1]
    files = "scoring/test_backends.py", "features/test_dense.py", "lips/test_kernels.py"
    tests = ["-q", "-pno:cacheprovider", *(str(folder / file) for file in files), "-kcpu or dense or litert"]
    code = f"import pytest, lipwise.simd as m; assert m.WIDTH == 16; exit(pytest.main({tests}))"
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | machine, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_frame_that_overflows_the_shared_denominator_leaves_its_neighbours_alone():
    model, (x, v) = synthetic.diagonal(9, 3, 39), synthetic.frames(WIDTH, 39)
    scorer = make_scorer(model, None, "ud")
    calm = scorer.score(x, v)
    v[5] = 1e4
    scores = scorer.score(x, v)
    np.testing.assert_array_equal(np.delete(scores, 5, axis=0), np.delete(calm, 5, axis=0))
    np.testing.assert_allclose(scores, make_scorer(model, None, "ud", "reference").score(x, v), rtol=1e-4)
