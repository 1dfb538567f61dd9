"""Programs written against a release keep working. Never edit the files in `released/`."""

from tests.compatibility.surface import REQUIRED, breaks, released, surface


def test_nothing_that_was_released_has_changed():
    assert breaks(released(), surface()) == []


def test_the_check_sees_each_kind_of_break():
    now = surface()
    for name in (
        "lipwise.Word",
        "lipwise.Recognizer.listen(sample_rate) position",
        "lipwise transcribe(--grammar) variable",
        "POST /v1/audio/transcriptions",
        "request options(end_silence)",
        "transcript.utterances[].words[].confidence",
    ):
        assert len(breaks(released(), {key: fact for key, fact in now.items() if key != name})) == 1
    assert breaks(released(), now | {"lipwise.Options.__init__(beam)": "3"})
    assert breaks(released(), now | {"lipwise.Listener.flush(why)": REQUIRED})
    assert not breaks(released(), now | {"lipwise.Listener.flush(why)": "None"})
