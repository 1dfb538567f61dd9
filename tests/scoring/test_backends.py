"""Every fast back end against the reference, on synthetic parameters."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from benchmarks import synthetic
from hypothesis import given
from hypothesis import strategies as st

from lipwise.errors import ModelError, OptionError
from lipwise.model.sphinx import english_folder, read_sphinx
from lipwise.scoring.devices import make_scorer
from lipwise.scoring.packing import pack
from lipwise.scoring.tying import tie_variances

FORMS = {
    "diagonal": synthetic.diagonal(37, 3, 11),
    "full": synthetic.full(10, 2, 11),
    "blocks": synthetic.blocked(synthetic.full(10, 2, 14), np.arange(14) % 3),
    "state-blocks": synthetic.blocked(
        synthetic.full(9, 2, 13), np.random.default_rng(0).integers(-1, 3, (9, 13))
    ),
    "tied": synthetic.tied(41, 3, 2, 19, 5),
    "softmax": synthetic.softmax(21, 43, 3),
    "diagonal-levels": tie_variances(synthetic.diagonal(37, 3, 11)),
    "tied-levels": tie_variances(synthetic.tied(41, 3, 2, 19, 5)),
}
CASES = [(form, "none") for form in FORMS] + [(f, r) for f in ("diagonal", "tied") for r in ("mi", "ud")]
CASES += [("diagonal-levels", "mi"), ("tied-levels", "mi")]
every_case = pytest.mark.parametrize(("form", "robust"), CASES)


def assert_matches_reference(
    backend, model, frames, variances=None, robust="none", states=None, tolerance=1e-4
):
    scores = make_scorer(model, states, robust, backend).score(frames, variances)
    expected = make_scorer(model, states, robust, "reference").score(frames, variances)
    assert scores.dtype == np.float32 and scores.flags.c_contiguous and scores.shape == expected.shape
    np.testing.assert_allclose(scores, expected, rtol=tolerance, atol=tolerance)


@every_case
def test_all_states(backend, form, robust):
    assert_matches_reference(backend, FORMS[form], *synthetic.frames(45, FORMS[form].dimensions), robust)


@every_case
@pytest.mark.parametrize("states", [[8, 2, 2, 5], []])
def test_chosen_states_come_in_the_order_given(backend, form, robust, states):
    frames = synthetic.frames(3, FORMS[form].dimensions)
    assert_matches_reference(backend, FORMS[form], *frames, robust, np.array(states, np.int32))


@every_case
def test_a_frame_scores_the_same_in_any_block(backend, form, robust):
    scorer = make_scorer(FORMS[form], None, robust, backend)
    x, v = synthetic.frames(40, FORMS[form].dimensions)
    pieces = [scorer.score(x[a:b], v[a:b]) for a, b in [(0, 0), (0, 1), (1, 33), (33, 40)]]
    np.testing.assert_array_equal(np.vstack(pieces), scorer.score(x, v))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("robust", ["mi", "ud"])
def test_zero_or_no_variance_is_plain_scoring(backend, form, robust):
    x, _ = synthetic.frames(5, FORMS[form].dimensions)
    plain = make_scorer(FORMS[form], backend=backend).score(x)
    scorer = make_scorer(FORMS[form], None, robust, backend)
    np.testing.assert_array_equal(scorer.score(x), plain)
    np.testing.assert_allclose(scorer.score(x, np.zeros_like(x)), plain, rtol=2e-6)


@every_case
def test_extreme_input_scores_finitely_and_spares_its_neighbours(backend, form, robust):
    scorer = make_scorer(FORMS[form], None, robust, backend)
    x, v = synthetic.frames(32, FORMS[form].dimensions)
    calm = scorer.score(x, v)
    extremes = np.array([3e38, -3e38, 1e19, 1e-42, 0, -1, np.inf], np.float32)
    x[1:], v[1:] = np.random.default_rng(0).choice(extremes, (2, *x[1:].shape))
    scores = scorer.score(x, v)
    assert np.isfinite(scores).all()
    np.testing.assert_array_equal(scores[0], calm[0])


@pytest.mark.parametrize("form", ["diagonal", "tied"])
@pytest.mark.parametrize("robust", ["none", "mi", "ud"])
def test_floored_variances_far_from_the_origin(backend, form, robust):
    """As in the Sphinx model. Expanded in float32, these squares would be wrong by tens of nats."""
    model = FORMS[form]
    variances = model.variances * 100
    variances[0] = 1e-4
    model = replace(model, means=model.means * 10 + 60, variances=variances)
    x, v = synthetic.frames(8, model.dimensions)
    centre = model.means[0, 0] if form == "diagonal" else model.means[0, :, 0].ravel()
    v *= np.logspace(-6, 6, 8, dtype=np.float32)[:, None]
    assert_matches_reference(backend, model, centre + x / 100, v, robust, tolerance=1e-3)


@pytest.mark.parametrize("robust", ["none", "mi", "ud"])
def test_the_sphinx_model_at_its_narrowest_gaussians(backend, robust):
    model = read_sphinx(english_folder())[1].emissions
    narrowest = model.variances.min(axis=(1, 3)).argsort(axis=None)[:6]
    books, gaussians = np.unravel_index(narrowest, model.means.shape[::2])
    x, v = synthetic.frames(6, 39)
    frames = (
        model.means[books, :, gaussians].reshape(6, 39) + x * np.float32([0, 0.01, 0.1, 1, 3, 10])[:, None]
    )
    states = np.flatnonzero(np.isin(model.codebooks, books))[::10]
    assert_matches_reference(backend, model, frames, v * 10, robust, states, tolerance=1e-3)


def test_full_covariances_far_from_the_origin(backend):
    model = replace(FORMS["full"], means=FORMS["full"].means + 500)
    assert_matches_reference(backend, model, synthetic.frames(8, model.dimensions)[0] + 500)


@pytest.mark.parametrize("form", ["diagonal", "full", "tied"])
def test_zero_and_denormal_weights(backend, form):
    weights = FORMS[form].weights.copy()
    weights[::2, ..., 0], weights[1::2, ..., 1] = 0, 1e-41
    model = replace(FORMS[form], weights=weights / weights.sum(axis=-1, keepdims=True))
    assert_matches_reference(backend, model, synthetic.frames(8, model.dimensions)[0])


def test_a_softmax_group_far_below_the_best(backend):
    model = replace(FORMS["softmax"], bias=FORMS["softmax"].groups * np.float32(-300))
    assert_matches_reference(backend, model, synthetic.frames(8, model.dimensions)[0])


@given(st.data())
def test_any_shape_on_the_cpu(data):
    a, b, c, d, count = (data.draw(st.integers(1, n)) for n in (20, 9, 18, 4, 70))
    blocks = np.random.default_rng(a).integers(d, size=(a, c))
    for model in (
        synthetic.diagonal(a, b, c),
        synthetic.blocked(synthetic.full(a, d, c), blocks),
        synthetic.tied(a, b, d, c, b),
        tie_variances(synthetic.diagonal(a + 32, b, c)),
        tie_variances(synthetic.tied(a, b + 2, d, c + 10, b)),
        synthetic.softmax(c, a + b, b),
    ):
        states = np.array(data.draw(st.lists(st.integers(0, model.states - 1), max_size=30)), np.int32)
        robust = data.draw(st.sampled_from(["none", "mi", "ud"]))
        assert_matches_reference("cpu", model, *synthetic.frames(count, model.dimensions), robust, states)


def test_threads_share_a_scorer(backend):
    scorer = make_scorer(FORMS["tied"], None, "mi", backend)
    inputs = [synthetic.frames(20 + seed, 10, seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda pair: scorer.score(*pair), inputs))
    for scores, pair in zip(together, inputs, strict=True):
        np.testing.assert_array_equal(scores, scorer.score(*pair))


@pytest.mark.parametrize("form", FORMS)
def test_arrays_of_any_layout_and_precision(backend, form):
    arrays = {k: v.astype(v.dtype.kind + "8", order="F") for k, v in vars(FORMS[form]).items()}
    x, v = (a.astype(np.float64, order="F")[::2] for a in synthetic.frames(8, FORMS[form].dimensions))
    for array in (*arrays.values(), x, v):
        array.flags.writeable = False
    assert_matches_reference(backend, replace(FORMS[form], **arrays), x, v, "ud", np.array([3, 1]))


def test_tables_are_shared_and_die_with_the_model():
    model = synthetic.tied(9, 2, 2, 4, 3)
    scorer = make_scorer(model)
    assert pack(model) is pack(model)
    assert np.shares_memory(pack(model).weights, model.weights)
    table = weakref.ref(pack(model).gaussians.table)
    del model, scorer
    gc.collect()
    assert table() is None


def test_bad_requests_are_named(backend):
    model = FORMS["diagonal"]
    x, v = synthetic.frames(2, 11)
    for states in [37], [-1]:
        with pytest.raises(ModelError, match=f"no state {states[0]}"):
            make_scorer(model, np.array(states), backend=backend)
    with pytest.raises(ModelError, match="whole numbers"):
        make_scorer(model, np.array([0.5]), backend=backend)
    with pytest.raises(OptionError, match="none, mi, ud"):
        make_scorer(model, None, "MI", backend)
    scorer = make_scorer(model, None, "mi", backend)
    with pytest.raises(ModelError, match="frames x 11"):
        scorer.score(x[:, :5])
    with pytest.raises(ModelError, match="variances are"):
        scorer.score(x, v[:1])
    with pytest.raises(ModelError, match="not a number"):
        scorer.score(x, v * np.nan)
