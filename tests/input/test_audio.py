"""A real sentence, however its sound was saved, with no lips to help."""

import io

import av
import numpy as np
import pytest
from tests.input.media import RATE, save
from tests.service.harness import audio, chunks, of_type, text_of, words_of

from lipwise import MediaError, Options


def wav(samples, codec="pcm_s16le", rate=RATE):
    return save(samples, kind="wav", codec=codec, rate=rate)


def peaking_at(clip, level):
    return clip.samples * level / np.abs(clip.samples).max()


def up_to_the_last_syllable(clip):
    return clip.samples[: round(clip.words[-1][2] * RATE)]


def with_cover_art(clip):
    file = io.BytesIO()
    with (
        av.open(save(clip.samples, kind="mp3", codec="libmp3lame")) as plain,
        av.open(file, "w", "mp3") as out,
    ):
        sound, cover = out.add_stream_from_template(plain.streams.audio[0]), out.add_stream("png")
        cover.height, cover.width = (face := clip.frames[0][1]).shape[:2]  # a still face, which must not gate
        cover.pix_fmt, cover.disposition = "rgb24", av.stream.Disposition.attached_pic
        out.mux(cover.encode(av.VideoFrame.from_ndarray(face, "rgb24")) + cover.encode(None))
        for packet in plain.demux():
            if packet.size:
                packet.stream = sound
                out.mux(packet)
    return io.BytesIO(file.getvalue())


SAVED = {
    "clean": lambda clip: wav(clip.samples),
    "22.05 kHz": lambda clip: wav(clip.at_rate(22_050), rate=22_050),
    "44.1 kHz, 24-bit": lambda clip: wav(clip.at_rate(44_100), "pcm_s24le", 44_100),
    "48 kHz, float": lambda clip: wav(clip.at_rate(48_000), "pcm_f32le", 48_000),
    "8-bit": lambda clip: wav(clip.samples, "pcm_u8"),
    "mu-law": lambda clip: wav(clip.samples, "pcm_mulaw"),
    "left channel only": lambda clip: wav([clip.samples, 0 * clip.samples]),
    "right channel only": lambda clip: wav([0 * clip.samples, clip.samples]),
    "peak at -50 dB": lambda clip: wav(peaking_at(clip, 10 ** (-50 / 20))),
    "clipped by 18 dB": lambda clip: wav(peaking_at(clip, 8).clip(-1, 1)),
    "DC offset": lambda clip: wav(peaking_at(clip, 0.2) + 0.5),
    "ends on the last syllable": lambda clip: wav(up_to_the_last_syllable(clip)),
    "starts on the first": lambda clip: wav(clip.samples[round(clip.words[0][1] * RATE) :]),
    "MP3 with cover art": with_cover_art,
    "WebM with no duration": lambda clip: save(
        clip.at_rate(48_000), kind="webm", codec="libopus", rate=48_000, live="1"
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_words_are_the_clean_files(either, clip, way):
    assert either.transcribe(SAVED[way](clip)).text == clip.text


def is_right_or_blames_the_rate(text, warnings, clip):
    """Much of what tells f from s is above 4 kHz. If that costs a word, the caller must be told why."""
    return text == clip.text or any("8 kHz" in warning for warning in warnings)


@pytest.mark.parametrize("codec", ["pcm_s16le", "pcm_mulaw"])
def test_a_telephone_recording(either, clip, codec):
    transcript = either.transcribe(wav(clip.at_rate(8000), codec, 8000), options=Options(reject_below=0))
    assert len(transcript.words) == len(clip.words)
    assert is_right_or_blames_the_rate(transcript.text, transcript.warnings, clip)


def test_a_header_with_no_packets_is_named(english, clip):
    with pytest.raises(MediaError, match=r"^call\.wav: .*no (audio|packets|sound)"):
        english.transcribe(wav(clip.samples[:0]), name="call.wav")


def test_a_live_telephone_call(server, clip):
    data = save(clip.at_rate(8000), kind="mulaw", codec="pcm_mulaw", rate=8000).read()
    replies = server.talk(
        *map(audio, chunks(data, 160)),
        grammar="grid",
        encoding="mulaw",
        sample_rate=8000,
        options={"reject_below": 0},
    )
    warnings = [warning for final in of_type(replies, "final") for warning in final["warnings"]]
    assert len(words_of(replies)) == len(clip.words)
    assert is_right_or_blames_the_rate(text_of(replies), warnings, clip)


def test_a_stream_that_comes_in_part_by_the_sample_and_ends_on_the_last_syllable(server, clip):
    data, cut = up_to_the_last_syllable(clip).astype("<f4").tobytes(), 4 * RATE
    pieces = data[:cut], *chunks(data[cut : cut + 2000], 4), data[cut + 2000 :]
    assert text_of(server.talk(*map(audio, pieces), grammar="grid", encoding="f32le")) == clip.text
