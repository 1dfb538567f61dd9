"""Programs written against a release keep working. Never edit the files in `released/`."""

import pytest
from tests.compatibility.surface import REQUIRED, breaks, released, surface

pytestmark = pytest.mark.filterwarnings("ignore:'audioop' is deprecated")  # Pipecat imports it


@pytest.mark.parametrize("release", ["27c65ab", "792b0ca"])
def test_nothing_that_was_released_has_changed(release):
    assert breaks(released(release), surface()) == []


def test_the_check_sees_each_kind_of_break():
    old, now = released("27c65ab"), surface()
    for name in (
        "lipwise.Word",
        "lipwise.Recognizer.listen(sample_rate) position",
        "lipwise transcribe(--grammar) variable",
        "POST /v1/audio/transcriptions",
        "request options(end_silence)",
        "transcript.utterances[].words[].confidence",
    ):
        assert len(breaks(old, {key: fact for key, fact in now.items() if key != name})) == 1
    assert breaks(old, now | {"lipwise.Options.__init__(beam)": "3"})
    assert breaks(old, now | {"lipwise.Listener.flush(why)": REQUIRED})
    assert not breaks(old, now | {"lipwise.Listener.flush(why)": "None"})
