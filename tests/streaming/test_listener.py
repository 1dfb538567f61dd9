"""The listener's contract, on the synthetic example recordings."""

import tracemalloc
import weakref

import numpy as np
import pytest
from tests.conftest import ROOT

import lipwise
from lipwise import Grammar, GrammarError, LipwiseError, MediaError, OptionError, Options, Recognizer
from lipwise.interpret.kinds import compile_grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.media.recording import read_audio
from lipwise.recognizer import engine_of
from lipwise.search.grammar_cache import GrammarCache

SENTENCE = "place green by s four soon"
SPEECH, YES, ORDER = (
    read_audio(ROOT / "examples" / f"synthetic{name}.wav") for name in ("", "-yes", "-order")
)


def pause(seconds):
    return np.zeros(round(seconds * 16000), np.float32)


def finals(results):
    return [result for result in results if result.is_final]


def texts(results):
    return [result.text for result in finals(results) if result.text]


def hear(recognizer, *pieces, **settings):
    listener = recognizer.listen(**settings)
    return [result for piece in pieces for result in listener.add_audio(piece)] + listener.finish()


def test_the_exported_names():
    errors = ["Device", "Grammar", "Lipwise", "Media", "Model", "Option", "Training"]
    inputs = ["Grammar", "Listener", "Options", "Profile", "Recognizer"]
    outputs = ["Alternative", "Item", "PassedOver", "Question", "Result", "Transcript", "Word"]
    assert set(lipwise.__all__) == {*inputs, *outputs, *(f"{kind}Error" for kind in errors)}
    assert all(getattr(lipwise, name).__name__ == name for name in lipwise.__all__)


def test_partials_grow_and_the_final_comes_at_the_endpoint(english):
    listener = english.listen()
    results = listener.add_audio(np.concatenate([SPEECH, pause(1.5)]))
    (final,) = finals(results)
    partials = [result.text for result in results[: results.index(final)] if result.text]
    assert final.text == SENTENCE
    assert len(set(partials)) >= 3
    assert partials[0].startswith("place")
    assert final.end - final.words[-1].end == pytest.approx(0.2, abs=0.1)
    assert all(0 < word.confidence <= 1 and word.start < word.end for word in final.words)
    assert [result.no_match for result in finals(listener.finish())] == ["no_speech"]


@pytest.mark.parametrize("seed", range(3))
def test_results_do_not_depend_on_the_chunks(english, seed):
    samples = np.concatenate([SPEECH, pause(0.6), SPEECH / 3])
    cuts = np.sort(np.random.default_rng(seed).integers(len(samples), size=10**seed + 2))
    assert hear(english, *np.split(samples, cuts)) == hear(english, samples)
    assert texts(hear(english, samples)) == [SENTENCE] * 2


@pytest.mark.parametrize("gain", [1e-3, 1, 4])
def test_the_first_utterance_is_as_good_as_later_ones_at_any_gain(english, gain):
    heard = finals(hear(english, gain * SPEECH, pause(2), gain * SPEECH, pause(1)))
    assert [result.text for result in heard[:2]] == [SENTENCE] * 2
    assert heard[0].confidence == pytest.approx(heard[1].confidence, abs=0.1)


def test_audio_that_ends_on_the_last_syllable(english):
    end = finals(hear(english, SPEECH))[0].words[-1].end
    assert texts(hear(english, SPEECH[: int((end - 0.05) * 16000)])) == [SENTENCE]


@pytest.mark.parametrize(
    "samples", [pause(0), pause(0.001), pause(30), np.random.default_rng(0).normal(0, 0.1, 160_000)]
)
def test_silence_and_steady_noise_give_no_words(english, samples):
    heard = finals(hear(english, samples))
    assert not any(result.text for result in heard)
    assert all(result.no_match == "no_speech" or (result.no_match and samples.any()) for result in heard)


def test_speech_outside_the_grammar_is_a_no_match_unless_the_user_says_otherwise(english):
    grammar = Grammar.from_phrases(["cancel my subscription", "where is the platform"])
    rejected = finals(hear(english, SPEECH, grammar=grammar))[0]
    assert (rejected.text, rejected.no_match) == ("", "out_of_grammar")
    assert texts(hear(english, SPEECH, grammar=grammar, options=Options(reject_below=0)))


def test_the_grammar_switches_between_utterances(english):
    listener = english.listen()
    results = listener.add_audio(SPEECH[:24_000])
    listener.set_grammar("tickets")  # mid-sentence: it waits for the end
    results += listener.add_audio(np.concatenate([SPEECH[24_000:], pause(1), ORDER, pause(2)]))
    listener.set_grammar("yesno")
    results += listener.add_audio(YES) + listener.finish()
    assert texts(results) == [SENTENCE, "two tickets to london please", "yes please"]
    assert "london" in finals(results)[1].slots.values()


