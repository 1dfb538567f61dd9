import gc
import io
import threading
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.media.synthetic import chirp, likeness, media_recorder, read, split, ticks, write

from lipwise.errors import MediaError
from lipwise.media import live_container
from lipwise.media.live import ENCODINGS, ByteDecoder, RateCheck
from lipwise.media.recording import read_audio

STEREO_WAV = write("wav", np.outer([1, -1], chirp(0.2, 44_100)), rate=44_100, codec="pcm_s24le")
WEBM = media_recorder(2)
FRAGMENTS = {"movflags": "empty_moov+delay_moov+default_base_moof", "frag_duration": "500000"}
CONTAINERS = {
    "webm": WEBM,
    "audio webm": media_recorder(2, video=False),
    "h264 matroska": write("matroska", chirp(2), frames=ticks(2), options={"live": "1"}),
    "silent webm": write("webm", frames=ticks(2), video_codec="libvpx", options={"live": "1"}),
    "ogg": write("ogg", chirp(2), codec="libopus", options={"page_duration": "100000"}),
    "mp4": write("mp4", chirp(2), codec="aac", frames=ticks(2), options=FRAGMENTS),
    "long fragments": write(
        "mp4", chirp(3), codec="aac", frames=ticks(3), options=FRAGMENTS | {"frag_duration": "1000000"}
    ),
    "flac": write("flac", chirp(2), codec="flac"),
    "mp3": write("mp3", chirp(2), codec="libmp3lame"),
    "adpcm": write("wav", chirp(2), codec="adpcm_ms"),
}


def demuxers():
    return [thread for thread in threading.enumerate() if thread.name == "lipwise-demuxer"]


def every(size, data):
    return [data[at : at + size] for at in range(0, len(data), size)]


def push(decoder, data):
    return list(decoder.feed(data))


def stream(chunks, *declared):
    with ByteDecoder(*declared or [16_000]) as decoder:
        pieces = [piece for chunk in chunks for piece in push(decoder, chunk)] + decoder.flush()
    return *split(pieces), decoder.warnings


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("size", [1, 2, 333, 10**6])
def test_pcm_in_chunks_of_any_length_equals_the_file(encoding, size):
    audio, settings = chirp(0.05, 22_050), {"rate": 22_050, "codec": f"pcm_{encoding}"}
    samples, _, warnings = stream(every(size, write(encoding, audio, **settings)), 22_050, encoding)
    np.testing.assert_array_equal(samples, read_audio(io.BytesIO(write("wav", audio, **settings))))
    assert not warnings


def test_a_stream_of_one_sample():
    assert stream([b"\0", b"\x40"])[0].tolist() == [0.5]


@given(st.lists(st.integers(0, 120) | st.integers(0, len(STEREO_WAV))))
def test_a_wav_header_overrides_the_declaration_wherever_it_is_cut(cuts):
    edges = [0, *sorted(cuts), None]
    chunks = [STEREO_WAV[start:end] for start, end in pairwise(edges)]
    np.testing.assert_array_equal(stream(chunks)[0], read(STEREO_WAV)[0])


@pytest.mark.parametrize("size", [5, 10**6])
def test_the_habits_of_clients_that_send_wav(size):
    audio = chirp(0.2)
    whole, halves = write("wav", audio), [write("wav", half) for half in np.split(audio, 2)]
    at = whole.index(b"data") + 4
    for data in (
        whole[:at] + bytes(4) + whole[at + 4 :],
        whole[:at] + b"\xff" * 4 + whole[at + 4 :],
        whole + b"LIST\x0c\0\0\0INFOISFT\0\0\0\0",
        halves[0] + halves[1],
        halves[0] + halves[1][at + 4 :],
    ):
        np.testing.assert_array_equal(stream(every(size, data))[0], read(whole)[0])


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.parametrize("size", [61, 10**6])
def test_container_chunks_equal_the_file(name, size):
    samples, frames, warnings = stream(every(size, CONTAINERS[name]))
    file_samples, file_frames, _ = read(CONTAINERS[name])
    np.testing.assert_array_equal(samples[: len(file_samples)], file_samples)
    assert len(samples) - len(file_samples) < 1152  # an MP3's padding is known only from its size
    assert [frame.time for frame in frames] == [frame.time for frame in file_frames]
    assert all(np.array_equal(a.image, b.image) for a, b in zip(frames, file_frames, strict=True))
    assert not warnings and not demuxers()


