import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.media.synthetic import chirp

from lipwise.errors import MediaError
from lipwise.media.resampling import Resampler
from lipwise.media.samples import AudioConverter, as_samples


def run(converter, chunks):
    return np.concatenate([*map(converter.push, chunks), converter.flush()])


@pytest.mark.parametrize("rate", [8_000, 11_025, 16_000, 22_050, 44_100, 44_101, 48_000, 96_000])
def test_resampling_gives_the_signal_sampled_at_16_khz(rate):
    np.testing.assert_allclose(run(Resampler(rate), [chirp(1, rate)]), chirp(1), atol=1e-3)


def test_resampling_removes_what_would_alias():
    whistle = np.sin(2 * np.pi * 10_000 * np.arange(48_000) / 48_000)
    assert np.abs(run(Resampler(48_000), [whistle])[100:-100]).max() < 1e-3


def test_resampling_holds_back_at_most_two_milliseconds():
    assert len(Resampler(8_000).push(chirp(0.1, 8_000))) >= 1600 - 32


@given(
    rate=st.sampled_from([8_000, 16_000, 22_050, 44_100, 44_101, 48_000]),
    length=st.integers(0, 40) | st.integers(0, 6000),
    channels=st.integers(1, 3),
    cuts=st.lists(st.integers(0, 40) | st.integers(0, 6000)),
)
def test_conversion_is_the_same_however_it_is_cut(rate, length, channels, cuts):
    audio = np.random.default_rng(length).normal(size=(length, channels)).astype("f4")
    audio[length // 3 :, -1] = -3 * audio[length // 3 :, 0]
    whole = run(AudioConverter(rate), [audio])
    assert len(whole) == round(length * 16_000 / rate)
    np.testing.assert_array_equal(run(AudioConverter(rate), np.split(audio, sorted(cuts))), whole)


def test_a_resampler_starts_afresh_after_a_flush():
    resampler = Resampler(44_100)
    np.testing.assert_array_equal(run(resampler, [chirp(0.1)]), run(resampler, [chirp(0.1)]))


@pytest.mark.parametrize("rate", [0, -16_000, 16, 10**9, float("nan"), "16000", None])
def test_impossible_rates_are_refused(rate):
    with pytest.raises(MediaError, match="sample rate"):
        Resampler(rate)


@pytest.mark.parametrize(
    "array",
    [
        np.array([-128, 0, 64], "i1"),
        np.array([0, 128, 192], "u1"),
        np.array([-32768, 0, 16384], ">i2"),
        np.array([-(2**31), 0, 2**30], "i4"),
        np.array([-1, 0, 0.5], "f2"),
        np.array([[-1, -1], [0, 0], [0.5, 0.5]]),
        [-32768, 0, 16384],
    ],
)
def test_every_sample_type_has_full_scale_at_one(array):
    samples = as_samples(array)
    assert samples.dtype == np.float32
    assert samples.tolist() == [-1, 0, 0.5]


def test_opposite_phase_is_found_under_a_dc_offset():
    mixed = as_samples(np.stack([chirp() + 0.5, 0.5 - chirp()], axis=1))
    np.testing.assert_allclose(mixed, chirp(), atol=1e-6)


def test_unrelated_channels_are_averaged():
    audio = np.random.default_rng(0).normal(size=(16_000, 2))
    np.testing.assert_allclose(as_samples(audio), audio.mean(axis=1), atol=1e-6)


def test_the_caller_may_reuse_its_buffer():
    buffer = np.ones(10, "f4")
    assert not np.shares_memory(as_samples(buffer), buffer)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (b"\0\0", "frombuffer"),
        (np.zeros((2, 1000)), "Transpose"),
        (np.zeros((2, 2, 2)), "shaped"),
        (None, "shaped"),
        ([[1], [1, 2]], "not an array"),
        (["a"], "integers or floats"),
        ([2**40], "16-bit range"),
        ([0.0, np.nan], "NaN"),
    ],
)
def test_unusable_arrays_are_explained(array, cause):
    with pytest.raises(MediaError, match=cause):
        as_samples(array)


def test_a_stream_survives_nan_infinity_and_huge_values():
    converter = AudioConverter(48_000)
    audio = np.tile([[np.nan, 1e300], [np.inf, -1e38]], (1000, 1))
    assert np.isfinite(run(converter, [audio, audio])).all()
    assert len(converter.warnings) == 1 and "NaN" in converter.warnings[0]