def test_n_best_lists(english):
    final = finals(hear(english, SPEECH, options=Options(alternatives=4)))[0]
    assert final.alternatives[0].text == SENTENCE
    assert len({alternative.text for alternative in final.alternatives}) in (3, 4)
    chances = [alternative.confidence for alternative in final.alternatives]
    assert chances == sorted(chances, reverse=True)
    assert 0.5 < sum(chances) < 1.01


def test_grammar_weights_decide_between_homophones(english):
    for four, fore, want in ((9, 1, "four"), (1, 9, "fore")):
        rule = f"public <g> = place green by s (/{four}/ four | /{fore}/ fore) soon;"
        assert (
            texts(hear(english, SPEECH, grammar=Grammar.parse(f"#JSGF V1.0; grammar g; {rule}")))[0].split()[
                4
            ]
            == want
        )


def test_a_guessed_pronunciation_is_reported_and_a_lexicon_replaces_it(english, tmp_path):
    grammar, path = Grammar.from_phrases(["plaiss green by S 4 soon"]), ROOT / "examples" / "synthetic.wav"
    guessed = english.transcribe(path, grammar=grammar)
    assert guessed.text == "plaiss green by S 4 soon"
    assert "plaiss" in guessed.warnings[0]
    (tmp_path / "own.dict").write_text("plaiss P L EY1 S\n")
    assert Recognizer(grammar=grammar, lexicon=tmp_path / "own.dict").transcribe(path).warnings == ()
    with pytest.raises(GrammarError, match=r"phrases:1:\d+: .* is not in the lexicon"):
        Recognizer("grid-s1", grammar)


def test_times_follow_the_callers_clock(english):
    plain = finals(hear(english, SPEECH))[0].words[0].start
    for time in (1.0, 1.7e9):
        listener = english.listen()
        final = finals(listener.add_audio(SPEECH, time=time) + listener.finish())[0]
        assert final.text == SENTENCE
        assert final.words[0].start - time == pytest.approx(plain, abs=0.06)


def test_audio_does_not_wait_long_for_video_that_stops(english):
    listener = english.listen()
    listener.add_video(np.zeros((48, 64, 3), np.uint8), 0.0)
    (final,) = finals(listener.add_audio(np.concatenate([SPEECH, pause(1.5)])))
    assert final.text == SENTENCE
    assert not final.face_seen
    assert "No face" in final.warnings[0]


def test_bad_input_is_named_and_the_listener_carries_on(english):
    listener, image = english.listen(), np.zeros((48, 64), np.uint8)
    for bad in (float("nan"), -1, "soon"):
        with pytest.raises(MediaError, match="time"):
            listener.add_video(image, bad)
    with pytest.raises(MediaError):
        listener.add_audio(np.zeros((2, 3, 4)))
    listener.add_video(image, 0.2)
    listener.add_video(image, 0.1)
    final = finals(listener.add_audio(SPEECH) + listener.finish())[0]
    assert final.text == SENTENCE
    assert "out of order" in final.warnings[0]
    with pytest.raises(LipwiseError, match="closed"):
        listener.add_audio(SPEECH)


@pytest.mark.parametrize(
    "bad",
    [{"streams": "lips"}, {"reject_below": 2}, {"beam": float("nan")}, {"gate": 1}, {"asynchrony": 1.5}],
)
def test_bad_options_are_named(bad):
    with pytest.raises(OptionError, match=next(iter(bad))):
        Options(**bad)


def test_an_endless_utterance_is_ended(english):
    grammar = Grammar.parse(f"#JSGF V1.0; grammar g; public <g> = ({' | '.join(SENTENCE.split())})+;")
    words = finals(hear(english, SPEECH))[0].words
    talk = np.tile(SPEECH[int(words[0].start * 16000) : int(words[-1].end * 16000)], 5)
    heard = finals(hear(english, talk, grammar=grammar, options=Options(max_utterance=3)))
    assert len(heard) >= 3
    assert max(result.end - result.start for result in heard) < 3.5


def test_what_a_listener_holds_does_not_grow(english):
    listener, turn, held = english.listen(), np.concatenate([SPEECH, pause(8)]), []
    tracemalloc.start()
    for _ in range(5):
        listener.add_audio(turn)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[1] + 150_000  # a turn's features alone are over a megabyte


def test_compiled_grammars_are_cached_within_a_bound(english):
    cache = GrammarCache(engine_of(english).model, Lexicon.cmudict(), compile_grammar, count=2)
    first = cache.get(Grammar.from_phrases(["one"]))
    assert cache.get(Grammar.from_phrases(["one"])) is first
    for word in ("two", "three"):
        cache.get(Grammar.from_phrases([word]))
    assert len(cache) == 2
    dropped = weakref.ref(first)
    del first
    assert dropped() is None
