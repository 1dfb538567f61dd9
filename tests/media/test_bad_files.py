"""Files that are empty, cut short, damaged, too large, or that point elsewhere."""

import io
import socket

import av
import numpy as np
import pytest
from tests.media.synthetic import chirp, likeness, media_recorder, picture, read, ticks, write

from lipwise.errors import MediaError
from lipwise.media.images import encode_jpeg
from lipwise.media.recording import Recording, read_audio


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "file is empty"),
        (b"Dear diary, " * 200, "not audio or video"),
        (bytes(5000), "not audio or video"),
        (encode_jpeg(picture(0)), "picture"),
        (write("wav", chirp())[:30], "truncated"),
        (write("wav", chirp(0)), "header but no audio"),
        (write("webm", chirp(0), codec="libopus"), "header"),
        (write("mp4", chirp(), codec="aac")[:3000], "MP4 but is truncated"),
    ],
    ids=range(8),
)
def test_the_error_names_the_file_and_the_cause(content, cause):
    with pytest.raises(MediaError, match=f"^order.bin: .*{cause}"):
        read(content, name="order.bin")


def test_unreadable_sources(tmp_path):
    for source, cause in [
        (tmp_path / "absent.wav", "absent.wav: .*No such file"),
        (tmp_path, "directory"),
        ("a\0b", "file name"),
        (io.StringIO("text"), "binary mode"),
        (b"RIFF", "path or a binary file"),
    ]:
        with pytest.raises(MediaError, match=cause):
            Recording(source)


def test_a_disk_that_fails_midway():
    class Failing(io.BytesIO):
        def read(self, size):
            if 300_000 < self.tell() < 400_000:
                raise OSError(5, "Input/output error")
            return super().read(size)

    with pytest.raises(MediaError, match="cannot be read: Input/output error"):
        read(Failing(write("wav", chirp(20))))


def test_audio_cannot_be_read_from_a_silent_film():
    with pytest.raises(MediaError, match="no audio track"):
        read_audio(io.BytesIO(write("mp4", frames=ticks())))


