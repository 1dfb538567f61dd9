"""Ordinary files, however they were saved."""

import io
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from tests.media.synthetic import chirp, likeness, media_recorder, number_of, picture, read, ticks, write

from lipwise.media.images import encode_jpeg
from lipwise.media.recording import Recording, read_audio


class Unseekable(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize(
    ("kind", "codec", "rate"),
    [
        ("wav", "pcm_u8", 8_000),
        ("wav", "pcm_mulaw", 8_000),
        ("wav", "pcm_alaw", 8_000),
        ("wav", "pcm_s16le", 22_050),
        ("wav", "pcm_s24le", 44_100),
        ("wav", "pcm_s64le", 16_000),
        ("wav", "pcm_f32le", 48_000),
        ("wav", "pcm_f64le", 96_000),
        ("wav", "adpcm_ima_wav", 22_050),
        ("aiff", "pcm_s16be", 44_100),
        ("au", "pcm_mulaw", 8_000),
        ("caf", "alac", 44_100),
        ("flac", "flac", 44_100),
        ("mp3", "libmp3lame", 44_100),
        ("mp4", "aac", 48_000),
        ("ogg", "libopus", 48_000),
        ("matroska", "pcm_s16le", 44_100),
    ],
)
def test_rates_and_sample_formats_give_the_same_audio(kind, codec, rate):
    samples, _, warnings = read(write(kind, chirp(1, rate), rate=rate, codec=codec))
    assert likeness(samples, chirp()) > 0.99
    assert samples.std() == pytest.approx(chirp().std(), rel=0.1)
    assert ["8 kHz" in warning for warning in warnings] == [True] * (rate == 8_000)


@pytest.mark.parametrize(("gain", "warned"), [(1, False), (8, True)])
def test_heavy_clipping_is_named(gain, warned):
    _, _, warnings = read(write("wav", np.clip(gain * chirp(), -1, 1), codec="pcm_s16le"))
    assert ["clipped" in warning for warning in warnings] == [True] * warned


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, -1), (0, 0, 1, 0, 0, 0), (1, -1) * 4])
@pytest.mark.parametrize(("kind", "codec"), [("wav", "pcm_s16le"), ("mp4", "aac")])
def test_speech_survives_any_wiring_of_the_channels(gains, kind, codec):
    samples, _, _ = read(write(kind, np.outer(gains, chirp(1, 48_000)), rate=48_000, codec=codec))
    assert likeness(samples, chirp()) > 0.98


@pytest.mark.parametrize(
    ("kind", "codec", "video_codec"),
    [
        ("mp4", "aac", "libx264"),
        ("mov", "pcm_s16le", "mpeg4"),
        ("matroska", "flac", "libx264"),
        ("webm", "libopus", "libvpx"),
        ("avi", "pcm_s16le", "mpeg1video"),
    ],
)
@pytest.mark.parametrize("source", [io.BytesIO, Unseekable])
def test_audio_and_video_line_up(kind, codec, video_codec, source):
    data = write(kind, chirp(), codec=codec, frames=ticks(), video_codec=video_codec)
    samples, frames, warnings = read(source(data))
    assert likeness(samples, chirp()) > 0.98
    assert [number_of(frame.image) for frame in frames] == list(range(25))
    np.testing.assert_allclose([frame.time for frame in frames], ticks(), atol=0.002)
    assert not warnings


def test_webm_without_a_duration():
    data = media_recorder()
    with av.open(io.BytesIO(data)) as container:
        assert container.duration is None
    samples, frames, warnings = read(data, max_duration=5)
    assert likeness(samples, chirp(2)) > 0.98 and len(frames) == 50 and not warnings


@pytest.mark.parametrize(("fps", "kept"), [(10, 10), (24, 24), (30, 30), (50, 25), (60, 30), (120, 30)])
def test_fast_video_is_thinned_evenly(fps, kept):
    _, frames, _ = read(write("mp4", chirp(), codec="aac", frames=ticks(1, fps)))
    np.testing.assert_allclose([frame.time for frame in frames], ticks(1, kept), atol=0.001)