@pytest.mark.parametrize(("name", "least"), [("webm", 1.9), ("audio webm", 1.95), ("ogg", 1.9), ("mp4", 1.8)])
def test_a_push_returns_what_its_bytes_complete(name, least):
    data = CONTAINERS[name]
    with ByteDecoder(16_000) as decoder:
        push(decoder, data[: len(data) // 2])
        assert decoder.time > 0.3
        push(decoder, data[len(data) // 2 :])
        assert decoder.time >= least


def test_audio_does_not_wait_long_for_a_camera_that_stopped():
    data = write("matroska", chirp(4), frames=ticks(0.4), video_codec="mpeg4", options={"live": "1"})
    with ByteDecoder(16_000) as decoder:
        push(decoder, data)
        assert decoder.time >= 3.95


def test_draining_leaves_the_container_open():
    with ByteDecoder(16_000) as decoder:
        pieces = push(decoder, WEBM[:9000]) + decoder.drain() + push(decoder, WEBM[9000:]) + decoder.flush()
    np.testing.assert_array_equal(split(pieces)[0], read(WEBM)[0])


@pytest.mark.parametrize("flush", [False, True])
def test_a_recorder_that_restarts(flush):
    with ByteDecoder(16_000) as decoder:
        pieces = push(decoder, WEBM) + (decoder.flush() if flush else [])
        samples, frames = split(pieces + push(decoder, WEBM) + decoder.flush())
    assert len(samples) == pytest.approx(64_000, abs=800) and len(frames) >= 99
    assert likeness(samples[-32_000:], chirp(2)) > 0.9


def test_the_rest_of_an_ended_container_is_not_taken_for_pcm():
    with ByteDecoder(16_000) as decoder:
        push(decoder, WEBM[:9000])
        decoder.flush()
        with pytest.raises(MediaError, match="new header"):
            push(decoder, WEBM[9000:])


@pytest.mark.parametrize(
    "data",
    [WEBM[:40], WEBM[: WEBM.index(b"\x1f\x43\xb6\x75")], STEREO_WAV[:30], write("wav", chirp(0))],
    ids=len,
)
def test_a_header_with_no_packets_is_reported(data):
    samples, _, warnings = stream([data])
    assert not len(samples) and "header" in warnings[-1] and not demuxers()


def test_a_damaged_header_is_an_error_and_ends_the_thread():
    decoder = ByteDecoder(16_000)
    with pytest.raises(MediaError, match="damaged"):
        push(decoder, WEBM[:4] + bytes(5000))
    assert not demuxers()
    with pytest.raises(MediaError, match="closed"):
        push(decoder, b"\0\0")


def test_a_forgotten_decoder_ends_its_thread():
    decoder = ByteDecoder(16_000)
    push(decoder, WEBM[:9000])
    (thread,) = demuxers()
    del decoder
    gc.collect()
    thread.join(10)
    assert not thread.is_alive()


def test_bytes_that_never_give_a_packet_are_refused(monkeypatch):
    monkeypatch.setattr(live_container, "MAX_UNUSED", 4000)
    endless_block = b"\xa3\x10\xff\xff\xff" + bytes(10_000)
    with pytest.raises(MediaError, match="held no audio or video"):
        stream(every(500, WEBM + b"\x1f\x43\xb6\x75\xff" + endless_block))
    assert not demuxers()


def test_an_mp4_with_its_index_last_is_refused_at_once():
    with pytest.raises(MediaError, match="not fragmented"):
        push(ByteDecoder(16_000), write("mp4", chirp(), codec="aac")[:100])


def test_random_damage_gives_a_result_or_a_media_error():
    random = np.random.default_rng(0)
    recovered = 0
    for original in [*CONTAINERS.values(), STEREO_WAV] * 6:
        damaged = np.frombuffer(original, np.uint8).copy()
        damaged[(random.random(8) ** 3 * len(damaged)).astype(int)] = random.integers(256, size=8)
        try:
            recovered += len(stream(every(1500, damaged.tobytes()))[0]) > 0
        except MediaError:
            assert not demuxers()
    assert recovered > 30


@pytest.mark.parametrize("declared", [(16_000, "mp3"), (16_000, "s16le", 0), (7,)])
def test_impossible_declarations_are_refused(declared):
    with pytest.raises(MediaError, match="must be"):
        ByteDecoder(*declared)


def verdicts(declared, paces, jitter=0.0, backlog=False):
    """Feeds 30 s of wall time in steps of 0.1 s. `paces` are seconds of audio a second, in turn."""
    check, random = RateCheck(declared), np.random.default_rng(0)
    totals = np.cumsum(np.resize(paces, 300)) / 10
    results = [
        check.observe(total, step / 10 + random.uniform(0, jitter), backlog=backlog)
        for step, total in enumerate(totals)
    ]
    return [result for result in results if result]


@pytest.mark.parametrize(
    ("declared", "real"), [(16_000, 48_000), (16_000, 8_000), (48_000, 44_100), (44_100, 48_000)]
)
def test_a_wrong_rate_is_named_once(declared, real):
    (warning,) = verdicts(declared, [real / declared], jitter=0.06)
    assert f"declared as {declared} Hz" in warning and f"pace of {real} Hz" in warning


@pytest.mark.parametrize(
    "paces",
    [[1.0], [1.003], [40.0], [4.2], [2.0] * 20 + [4.0] * 20 + [3.0] * 20, [1.0] * 70 + [3.0] * 230],
    ids=["live", "drift", "full speed", "odd speed", "unsteady", "catching up"],
)
def test_no_false_alarm(paces):
    assert not verdicts(16_000, paces, jitter=0.06)


def test_the_readers_own_pace_is_no_evidence():
    assert not verdicts(16_000, [3.0], backlog=True)
