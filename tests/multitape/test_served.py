from tests.service.harness import (
    SAID,
    SENTENCE,
    Threaded,
    audio,
    chunks,
    hush,
    of_type,
    pcm_of,
    words_of,
    write_wav,
)

from lipwise import Options, Recognizer


def test_a_websocket_gets_partials_and_the_finals_of_the_file(tmp_path):
    """The speech is synthetic."""
    recognizer = Recognizer("en-us", "grid", options=Options(decoder="multitape"))
    pcm, server = pcm_of(SENTENCE) + hush(1.5) + pcm_of(SENTENCE), Threaded(recognizer)
    try:
        replies = server.talk(*map(audio, chunks(pcm, 3000)))
    finally:
        server.stop()
    assert [final["text"] for final in of_type(replies, "final") if final["text"]] == [SAID, SAID]
    assert any(partial["text"].startswith("place") for partial in of_type(replies, "partial"))
    assert (
        words_of(replies) == recognizer.transcribe(write_wav(tmp_path / "twice.wav", pcm)).to_dict()["words"]
    )