@pytest.mark.parametrize(
    ("kind", "codec"),
    [
        ("wav", "pcm_s16le"),
        ("aiff", "pcm_s16be"),
        ("flac", "flac"),
        ("mp3", "libmp3lame"),
        ("ogg", "libopus"),
        ("webm", "libopus"),
        ("mp4", "aac"),
    ],
)
def test_a_truncated_file_gives_its_start_and_a_warning(kind, codec):
    fragments = {"movflags": "empty_moov+delay_moov"} if kind == "mp4" else None
    data = write(kind, chirp(5), codec=codec, options=fragments)
    assert not read(data)[2]
    samples, _, warnings = read(data[: len(data) * 2 // 3 + 1])
    assert likeness(samples, chirp(2)) > 0.98
    assert any("truncated" in warning for warning in warnings)


def test_a_truncated_video_with_its_index_first(tmp_path):
    with (
        av.open(io.BytesIO(write("mp4", chirp(4), codec="aac", frames=ticks(4)))) as source,
        av.open(str(tmp_path / "a.mp4"), "w", options={"movflags": "faststart"}) as target,
    ):
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in source.demux():
            if packet.size:
                packet.stream = streams[packet.stream.index]
                target.mux(packet)
    data = (tmp_path / "a.mp4").read_bytes()
    samples, frames, warnings = read(data[: len(data) * 2 // 3])
    assert likeness(samples, chirp(2)) > 0.98 and 40 < len(frames) < 90
    assert any("truncated" in warning for warning in warnings)


def test_nan_in_a_file_is_silenced():
    audio = chirp()
    audio[[100, 200]] = np.nan, np.inf
    samples, _, warnings = read(write("wav", audio, codec="pcm_f32le"))
    assert likeness(samples, chirp()) > 0.999 and "NaN" in warnings[0]


def test_audio_is_kept_when_the_video_codec_is_unknown():
    data = write("matroska", chirp(), frames=ticks(), video_codec="libvpx").replace(b"V_VP8", b"V_XYZ")
    samples, frames, warnings = read(data)
    assert likeness(samples, chirp()) > 0.999 and not frames
    assert warnings == ["The video track is empty or cannot be decoded."]


def test_the_damaged_grid_clips_are_recovered(data):
    paths = sorted((data / "grid" / "damaged").iterdir())
    assert len(paths) == 2
    for path in paths:
        samples, frames, warnings = read(path)
        assert len(samples) == pytest.approx(47_648, abs=480)
        assert len(frames) >= 70 and frames[-1].time == pytest.approx(2.96)
        assert any("damaged" in warning for warning in warnings)


def test_random_damage_gives_a_result_or_a_media_error():
    random = np.random.default_rng(0)
    originals = [
        media_recorder(1),
        write("mp4", chirp(), codec="aac", frames=ticks()),
        write("mpegts", chirp(), codec="aac", frames=ticks()),
        write("wav", chirp(0.01)),
    ]
    recovered = 0
    for original in originals * 30:
        damaged = np.frombuffer(original, np.uint8).copy()
        damaged[random.integers(len(damaged), size=12)] = random.integers(256, size=12)
        try:
            recovered += len(read(damaged.tobytes())[0]) > 0
        except MediaError as error:
            assert str(error).startswith("recording: ")
    assert recovered > 60


@pytest.mark.parametrize("data", [write("wav", chirp(3)), media_recorder(3)], ids=["stated", "not stated"])
def test_a_long_file_is_refused_before_any_decoding(data):
    with pytest.raises(MediaError, match="longer than the limit of 2 s"):
        Recording(io.BytesIO(data), max_duration=2)
    assert len(read(data, max_duration=3)[0]) == pytest.approx(48_000, abs=400)


def test_a_header_that_understates_the_duration_does_not_lift_the_limit():
    data = write("matroska", chirp(5))
    at = data.index(b"\x44\x89\x88") + 3
    with (
        Recording(
            io.BytesIO(data[:at] + np.array(1000, ">f8").tobytes() + data[at + 8 :]), max_duration=2
        ) as r,
        pytest.raises(MediaError, match="longer than the limit"),
    ):
        list(r)


def test_huge_video_is_refused_before_any_decoding():
    with pytest.raises(MediaError, match="8200x16 is past the limit"):
        Recording(io.BytesIO(write("mp4", frames=[0], size=(8200, 16))))


def playlist(target):
    return f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [("list.m3u8", playlist("private.ts")), ("list.ffconcat", "ffconcat version 1.0\nfile private.ts\n")],
    ids=["hls", "concat"],
)
def test_a_playlist_cannot_open_another_file(tmp_path, name, text):
    (tmp_path / "private.ts").write_bytes(write("mpegts", chirp(), codec="aac"))
    (tmp_path / name).write_text(text)
    with av.open(str(tmp_path / name)) as unguarded:
        assert next(unguarded.decode(audio=0)).samples
    with pytest.raises(MediaError, match="playlist"):
        read_audio(tmp_path / name)
    with (tmp_path / name).open("rb") as upload, pytest.raises(MediaError, match="playlist"):
        read_audio(upload)


def test_neither_a_playlist_nor_a_name_can_open_a_url(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/clip.ts"
        (tmp_path / "list.m3u8").write_text(playlist(url))
        for source in (tmp_path / "list.m3u8", url):
            with pytest.raises(MediaError):
                read_audio(source)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_tags_that_are_not_utf8_do_no_harm():
    data, tag = write("wav", chirp(1)), b"INFOINAM\6\0\0\0caf\xe9\xff\0"
    at = data.index(b"data")
    tagged = data[:at] + b"LIST" + len(tag).to_bytes(4, "little") + tag + data[at:]
    assert len(read_audio(io.BytesIO(tagged))) == 16_000


def test_an_mp3_whose_bit_rate_falls_is_refused_before_any_decoding():
    def frames(bit_rate, seconds):
        codec = av.CodecContext.create("libmp3lame", "w")
        codec.sample_rate, codec.layout, codec.format, codec.bit_rate = 44_100, "mono", "fltp", bit_rate
        frame = av.AudioFrame.from_ndarray(chirp(seconds, 44_100)[None], "fltp", "mono")
        frame.sample_rate = 44_100
        return b"".join(map(bytes, codec.encode(frame)))

    data = frames(320_000, 3) + frames(32_000, 20)
    with av.open(io.BytesIO(data)) as container:
        assert container.duration < 10e6
    with pytest.raises(MediaError, match="longer than the limit"):
        Recording(io.BytesIO(data), max_duration=22)
    assert len(read(data, max_duration=23)[0]) > 22 * 16_000


def test_audio_tracks_that_are_not_used_are_mentioned():
    with av.open(file := io.BytesIO(), "w", format="matroska") as container:
        tracks = [container.add_stream("flac", 16_000, layout="mono") for _ in range(2)]
        for track, level in zip(tracks, (0, 30_000), strict=True):
            frame = av.AudioFrame.from_ndarray((level * chirp()).astype("i2")[None], "s16", "mono")
            frame.sample_rate, frame.pts = 16_000, 0
            container.mux([*track.encode(frame), *track.encode(None)])
    samples, _, (warning,) = read(file.getvalue())
    assert (samples.any(), "2 audio tracks, only number 1" in warning) == (False, True)
