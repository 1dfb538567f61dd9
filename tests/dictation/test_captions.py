from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lipwise import Result, Transcript, Word
from lipwise_service.captions import LINE, LONGEST, as_srt, as_vtt, cues


def transcript_of(pieces):
    words, time = [], 0.0
    for text, pause, length in pieces:
        words.append(Word(text, time + pause, time + pause + length))
        time = words[-1].end
    return Transcript((Result("", True, 0, time, tuple(words)),), time + 0.2)


@given(
    st.lists(
        st.tuples(st.text("ab", min_size=1, max_size=15), st.floats(0, 2), st.floats(0.05, 1)), max_size=80
    )
)
def test_cues_keep_every_word_fit_and_never_overlap(pieces):
    transcript = transcript_of(pieces)
    found = list(cues(transcript))
    assert [word for cue in found for line in cue.lines for word in line.split()] == [p[0] for p in pieces]
    for cue in found:
        assert len(cue.lines) <= 2
        assert max(map(len, cue.lines)) <= LINE
        assert cue.start < cue.end <= min(cue.start + LONGEST + 1e-9, transcript.duration)
    assert all(cue.end <= following.start for cue, following in pairwise(found))


def test_breaks_follow_pauses_and_phrases():
    text = (
        "we shall both forget this unhappy morning and you will give me the chance of rendering the apologies"
    )
    srt = as_srt(transcript_of([(word, 0.4 * (word == "and"), 0.3) for word in text.split()]))
    assert srt.split("\n\n")[:2] == [
        "1\n00:00:00,000 --> 00:00:02,412\nwe shall both forget this unhappy morning",
        "2\n00:00:02,500 --> 00:00:05,912\nand you will give me the chance\nof rendering the apologies",
    ]


@pytest.mark.parametrize("lead", range(9))
def test_no_cue_or_line_breaks_inside_a_name_or_leaves_a_scrap(lead):
    text = (
        "and so " * lead
        + "we paid for the new wing at St. John's Hospital when Dr. Mary Brown was still working there too."
    )
    pauses = {"John's": 0.3, "Mary": 0.3, "too.": 0.5}
    found = cues(transcript_of([(word, pauses.get(word, 0), 0.25) for word in text.split()]))
    lines = [line for cue in found for line in cue.lines]
    assert all(any(name in line for line in lines) for name in ("St. John's Hospital", "Dr. Mary Brown"))
    assert min(len(" ".join(cue.lines)) for cue in found) > 12


@pytest.mark.parametrize(("first", "count"), [("Go", 1), ("Go.", 2)])
def test_a_cue_runs_on_over_a_forced_cut(first, count):
    words = (Word(first, 0, 1),), (Word("home.", 1, 2),)
    finals = tuple(Result("x", True, 0, 2, piece, display_words=piece) for piece in words)
    assert len(cues(Transcript(finals, 3))) == count


def test_a_cue_is_one_speakers_and_names_them_only_when_asked():
    words = tuple(Word(f"w{n}", 0.4 * n, 0.4 * n + 0.4, speaker=who) for n, who in enumerate([1, 1, 2, 2, 1]))
    transcript = Transcript((Result("", True, 0, 5, words),), 5)
    assert [cue.lines for cue in cues(transcript)] == [("w0 w1",), ("w2 w3",), ("w4",)]
    assert "Speaker" not in as_srt(transcript) + as_vtt(transcript)
    assert "\nSpeaker 2: w2 w3\n" in as_srt(transcript, speakers=True)
    assert "\n<v Speaker 2>Speaker 2: w2 w3\n" in as_vtt(transcript, speakers=True)
