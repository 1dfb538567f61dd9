"""Estimators of errors, on synthetic features. Their gains on real speech are in benchmarks/imputation.py."""

from dataclasses import replace

import numpy as np
import pytest

from lipwise import Options, Recognizer
from lipwise.features.estimation import OnlineEstimator, estimated
from lipwise.features.layers import LayerStack
from lipwise.media.recording import read_audio
from lipwise.model.bundle import load_bundle, save_bundle
from lipwise.training import robustness
from lipwise.training.estimator_network import (
    Design,
    Pairs,
    initial_network,
    loss_and_gradients,
    train_estimator,
)
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import add_noise
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers

SMALL = Design(24, 2, ((-2, 0, 2), (-2, 0, 1)), epochs=40, most_steps=300)


def noisy_features(frames, seed):
    """Of deviation 3 about 5, with noise that comes and goes in each dimension, as the inputs tell."""
    rng = np.random.default_rng(seed)
    clean = 5 + 3 * rng.standard_normal((frames, 2))
    loud = (rng.random((frames // 20, 2)) < 0.5).repeat(20, axis=0)
    observed = clean + 3 * loud * rng.standard_normal(clean.shape)
    return Pairs(
        *(frames.astype(np.float32) for frames in (np.hstack([observed, loud]), observed, clean))
    ), loud


@pytest.fixture(scope="module")
def estimator():
    learned = train_estimator(noisy_features(20_000, 0)[0], SMALL, np.random.default_rng(0))
    return robustness.calibrated(learned, [noisy_features(4000, 1)[0]])


def test_the_gradients_of_the_means_are_those_of_finite_differences(monkeypatch):
    monkeypatch.setattr("lipwise.training.estimator_network._VARIANCE_WEIGHT", 0.0)
    rng = np.random.default_rng(0)
    network = [
        replace(layer, weight=layer.weight.astype(float)) for layer in initial_network(SMALL, 4, 2, rng)
    ]
    batch = 2, rng.standard_normal((3, 12, 4)), *rng.standard_normal((2, 3, 6, 2))
    loss, gradients = loss_and_gradients(network, *batch)
    for layer, (gradient, _) in zip(network, gradients, strict=True):
        nudge = 1e-6 * rng.standard_normal(layer.weight.shape)
        layer.weight[:] += nudge
        assert loss_and_gradients(network, *batch)[0] - loss == pytest.approx(
            (gradient * nudge).sum(), rel=0.01
        )
        layer.weight[:] -= nudge


def test_the_estimate_is_unbiased_and_its_variance_is_the_noises(estimator):
    pairs, loud = noisy_features(8000, 2)
    outputs = LayerStack(estimator.layers, estimator.step).push(pairs.inputs, final=True)
    features, variances = estimated(estimator, outputs, pairs.observed)
    # A posterior mean would have a slope of one half here.
    assert np.polyfit(pairs.clean[loud], features[loud], 1)[0] == pytest.approx(1, abs=0.25)
    assert np.median(variances[loud]) == pytest.approx(9, rel=0.4)
    assert np.median(variances[~loud]) < 1
    assert np.median(np.abs(features - pairs.clean)[~loud]) < 0.5


def test_online_it_gives_the_same_however_the_frames_are_cut(estimator):
    pairs = noisy_features(200, 3)[0]
    whole, online = (
        OnlineEstimator(estimator).push(pairs.inputs, pairs.observed, True),
        OnlineEstimator(estimator),
    )
    cuts = [slice(0, 0), slice(0, 1), slice(1, 34), slice(34, 200)]
    pieces = [online.push(pairs.inputs[cut], pairs.observed[cut], cut.stop == 200) for cut in cuts]
    for expected, part in zip(whole, zip(*pieces, strict=True), strict=True):
        np.testing.assert_allclose(np.concatenate(part), expected, rtol=1e-6)


@pytest.mark.parametrize("features", ["rasta-plp", "log-mel"])
def test_training_fits_an_estimator_that_is_saved_and_helps_in_noise(
    whistles, tmp_path, monkeypatch, features
):
    monkeypatch.setattr(robustness, "LEAST_SPEECH", 1)
    monkeypatch.setattr(robustness, "AUDIO", replace(robustness.AUDIO, width=32, epochs=30, most_steps=150))
    clips, plan = read_manifest(whistles / "train.jsonl"), Plan(streams=(StreamPlan(features),), mixtures=1)
    noise, errors = np.random.default_rng(0).standard_normal(50_000, np.float32), []
    for estimate in (False, True):
        model = train(clips, replace(plan, estimate_errors=estimate), tmp_path, Workers(), pytest.fail)
        save_bundle(with_grammar(model, None, pytest.fail), tmp_path / "model")
        model = load_bundle(tmp_path / "model")
        assert (model.streams[0].front_end.estimator is not None) == estimate
        recognizer, wrong = Recognizer(model, options=Options(robust="mi", reject_below=0, strict=True)), 0
        for clip in clips[:12]:
            listener = recognizer.listen()
            results = listener.add_audio(add_noise(read_audio(clip.media), noise, 0, 0)) + listener.finish()
            wrong += " ".join(result.text for result in results if result.is_final).strip() != clip.text
        errors.append(wrong)
    assert errors[1] < errors[0]
