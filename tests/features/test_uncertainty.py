"""Propagated variances against Monte Carlo sampling of the errors that they stand for."""

import numpy as np
import pytest

from lipwise.features.audio.projection import Projection
from lipwise.features.audio.rasta import BARK_FILTERS, RastaPlp
from lipwise.features.audio.uncertainty import across_bands, across_frames
from lipwise.features.sources import AudioFeatures
from lipwise.media.recording import read_audio
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.cepstral import mfcc_front_end
from lipwise.training.examples import first_front_end
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import add_noise

FRAMES, DRAWS = 120, 250


def bands_and_draws(count):
    rng = np.random.default_rng(0)
    means = np.sin(np.arange(FRAMES)[:, None] / 9 + np.arange(count) / 3)
    variances = 0.2 * (1.2 + np.sin(np.arange(FRAMES)[:, None] / 25 + np.arange(count) / 12))
    in_time, in_frame = (
        np.linalg.cholesky(across_frames(np.arange(FRAMES))),
        np.linalg.cholesky(across_bands(count)),
    )
    draws = means + np.sqrt(variances) * (in_time @ rng.standard_normal((DRAWS, FRAMES, count)) @ in_frame.T)
    return (array.astype(np.float32) for array in (means, variances, draws))


def assert_agree(predicted, samples, tolerance):
    """In every component, and as it rises and falls over time."""
    predicted, sampled = predicted[50:-10], np.var(samples, axis=0)[50:-10]
    np.testing.assert_allclose(predicted.mean(axis=0) / sampled.mean(axis=0), 1, atol=tolerance)
    assert np.corrcoef(predicted.sum(axis=1), sampled.sum(axis=1))[0, 1] > 0.9


def test_mfcc_variances_match_sampling():
    front_end = mfcc_front_end()
    means, variances, draws = bands_and_draws(26)
    _, predicted = Projection(front_end).push((means, variances), final=True)
    assert_agree(predicted, [Projection(front_end).push((draw, None), final=True)[0] for draw in draws], 0.2)


def test_rasta_plp_variances_match_sampling():
    front_end = first_front_end("rasta-plp")
    means, variances, draws = bands_and_draws(BARK_FILTERS.shape[1])

    def features(bands, spread):
        return Projection(front_end).push(RastaPlp().from_log_bands(bands, spread), final=True)

    assert_agree(features(means, variances)[1], [features(draw, None)[0] for draw in draws], 0.25)


@pytest.mark.parametrize("noise", ["babble.flac", "street.opus"])
def test_the_mask_removes_unseen_noise_and_knows_its_errors(data, noise):
    front_end, noise = mfcc_front_end(), read_audio(data / "noise" / "dev" / noise)
    before, after, predicted = [], [], []
    for seed, clip in enumerate(read_manifest(data / "grid" / "s4-dev.jsonl")[:6]):
        clean = read_audio(clip.media)
        noisy = add_noise(clean, noise, 5, seed)
        (truth, _), (raw, _), (masked, variances) = (
            AudioFeatures([front_end], enhancer).push(samples).bases[0]
            for samples, enhancer in ((clean, ()), (noisy, ()), (noisy, shipped_enhancer()))
        )
        reachable = truth > raw - np.log(100)  # the mask takes off 20 dB at most
        before.append((raw - truth)[reachable])
        after.append((masked - truth)[reachable])
        predicted.append(variances[reachable])
    before, after, predicted = map(np.concatenate, (before, after, predicted))
    assert np.mean(after**2) < 0.6 * np.mean(before**2)
    sure = predicted < np.percentile(predicted, 25)
    assert np.mean(after[sure] ** 2) < 0.7 * np.mean(after[~sure] ** 2)
