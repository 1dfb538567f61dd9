import shutil

import numpy as np
import pytest
import python_speech_features as reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter, resample_poly

from lipwise.features.audio.bandwidth import narrowness
from lipwise.features.audio.filterbank import LogFilterbank
from lipwise.features.audio.log_mel import MEL_BANDS, new_running_means, normalised_log_mel
from lipwise.features.audio.rasta import IMPULSE_RESPONSE, all_pole_cepstra
from lipwise.features.audio.spectrum import Spectrum
from lipwise.features.layers import LayerStack
from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.cepstral import mfcc_front_end
from lipwise.model.front_end import Layer
from lipwise.model.sphinx import english_folder, read_sphinx
from lipwise.training.examples import first_front_end


def vowels(seconds=1.2):
    """Synthetic: a buzz through a resonance, switched on and off, over faint noise."""
    time = np.arange(int(seconds * 16000)) / 16000
    buzz = lfilter([1], [1, -1.7, 0.9], (np.diff(np.floor(time * 130), prepend=0) > 0) * 1.0)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(time))
    return (0.05 * (buzz - buzz.mean()) * (np.sin(2 * np.pi * 2 * time) < 0) + noise).astype(np.float32)


def test_mfccs_are_those_of_python_speech_features():
    samples, front_end = vowels(), mfcc_front_end()
    bands, _ = LogFilterbank(front_end.filters, False).push(Spectrum(remove_offset=False).push(samples), None)
    ours = LayerStack(front_end.layers).push(bands, final=True)
    static = reference.mfcc(samples, winlen=410 / 16000, appendEnergy=False, winfunc=np.hamming)
    first = reference.delta(static, 2)
    theirs = np.hstack([static, first, reference.delta(first, 2)])
    assert ours.shape[1] == 39
    np.testing.assert_allclose(ours[4:100], theirs[4:100], atol=5e-3)


@pytest.mark.parametrize("setting", ["", "-alpha 0.5", "-round_filters no", "-unit_area no", "-doublebw yes"])
def test_the_sphinx_front_end_matches_pocketsphinx(tmp_path, tmp_path_factory, setting):
    import pocketsphinx

    model = shutil.copytree(english_folder(), tmp_path_factory.mktemp("sphinx") / "model")
    with (model / "feat.params").open("a") as file:
        file.write(setting)
    pcm = (vowels() * 32767).astype(np.int16)
    decoder = pocketsphinx.Decoder(hmm=str(model), lm=None, mfclogdir=str(tmp_path), loglevel="FATAL")
    decoder.add_jsgf_string("g", "#JSGF V1.0; grammar g; public <g> = yes;")
    decoder.activate_search("g")
    decoder.start_utt()
    decoder.process_raw(pcm.tobytes(), full_utt=True)
    decoder.end_utt()
    theirs = np.fromfile(next(tmp_path.iterdir()), ">f4")[1:].reshape(-1, 13)[:100]
    front_end = read_sphinx(model)[1].front_end
    ((bands, _),) = AudioFeatures([front_end]).push(pcm.astype(np.float32) / 32768, final=True).bases
    error = LayerStack(front_end.layers).push(bands, final=True)[:100, :13] - theirs
    tolerance = 0.07 if "alpha" in setting else 0.05  # it is made up for after the window, not before
    assert (error.std(axis=0) < tolerance * theirs.std(axis=0)).all()
    assert np.abs(error.mean(axis=0)[1:]).max() < 0.2  # c0 holds the gain


