import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lipwise import TrainingError
from lipwise.evaluation.accuracy import commands_right, edit_distance, word_accuracy
from lipwise.training.manifest import Clip, read_manifest

LINES = (
    '{"media": "a/é.wav", "text": "Café, it\'s two!\\u0000"}\n\n'
    '{"media": "b.wav", "words": [["go", 0.1, 0.4]]}\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_manifest_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "m").write_bytes(LINES.replace("\n", ending).encode(encoding))
    first, second = read_manifest(tmp_path / "m")
    assert (first.media, first.words) == (tmp_path / "a" / "é.wav", ["café", "it's", "two"])
    assert (second.words, second.times) == (["go"], ((0.1, 0.4),))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"media": "a" "text": "b"}', ":2:15: Expecting ','"),
        ('{"text": "a"}', ':2: .*"media"'),
        ('{"media": "a", "text": 4}', '"text" must be a string'),
        ('{"media": "a", "words": [["a", 2, 1]]}', r"\[word, start, end\]"),
        ('{"media": "a", "text": "b", "words": [["c", 1, 2]]}', "differ"),
        ('{"media": "a", "slots": {"size": 3}}', "strings"),
        ("[" * 100_000, ":2: "),
    ],
    ids=range(7),
)
def test_a_faulty_line_is_named(tmp_path, line, cause):
    (tmp_path / "m").write_text('{"media": "fine"}\n' + line)
    with pytest.raises(TrainingError, match=cause):
        read_manifest(tmp_path / "m")


VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=4), lambda v: st.lists(v, max_size=3)
)


@given(
    st.binary(max_size=40)
    | st.dictionaries(st.sampled_from(["media", "text", "words", "slots"]), VALUES).map(json.dumps)
)
def test_any_content_gives_clips_or_a_training_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.jsonl"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        assert all(isinstance(clip.words, list) for clip in read_manifest(path))
    except TrainingError as error:
        assert str(path) in str(error)


@given(st.text("abc", max_size=6), st.text("abc", max_size=6))
def test_edit_distance_equals_the_plain_recursion(one, other):
    def plain(a, b):
        if not a or not b:
            return len(a + b)
        return min(plain(a[1:], b) + 1, plain(a, b[1:]) + 1, plain(a[1:], b[1:]) + (a[0] != b[0]))

    assert edit_distance(list(one), list(other)) == plain(one, other)


def test_percent_accuracy_counts_insertions_and_has_an_interval():
    pairs = [(Clip(Path(str(n)), "a b c d"), "A x c d e" if n < 10 else "a b c d") for n in range(50)]
    found = word_accuracy(pairs)
    assert (found.value, found.count) == (90, 200)
    assert 82 < found.low < 86 and 94 < found.high < 97
    order = Clip(Path("o"), slots={"size": "large"})
    assert commands_right([(order, {"size": "large", "more": "x"}), (order, {})]).value == 50
    assert word_accuracy([(order, "")]) is None
