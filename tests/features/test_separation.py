import numpy as np
import pytest
from scipy.special import expit

from lipwise.features.audio import separation
from lipwise.features.audio.separation import BAND_STARTS, Separation, in_bands
from lipwise.media.recording import read_audio
from lipwise.model.bundle import shipped_separator
from lipwise.training.manifest import read_manifest


@pytest.mark.parametrize("length", [1, 320, 1601])
def test_a_mask_of_ones_gives_the_samples_back(length):
    samples = np.random.default_rng(length).standard_normal(length, np.float32)
    separation = Separation(shipped_separator(), samples)
    assert separation.masked(np.ones_like(separation.masks[0])) == pytest.approx(samples, abs=1e-5)


def test_digital_silence_has_finite_masks():
    assert np.isfinite(Separation(shipped_separator(), np.zeros(4000, np.float32)).masks).all()


def test_bands_sum_their_bins():
    values = np.random.default_rng(0).random((2, 3, 321), np.float32)
    assert in_bands(values) == pytest.approx(np.add.reduceat(values, BAND_STARTS, -1))


def test_the_lstm_is_two_plain_ones():
    rng = np.random.default_rng(0)
    gates, recurrent = rng.standard_normal((6, 24), np.float32), rng.standard_normal((2, 3, 12), np.float32)

    def plain(steps, weight):
        output = memory = np.zeros(3)
        for step in steps:
            enter, forget, cell, leave = np.split(step + output @ weight, 4)
            memory = expit(forget) * memory + expit(enter) * np.tanh(cell)
            yield (output := expit(leave) * np.tanh(memory))

    forwards, backwards = [*plain(gates[:, :12], recurrent[0])], [*plain(gates[::-1, 12:], recurrent[1])]
    assert separation._lstm(gates, recurrent) == pytest.approx(
        np.hstack([forwards, backwards[::-1]]), abs=1e-5
    )


def test_real_voices_come_apart_at_any_gain(data):
    clips, gains = read_manifest(data / "librispeech" / "dev.jsonl"), []
    for first, second in zip(clips[:50:5], clips[55::5], strict=False):
        voices = np.array([np.resize(read_audio(clip.media)[6000:], 48_000) for clip in (first, second)])
        voices /= voices.std(axis=1, keepdims=True)
        separation = Separation(shipped_separator(), voices.sum(axis=0))
        assert Separation(shipped_separator(), 1e-3 * voices.sum(axis=0)).masks == pytest.approx(
            separation.masks, abs=0.01
        )
        gains.append(
            max(-10 * np.log10((separation.masked(mask) - voices[0]).var()) for mask in separation.masks)
        )
    assert np.mean(gains) > 4.5  # halving the mixture would give 3 dB
