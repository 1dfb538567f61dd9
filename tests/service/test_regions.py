"""Frames that are sent as only the region around the face."""

import struct

import numpy as np
import pytest
from tests.service.harness import audio, image, of_type

from lipwise.media.images import encode_jpeg
from lipwise.media.recording import AudioChunk, Recording


def region(data, time, box):
    return struct.pack("<Bd4f", 3, time, *box) + data


def test_regions_give_what_whole_frames_do(server, data):
    with Recording(sorted((data / "grid").glob("s1/*.mp4"))[0]) as recording:
        pieces = list(recording)
    sound = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
    pcm, margins = audio((sound * 32_000).astype("<i2").tobytes(), 0.0), ((96, 96), (140, 140), (0, 0))
    frames = [(np.pad(p.image, margins, "edge"), p.time) for p in pieces if not isinstance(p, AudioChunk)]
    whole = [image(encode_jpeg(frame), time) for frame, time in frames]
    x, y, across, down = of_type(server.talk(whole[0], live=False), "ack")[0]["region"]
    assert across * down < 0.35
    height, width = frames[0][0].shape[:2]
    cut = np.s_[
        round(y * height) : round((y + down) * height), round(x * width) : round((x + across) * width)
    ]
    parts = [region(encode_jpeg(frame[cut]), time, (x, y, across, down)) for frame, time in frames]
    expected, found = (
        of_type(server.talk(*sent, pcm, live=False), "final")[0]
        for sent in (whole, [parts[0], whole[0], *parts[1:]])
    )
    assert found["text"] == expected["text"] != "" and not found["warnings"]
    assert found["face_match"] == pytest.approx(expected["face_match"], abs=0.05)
    assert found["face_match"] > 0.8


@pytest.mark.parametrize("message", [region(b"", 0, (0, 0, 2, 1)), region(b"", 0, [np.nan] * 4)[:12]])
def test_a_bad_region_is_named_and_not_fatal(server, message):
    (error,) = of_type(server.talk(message), "error")
    assert "from 0 to 1" in error["message"] and not error["fatal"]
