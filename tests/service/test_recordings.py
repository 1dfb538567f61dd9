"""Real faces and voices, by every way in."""

import json
import random

import cv2
import numpy as np
import pytest
from tests.service.harness import audio, image, of_type, words_of

from lipwise.media.images import decode_image, encode_jpeg
from lipwise.media.recording import AudioChunk, Recording
from lipwise_service.cli.flags import OptionFlags
from lipwise_service.cli.sender import Sender


@pytest.fixture(scope="module")
def clips(data):
    lines = (data / "grid" / "s1-dev.jsonl").read_text().splitlines()[:3]
    return [data / "grid" / json.loads(line)["media"] for line in lines]


def decoded(clip):
    with Recording(clip) as recording:
        pieces = list(recording)
    samples = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
    return samples, [piece for piece in pieces if not isinstance(piece, AudioChunk)]


def interleaved(samples, frames, rng):
    """Audio in chunks of random length, each after the frames that it covers."""
    at, frames = 0, list(frames)
    while at < len(samples):
        end = at + rng.choice([1, rng.randrange(2, 500), rng.randrange(500, 9000)])
        while frames and (frames[0][0] <= end / 16_000 or end >= len(samples)):
            time, data = frames.pop(0)
            yield image(data, time)
        yield audio(samples[at:end].astype("<f4").tobytes(), at / 16_000)
        at = end


@pytest.mark.parametrize("seed", range(2))
def test_file_upload_and_websocket_agree_on_samples_and_frames(server, recognizer, clips, seed):
    samples, frames = decoded(clips[seed])
    lossless = [(f.time, cv2.imencode(".png", f.image[:, :, ::-1])[1].tobytes()) for f in frames]
    replies = server.talk(*interleaved(samples, lossless, random.Random(seed)), encoding="f32le", live=False)
    expected = recognizer.transcribe(clips[seed])
    assert len(expected.words) == 6
    assert expected.utterances[0].face_seen
    assert words_of(replies) == server.upload(clips[seed]).json()["words"] == expected.to_dict()["words"]
    assert of_type(replies, "final")[0]["audio_weight"] == expected.utterances[0].audio_weight


def test_jpeg_frames_at_full_speed_are_all_used_and_the_mouth_is_reported(serve, recognizer, clips):
    server, parts = serve(), [decoded(clip) for clip in clips]
    starts = np.cumsum([0, *(len(samples) / 16_000 for samples, _ in parts)])
    samples = np.concatenate([samples for samples, _ in parts])
    frames = [
        (starts[n] + f.time, encode_jpeg(f.image)) for n, (_, filmed) in enumerate(parts) for f in filmed
    ]
    replies = server.talk(*interleaved(samples, frames, random.Random(0)), encoding="f32le")

    with recognizer.listen() as listener:
        results = [result for time, jpeg in frames for result in listener.add_video(decode_image(jpeg), time)]
        results += listener.add_audio(samples) + listener.finish()
    expected = [word.to_dict() for result in results if result.is_final for word in result.words]
    assert len(expected) >= 12
    assert words_of(replies) == expected
    assert server.metric("lipwise_video_frames_total", outcome="used") == len(frames)
    x, y, width, height = of_type(replies, "ack")[-1]["mouth"]
    assert 0.3 < x + width / 2 < 0.7 and 0.5 < y + height / 2 < 0.9


def test_the_stream_command_gives_the_transcript_of_the_file(server, recognizer, clips):
    sender = Sender(server.url, None, None, None, OptionFlags(), None, as_json=True)
    assert sender.send_file(str(clips[2]), realtime=False) == recognizer.transcribe(clips[2])


def test_damaged_corpus_files_give_what_the_library_gives(server, recognizer, data):
    files = [file for file in sorted((data / "grid" / "damaged").iterdir()) if file.suffix != ".md"]
    assert files
    for file in files:
        expected, answer = recognizer.transcribe(file), server.upload(file).json()
        assert (answer["text"], answer["warnings"]) == (expected.text, list(expected.warnings))
