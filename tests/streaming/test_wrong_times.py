"""One timestamp far in the future costs that frame or chunk, and not the rest of the connection."""

import numpy as np
import pytest

from lipwise import Options
from lipwise.media.recording import AudioChunk, Recording
from lipwise.training.manifest import read_manifest

BLANK = np.zeros((48, 64, 3), np.uint8)


@pytest.fixture(scope="module")
def clip(data):
    return read_manifest(data / "grid" / "s1-dev.jsonl")[0]


def play(listener, clip, start):
    results = []
    with Recording(clip.media) as recording:
        for piece in recording:
            if isinstance(piece, AudioChunk):
                results += listener.add_audio(piece.samples, start + piece.time)
            else:
                results += listener.add_video(piece.image, start + piece.time)
    return next(result for result in results + listener.finish() if result.is_final and result.text)


@pytest.mark.parametrize("streams", ["both", "video"])
@pytest.mark.parametrize("future", [30.0, 1.7e9])
@pytest.mark.parametrize("flush", [False, True])
def test_after_a_video_frame_from_the_future(talker_one, clip, streams, future, flush):
    listener = talker_one.listen(options=Options(streams=streams, reject_below=0))
    listener.add_video(BLANK, future)
    if flush:
        listener.flush()
    final = play(listener, clip, 0.0)
    assert final.face_seen
    assert final.words[-1].end < 3
    assert "far in the future" in final.warnings[0]


def test_after_an_audio_chunk_from_the_future(talker_one, clip):
    listener = talker_one.listen()
    listener.add_audio(np.zeros(1600), 0.0)
    listener.add_audio(np.zeros(1600), 1.7e9)
    final = play(listener, clip, 0.2)
    assert (final.text, final.face_seen) == (clip.text, True)
    assert final.words[-1].end < 3.2
    assert "far in the future" in final.warnings[0]


def test_a_frame_from_the_past_costs_none_of_those_that_wait(talker_one):
    listener = talker_one.listen()
    listener.add_audio(np.zeros(16_000), 100.0)
    listener.add_video(BLANK, 101.5)
    listener.add_video(BLANK, 0.0)
    assert "out of order" in listener.finish()[-1].warnings[0]
