"""When finals come, with synthetic speech."""

import numpy as np
import pytest
from tests.conftest import ROOT

from lipwise import Grammar, Options, Recognizer
from lipwise.final.final_pass import final_pass
from lipwise.interpret.commands.endpoints import endpoint_policy
from lipwise.media.recording import read_audio
from lipwise.recognizer import engine_of
from lipwise.search.endpoint import NEVER
from lipwise.streaming.step_sizes import StepSizes

SENTENCE, ORDER = (read_audio(ROOT / "examples" / f"{name}.wav") for name in ("synthetic", "synthetic-order"))


def hushed(*parts):
    samples = np.concatenate([np.zeros(round(16000 * p)) if np.isscalar(p) else p for p in parts])
    return (samples + np.random.default_rng(0).normal(0, 3e-4, len(samples))).astype(np.float32)


def live(recognizer, samples, **options):
    """Each result, with the time of the audio that gave it."""
    listener = recognizer.listen(options=Options(**options))
    return [
        (r, listener.time)
        for at in range(0, len(samples), 320)
        for r in listener.add_audio(samples[at : at + 320])
    ]


@pytest.mark.parametrize("lead", [0.3, 0.41, 0.5])
def test_a_finished_sentence_waits_for_no_block(english, lead):
    ((final, time),) = (timed for timed in live(english, hushed(lead, SENTENCE, 1.5)) if timed[0].is_final)
    assert 0.25 < time - final.words[-1].end < 0.42


def test_a_long_end_silence_is_still_long(english):
    ((final, time),) = (
        timed for timed in live(english, hushed(SENTENCE, 3), end_silence=1.5) if timed[0].is_final
    )
    assert time - final.words[-1].end > 1.25


def test_a_whole_sentence_in_a_partial_says_so_and_has_its_slots():
    *partials, final = [r for r, _ in live(Recognizer(grammar="tickets"), hushed(ORDER, 1.2)) if r.text]
    assert (partials[0].complete, partials[0].slots) == (False, {})
    assert (partials[-1].complete, partials[-1].slots, final.is_final) == (True, final.slots, True)


def test_a_speculative_final_runs_ahead_only_live_and_is_dropped_when_speech_resumes():
    recognizer, passes = Recognizer(grammar="digits"), []
    engine_of(recognizer).final_pass = lambda *given: passes.append(given[0].frames) or final_pass(*given)
    four = next(
        word
        for word in Recognizer(grammar="grid").transcribe(ROOT / "examples/synthetic.wav").words
        if word.word == "four"
    )
    word = SENTENCE[round(16000 * four.start) : round(16000 * four.end)]
    samples = hushed(0.5, word, 0.65, word, 1.5)
    (at_once,) = (result for result in recognizer.listen().add_audio(samples) if result.is_final)
    (needed,) = passes
    (streamed,) = (result for result, _ in live(recognizer, samples) if result.is_final)
    assert streamed == at_once
    assert streamed.text == "four four"
    assert passes[1] < passes[2] == needed == passes[-1]


def steps_due(sizes):
    return [sizes.take() for _ in iter(lambda: sizes.due, 0)]


def test_steps_are_short_only_in_a_pause_however_the_audio_is_cut():
    samples, found = hushed(2, SENTENCE, 3), []
    for pieces in (1, 7, 900):
        sizes = StepSizes(250)
        for piece in np.array_split(samples, pieces):
            sizes.accept(piece)
        found.append(steps_due(sizes))
    assert found[0] == found[1] == found[2]
    assert set(found[0][:6] + found[0][-4:]) == {32}
    assert 80 <= sum(size for size in found[0] if size <= 8) <= 120


def test_a_noise_that_is_no_speech_gets_few_short_steps(english, monkeypatch):
    taken, take = [], StepSizes.take
    monkeypatch.setattr(StepSizes, "take", lambda sizes: taken.append(take(sizes)) or taken[-1])
    samples = hushed(4)
    samples[16_000:19_000] *= 5
    english.listen().add_audio(samples)
    assert 0 < sum(size for size in taken if size <= 8) <= 40


@pytest.mark.parametrize("told_late", [False, True])
def test_a_pause_is_watched_only_until_its_endpoint(told_late):
    sizes, taken = StepSizes(250), []
    sizes.accept(hushed(2, SENTENCE, 1.5, SENTENCE, 3))
    while taken[-2:] != [8, 8]:
        taken.append(sizes.take())
    following = [sizes.take()] if told_late else []
    sizes.stop_watching(sum(taken) - 8, after=sum(taken))
    following += steps_due(sizes)
    assert following[:4] == [8, 32, 32, 32]
    assert 80 <= sum(size for size in following[1:] if size <= 8) <= 120  # the second sentence's pause


def test_several_sentences_give_the_same_results_however_they_are_cut(english):
    samples = hushed(0.3, SENTENCE, 0.7, SENTENCE, 1.3, SENTENCE, 1)
    at_once = english.listen().add_audio(samples)
    assert sum(result.is_final for result in at_once) == 3
    assert [result for result, _ in live(english, samples)] == list(at_once)


@pytest.mark.parametrize(
    ("words", "frames"),
    [("correct", 29), ("yes", 50), ("no thank you", 29), ("that's", NEVER), ("one ticket to york", 100)],
)
def test_the_shape_of_a_sentence_sets_its_wait(words, frames):
    graph = Grammar.builtin("tickets" if "york" in words else "yesno").graph
    assert endpoint_policy(graph, Options()).early(words.split()).frames == frames
