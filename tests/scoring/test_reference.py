"""The oracle itself, against SciPy and the formulas as the literature writes them."""

import numpy as np
import pytest
from benchmarks import synthetic
from scipy import special, stats

from lipwise.scoring.reference import ReferenceScorer

X, V = (array.astype(np.float64) for array in synthetic.frames(4, 6))


def density(robust, x, v, mean, variance):
    if robust == "mi":
        distance = (x - mean) ** 2 * variance / (variance + v) ** 2
        return np.prod(np.exp(-distance / 2) / np.sqrt(2 * np.pi * variance), axis=-1)
    return stats.norm.pdf(x, mean, np.sqrt(variance + v * (robust == "ud"))).prod(axis=-1)


def assert_likelihoods(model, robust, likelihood):
    expected = [[likelihood(x, v, s) for s in range(model.states)] for x, v in zip(X, V, strict=True)]
    np.testing.assert_allclose(ReferenceScorer(model, None, robust).score(X, V), np.log(expected), atol=1e-5)


@pytest.mark.parametrize("robust", ["none", "mi", "ud"])
def test_diagonal(robust):
    m = synthetic.diagonal(3, 2, 6)
    assert_likelihoods(
        m, robust, lambda x, v, s: m.weights[s] @ density(robust, x, v, m.means[s], m.variances[s])
    )


@pytest.mark.parametrize("robust", ["none", "mi", "ud"])
def test_tied(robust):
    m = synthetic.tied(5, 2, 2, 4, 3)

    def likelihood(x, v, s):
        book = m.codebooks[s]
        parts = zip(
            m.weights[s], np.split(x, 2), np.split(v, 2), m.means[book], m.variances[book], strict=True
        )
        return np.prod([weights @ density(robust, *part) for weights, *part in parts])

    assert_likelihoods(m, robust, likelihood)


def test_full():
    m = synthetic.full(3, 2, 6)

    def likelihood(x, _, s):
        components = zip(m.means[s], m.covariances[s], strict=True)
        return m.weights[s] @ [stats.multivariate_normal.pdf(x, *component) for component in components]

    assert_likelihoods(m, "mi", likelihood)


def test_softmax():
    m = synthetic.softmax(6, 7, 3)

    def ratio(x, _, s):
        members = np.arange(7) == s if s < 7 else m.groups == s - 7
        return special.softmax(x @ m.weight + m.bias)[members].sum() / m.priors[members].sum()

    assert_likelihoods(m, "none", ratio)
