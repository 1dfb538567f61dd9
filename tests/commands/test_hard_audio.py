"""Real short answers that are cut tightly, under a television, or taken back."""

import numpy as np
import pytest
from tests.commands.conftest import gap, scene, spoken
from tests.service.harness import SENTENCE

from lipwise import Options, Recognizer, Transcript
from lipwise.acoustic.margins import is_cut_tightly
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio


@pytest.fixture(scope="module")
def said(listed):
    """The recordings of a word, by talker."""
    clips = [*listed("words/yesno-dev"), *listed("words/digits-dev")]
    return lambda word: {clip.talker: clip.media for clip in clips if clip.text == word}


def partials(recognizer, grammar, samples):
    listener = recognizer.listen(grammar=grammar)
    chunks = np.array_split(samples, len(samples) // 1600)
    return [result for chunk in chunks for result in listener.add_audio(chunk) if not result.is_final]


def test_a_digit_cut_to_the_word_is_heard_and_its_times_are_inside_the_clip(recognizer, said):
    right = []
    for digit in ("two", "five", "seven", "nine"):
        for path in list(said(digit).values())[:2]:
            samples = spoken(path)[1200:-1600]
            words = Transcript(tuple(replay(recognizer.listen(grammar="digits"), samples)), 0).words
            assert [word.word for word in words] in ([], [digit])
            assert all(0 <= word.start < word.end <= len(samples) / 16_000 + 0.01 for word in words)
            right.append(bool(words))
    assert sum(right) >= 7


def test_margins_make_no_room_for_a_sentence_that_was_not_said():
    """Half a second of a synthetic sentence cannot hold six words."""
    listener = Recognizer("grid-s1", "grid").listen(options=Options(reject_below=0))
    assert [final.text for final in replay(listener, read_audio(SENTENCE)[12_800:20_800])] == [""]


def test_only_a_clip_with_speech_at_its_edge_is_cut_tightly(said):
    word = spoken(next(iter(said("seven").values())))

    def whole_frames(samples):
        return samples[: len(samples) // 160 * 160]

    assert is_cut_tightly(whole_frames(word[1200:-1600]))
    assert not is_cut_tightly(whole_frames(scene(word)[:35_000]))
    assert not is_cut_tightly(np.random.default_rng(0).standard_normal(8000, np.float32))


def test_an_answer_under_a_television_is_heard(hear, said, listed):
    answers, television = [], spoken(listed("librispeech/dev")[2].media, below=15)
    for answer in ("yes", "no"):
        for path in list(said(answer).values())[:3]:
            speech = np.pad(spoken(path), 24_000)
            finals = hear("yesno", speech + np.resize(television, len(speech)))
            answers.append([final.slots["answer"] for final in finals if final.text])
            assert answers[-1] in ([], [answer])
    assert answers.count([]) <= 1


@pytest.mark.parametrize("pause", [0.1, 0.6])
def test_a_digit_that_is_followed_by_no_does_not_stand(hear, said, pause):
    refusals = said("no")
    pairs = [
        (path, refusals[talker])
        for digit in ("three", "five", "six")
        for talker, path in said(digit).items()
        if talker in refusals
    ][:4]
    assert len(pairs) == 4
    for digit, refusal in pairs:
        assert Transcript(tuple(hear("digits", spoken(digit))), 0).text
        assert not Transcript(tuple(hear("digits", spoken(digit), gap(pause), spoken(refusal))), 0).text


def test_partials_show_an_order_but_no_sentence_for_other_talk(recognizer, coffee, orders, listed):
    assert any(result.complete for result in partials(recognizer, coffee, scene(orders[0][1])))
    talk = [spoken(clip.media)[:80_000] for clip in listed("librispeech/dev")[:3]]
    shown = [result for speech in talk for result in partials(recognizer, "tickets", scene(speech))]
    assert len(shown) > 40
    assert not any(result.complete for result in shown)
    assert np.mean([bool(result.text) for result in shown]) < 0.2


def test_clear_speech_that_fits_nothing_is_not_silence(hear, said, orders):
    for speech in (spoken(next(iter(said("seven").values()))), orders[0][1]):
        finals = hear("tickets", speech)
        assert finals
        assert all(final.no_match == "out_of_grammar" and final.heard for final in finals)