def test_a_variable_frame_rate_keeps_its_times():
    times = [0, 0.033, 0.1, 0.135, 0.5, 0.53, 2.4, 2.45, 2.9]
    _, frames, warnings = read(write("mp4", chirp(3), codec="aac", frames=times))
    np.testing.assert_allclose([frame.time for frame in frames], times, atol=0.001)
    assert not warnings


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_rotation_and_mirroring_are_applied(degrees, mirrored):
    data = write("mp4", frames=ticks(0.2), prepare=lambda s: s.set_display_rotation(degrees, hflip=mirrored))
    for number, frame in enumerate(read(data)[1]):
        expected = np.rot90(picture(number), degrees // 90)[:, :: -1 if mirrored else 1]
        assert np.abs(frame.image - expected.astype(int)).mean() < 3
    assert number == 4


@pytest.mark.parametrize(("aspect", "shape"), [(Fraction(3, 2), (48, 96, 3)), (Fraction(1, 2), (96, 64, 3))])
@pytest.mark.parametrize("kind", ["mp4", "matroska", "mpegts"])
def test_pixels_are_made_square(aspect, shape, kind):
    def stretch(stream):
        stream.codec_context.sample_aspect_ratio = aspect

    assert read(write(kind, frames=ticks(), prepare=stretch))[1][0].image.shape == shape


def test_1080p_is_halved():
    _, frames, _ = read(write("mp4", frames=ticks(0.08), size=(1920, 1080), video_codec="mpeg4"))
    assert np.abs(frames[1].image - picture(1, (960, 540)).astype(int)).mean() < 3


@pytest.mark.parametrize("source", [io.BytesIO, Unseekable])
def test_tracks_that_start_at_different_times(source):
    late_audio = write(
        "matroska", chirp(), frames=ticks(), audio_clock=lambda t: t + 500.5, video_clock=lambda t: t + 500
    )
    samples, frames, warnings = read(source(late_audio))
    assert frames[0].time == 0 and not samples[:8000].any() and not warnings
    assert likeness(samples[8000:], chirp()) > 0.999
    samples, frames, _ = read(source(write("matroska", chirp(), frames=ticks() + 0.6)))
    assert frames[0].time == pytest.approx(0.6) and likeness(samples, chirp()) > 0.999
    assert len(samples) == 1.6 * 16_000


def test_ignoring_the_video_leaves_the_audio_where_it_was():
    data = write("matroska", chirp(), frames=ticks(), audio_clock=lambda t: t + 0.5)
    samples, frames, _ = read(data, video=False)
    np.testing.assert_array_equal(samples, read(data)[0])
    assert not frames


@pytest.mark.parametrize("first", ["audio", "video"])
def test_one_whole_track_before_the_other_needs_no_memory(first):
    settings = {"frames": ticks(60, 5), "size": (160, 120), "video_codec": "mpeg4", "order": first}
    data = write("matroska", chirp(60), options={"max_interleave_delta": "1"}, **settings)
    with av.open(io.BytesIO(data)) as container:
        assert {p.stream.type for p, _ in zip(container.demux(), range(250), strict=False)} == {first}
    samples, frames, warnings = read(data)
    assert len(frames) == 300 and likeness(samples, chirp(60)) > 0.999 and not warnings
    with Recording(io.BytesIO(data)) as recording:
        tracemalloc.start()
        sum(1 for _ in recording)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < samples.nbytes / 4


@pytest.mark.parametrize("padding", [0, 3_000_000])
def test_cover_art_is_not_video(padding):
    art = b"\0image/jpeg\0\3\0" + encode_jpeg(picture(0)) + bytes(padding)
    tag = b"APIC" + len(art).to_bytes(4) + b"\0\0" + art
    size = bytes(len(tag) >> shift & 127 for shift in (21, 14, 7, 0))
    mp3 = write("mp3", chirp(), codec="libmp3lame", options={"id3v2_version": "0"})
    data = b"ID3\3\0\0" + size + tag + mp3
    with av.open(io.BytesIO(data)) as container:
        assert container.streams.video
    with Recording(io.BytesIO(data)) as recording:
        assert recording.has_audio and not recording.has_video
    samples, frames, warnings = read(data)
    assert likeness(samples, chirp()) > 0.99 and not frames and not warnings


@pytest.mark.parametrize("source", [io.BytesIO, Unseekable])
def test_video_without_audio_gets_silence(source):
    samples, frames, warnings = read(source(write("matroska", frames=ticks())))
    assert len(samples) == 16_000 and not samples.any() and len(frames) == 25
    assert warnings == ["The recording has no audio track."]


def test_rate_channels_and_resolution_may_change_midway():
    first = write("mpegts", chirp(2, 48_000), rate=48_000, codec="aac", frames=ticks(2))
    stereo = np.stack([chirp(2, 22_050)] * 2)
    second = write("mpegts", stereo, rate=22_050, codec="aac", frames=ticks(2), size=(128, 96))
    samples, frames, _ = read(first + second)
    assert [frame.image.shape[1] for frame in frames] == [64] * 50 + [128] * 50
    assert len(samples) / 16_000 == pytest.approx(4, abs=0.3)
    for frame in (frames[0], frames[50]):
        at = round(frame.time * 16_000)
        assert max(likeness(samples[at + lag :], chirp(1)) for lag in range(-min(at, 80), 80)) > 0.95


@pytest.mark.parametrize("name", ["concat:a|b.wav", "http:x.wav", "pipe:0", "-i %03d ü'\n.m3u8", "sound.mp4"])
def test_odd_names_are_only_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(write("wav", chirp()))
    assert likeness(read_audio(name), chirp()) > 0.999


def test_a_file_object_is_read_from_its_start_and_left_open():
    file = io.BytesIO()
    file.write(write("wav", chirp()))
    assert len(read_audio(file)) == 16_000 and not file.closed


@pytest.mark.parametrize("kind", ["avi", "flv", "mpegts", "nut", "h264"])
def test_no_reordered_frame_is_lost_in_older_containers(kind):
    _, frames, _ = read(write(kind, frames=ticks(2)))
    assert [number_of(frame.image) for frame in frames] == list(range(50))


# s4's MPEG file repeats three timestamps.
@pytest.mark.parametrize("pattern", ["s1/*.mp4", "s4/lwbsza.mpg", "s*/*.webm"])
def test_grid_clips(data, pattern):
    samples, frames, warnings = read(min((data / "grid").glob(pattern)))
    np.testing.assert_allclose([frame.time for frame in frames], ticks(3), atol=1e-6)
    assert len(samples) == pytest.approx(48_000, abs=400) and not warnings