@given(st.lists(st.integers(0, 19200), max_size=8), st.sampled_from(["mfcc", "rasta-plp"]))
def test_features_do_not_depend_on_the_chunks(cuts, kind):
    samples, front_end = vowels(), first_front_end(kind)
    (whole,) = AudioFeatures([front_end], shipped_enhancer()).push(samples, final=True).bases
    features = AudioFeatures([front_end], shipped_enhancer())
    pieces = [features.push(piece).bases[0] for piece in np.split(samples, sorted(cuts))]
    pieces.append(features.push(samples[:0], final=True).bases[0])
    assert len(whole[0]) == 120
    for got, want in zip(zip(*pieces, strict=True), whole, strict=True):
        np.testing.assert_allclose(np.concatenate(got), want, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize("kind", ["mfcc", "rasta-plp"])
@pytest.mark.parametrize(("gain", "offset"), [(1e-4, 0), (30, 0), (1, 0.3)])
def test_gain_and_offset_change_nothing(kind, gain, offset):
    front_end = first_front_end(kind)
    plain, changed = (
        project_utterance(
            front_end, AudioFeatures([front_end], shipped_enhancer()).push(x, final=True).bases[0]
        )[0]
        for x in (vowels(), vowels() * np.float32(gain) + np.float32(offset))
    )
    np.testing.assert_allclose(changed, plain, atol=0.02)


@pytest.mark.parametrize("kind", ["mfcc", "rasta-plp"])
@pytest.mark.parametrize(
    "samples", [np.zeros(8000), np.ones(1), np.r_[np.zeros(4000), vowels(), np.zeros(90_000)]]
)
def test_digital_silence_gives_finite_features(kind, samples):
    front_end = first_front_end(kind)
    (base,) = (
        AudioFeatures([front_end], shipped_enhancer()).push(samples.astype(np.float32), final=True).bases
    )
    assert np.isfinite(project_utterance(front_end, base)).all()


@given(st.lists(st.integers(0, 41), max_size=6), st.sampled_from([1, 2, 4]), st.integers(1, 41))
def test_layers_equal_a_plain_convolution_however_they_are_fed(cuts, step, length):
    rng = np.random.default_rng(0)
    shapes = [((-2, 0, 1), 3, 5, "relu"), ((-3, -1, 0, 2), 5, 5, "residual"), ((0,), 5, 2, "linear")]
    layers = [
        Layer(o, rng.standard_normal((len(o) * i, n), np.float32), rng.standard_normal(n, np.float32), kind)
        for o, i, n, kind in shapes
    ]
    frames = want = rng.standard_normal((length, 3), np.float32)
    for number, layer in enumerate(layers):
        times = np.arange(0, len(want), 1 if number else step)
        out = (
            want[np.clip(times[:, None] + layer.offsets, 0, len(want) - 1)].reshape(len(times), -1)
            @ layer.weight
        )
        out = out + layer.bias if layer.activation == "linear" else np.maximum(out + layer.bias, 0)
        want = want + out if layer.activation == "residual" else out
    stack = LayerStack(layers, step)
    got = [stack.push(piece) for piece in np.split(frames, sorted(cuts))] + [
        stack.push(frames[:0], final=True)
    ]
    np.testing.assert_allclose(np.concatenate(got), np.repeat(want, step, axis=0)[:length], atol=1e-3)


def test_the_all_pole_kernel_equals_the_plain_solution():
    spectrum = np.random.default_rng(0).uniform(0.2, 3, 257)
    lags = np.fft.irfft(spectrum)[:13]
    poles = solve_toeplitz(lags[:12], lags[1:])
    model = (lags[0] - poles @ lags[1:]) / np.abs(np.fft.rfft(np.r_[1, -poles], 4096)) ** 2
    np.testing.assert_allclose(all_pole_cepstra(lags[None])[0], np.fft.irfft(np.log(model))[:13], atol=1e-9)


def test_the_rasta_response_is_that_of_the_recursive_filter():
    impulse = np.eye(1, 128)[0]
    np.testing.assert_allclose(
        IMPULSE_RESPONSE[:128], lfilter([0.2, 0.1, 0, -0.1, -0.2], [1, -0.94], impulse), atol=1e-12
    )


def test_levelling_equals_plain_running_means():
    mel = np.random.default_rng(0).lognormal(0, 3, (100, MEL_BANDS)).astype(np.float32)
    counts = np.arange(1, 101)[:, None]
    level = np.cumsum(mel.mean(axis=1, keepdims=True), axis=0) / counts
    roots = (mel + 1e-5 * level) ** 0.25
    means = np.cumsum(roots, axis=0) / counts
    want = 2 * np.log(np.hstack([roots / means, means.reshape(100, -1, 4).mean(axis=2) / level**0.25]))
    np.testing.assert_allclose(normalised_log_mel(mel, new_running_means()), want, atol=1e-4)


@pytest.mark.parametrize("gain", [1, 1e-3])
def test_telephone_bandwidth_is_told_from_wideband(gain):
    wide = gain * np.random.default_rng(0).standard_normal(16_000).astype(np.float32)
    assert narrowness(wide) == narrowness(0 * wide) == narrowness(wide[:100]) == 0
    assert narrowness(resample_poly(resample_poly(wide, 1, 2), 2, 1)) == 1
