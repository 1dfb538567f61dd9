"""Gaps are kept, and jumps of the clock are closed up."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest
from tests.media.synthetic import chirp, likeness, read, ticks, write


def clip(seconds=4, fps=25, **settings):
    return write("matroska", chirp(seconds), frames=ticks(seconds, fps), video_codec="mpeg4", **settings)


def leap(time):
    return time + 36_000 * (time > 1.99)


def test_lost_audio_becomes_silence_in_its_place():
    samples, frames, _ = read(clip(audio_clock=lambda t: None if 0.99 < t < 2.99 else t))
    assert not samples[16_000:48_000].any() and len(frames) == 100
    assert likeness(samples[48_000:], chirp()) > 0.999


def test_jitter_inserts_nothing():
    random = np.random.default_rng(0)
    samples, _, warnings = read(clip(audio_clock=lambda t: t and t + random.uniform(-0.009, 0.009)))
    assert likeness(samples, chirp(4)) > 0.999 and not warnings


@pytest.mark.parametrize(
    "clocks",
    [
        {"audio_clock": leap, "video_clock": leap},
        {"audio_clock": leap},
        {"video_clock": leap},
        {"audio_clock": lambda t: t + 36_000},
    ],
)
def test_a_leap_of_hours_is_closed_up(clocks):
    samples, frames, warnings = read(clip(**clocks), max_duration=10)
    assert len(samples) == 64_000 and likeness(samples, chirp(4)) > 0.999
    np.testing.assert_allclose([frame.time for frame in frames], ticks(4), atol=0.002)
    assert len(warnings) == 1 and "timestamps jump" in warnings[0]


def test_many_modest_gaps_do_not_add_up_to_hours():
    samples, _, warnings = read(write("matroska", chirp(4), audio_clock=lambda t: t * 1000))
    assert len(samples) < 40 * 16_000 and "timestamps jump" in warnings[0]


def test_nor_do_single_samples_a_second_apart():
    file = io.BytesIO()
    with av.open(file, "w", format="matroska") as container:
        stream = container.add_stream("pcm_s16le", rate=16_000, layout="mono")
        for second in range(3600):
            packet = av.Packet(b"\0\x40")
            packet.stream, packet.time_base, packet.pts, packet.dts = stream, Fraction(1), second, second
            container.mux(packet)
    samples, _, warnings = read(file)
    assert len(samples) < 60 * 16_000 and np.count_nonzero(samples) == 3600
    assert any("joined up" in warning for warning in warnings)


def test_one_stray_timestamp_moves_nothing():
    data = bytearray(write("matroska", chirp(4)))
    at = data.index(b"\x81" + (1000).to_bytes(2) + b"\x80")  # the block of track 1 at 1 s
    data[at + 1 : at + 3] = (9000).to_bytes(2)
    samples, _, warnings = read(bytes(data))
    assert len(samples) == 64_000 and likeness(samples, chirp(4)) > 0.999
    assert "timestamps jump" in warnings[0]


def test_a_camera_may_pause_for_long_while_the_audio_runs():
    times = [0, 0.04, 0.08, 50, 50.04, 50.08]
    _, frames, warnings = read(write("matroska", chirp(51), frames=times, video_codec="mpeg4"))
    np.testing.assert_allclose([frame.time for frame in frames], times)
    assert not warnings


def test_video_follows_a_sound_card_that_runs_fast():
    def slow(time):
        return time * 0.997

    samples, frames, _ = read(clip(60, 2, audio_clock=slow, video_clock=slow))
    assert likeness(samples, chirp(60)) > 0.999
    np.testing.assert_allclose([frame.time for frame in frames], ticks(60, 2), atol=0.035)
