"""New streams, final passes and speaker detectors plug in from outside. The recordings are synthetic."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from tests.streaming.test_listener import SENTENCE, SPEECH, finals, hear, pause, texts

from lipwise import ModelError, Options, Recognizer, Result
from lipwise.acoustic import frame_selection
from lipwise.features import sources
from lipwise.features.extractor import FeatureExtractor
from lipwise.final.final_pass import Final, final_pass
from lipwise.fusion.active_speaker import FaceMatch, choose_speaker
from lipwise.interpret.interpreter import Interpretation
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.model.hmm import Stream
from lipwise.model.loading import load_model
from lipwise.recognizer import engine_of
from lipwise.speaker.faces import score_clip
from lipwise.streaming.steps import PendingFinal
from lipwise.units import HOP, SAMPLE_RATE


def with_toy_stream():
    """The default model, with a stream whose one feature is 0 in silence and 1 in speech."""
    model = load_model("en-us")[0]
    units, first = model.units, model.streams[0]
    pdf_ids = np.ones(units.ci_state_count, np.int32)
    pdf_ids[list(units.ci_states[units.silence])] = 0
    ones = np.ones((2, 1, 1), np.float32)
    emissions = DiagonalMixtures(ones[:, 0], np.float32([[[0]], [[1]]]), 0.002 * ones)
    front_end = FrontEnd("toy", (Layer((0,), ones[0], np.zeros(1, np.float32)),))
    toy = Stream("toy", front_end, emissions, pdf_ids, first.stay, live=False)
    return replace(model, streams=(first, toy, *model.streams[1:]))


@pytest.mark.parametrize(("loud_above", "heard"), [(1e-4, [SENTENCE]), (10, [])])
def test_a_toy_stream_is_heard_in_the_final_pass(monkeypatch, loud_above, heard):
    class Loudness(FeatureExtractor):
        online = False

        @classmethod
        def for_utterance(cls, front_end, base, waveform):
            return np.float32(waveform.samples.reshape(-1, HOP).std(axis=1, keepdims=True) > loud_above), None

    monkeypatch.setitem(sources.EXTRACTORS, "toy", Loudness)
    results = hear(Recognizer(with_toy_stream(), "grid", options=Options(reject_below=0)), SPEECH)
    assert texts(results) == heard
    assert any(result.text for result in results if not result.is_final)


def test_a_stream_of_an_unknown_kind_is_named():
    with pytest.raises(ModelError, match="'toy'"):
        Recognizer(with_toy_stream(), "grid")


def test_a_toy_final_pass_gets_the_samples_of_each_utterance():
    recognizer, audio = Recognizer(grammar="grid"), np.concatenate([pause(2), SPEECH, pause(1), SPEECH / 2])

    def compare(utterance, interpreter, talker, context):
        first = round(utterance.start * SAMPLE_RATE)
        expected = audio[first : first + len(utterance.samples)]
        same = len(expected) > 30_000 and np.array_equal(utterance.samples[: len(expected)], expected)
        return Final(
            Interpretation(Result(f"same {same}", True, utterance.time(0), utterance.time(utterance.frames))),
            talker,
        )

    engine_of(recognizer).final_pass = compare
    assert texts(hear(recognizer, *np.array_split(audio, 17))) == ["same True"] * 2


def test_the_final_pass_is_pure(english):
    calls, results, engine = [], [], engine_of(Recognizer(grammar="grid"))

    def recorded(*arguments):  # also the passes that are discarded because the utterance goes on
        final = final_pass(*arguments)
        calls.append(arguments)
        results.append(final.result)
        return final

    engine.final_pass = recorded
    noisy = np.concatenate([SPEECH, pause(1), SPEECH, pause(1)])
    noisy += np.random.default_rng(0).normal(0, 0.02, len(noisy)).astype(np.float32)
    steps = list(engine.online().accept_waveform(noisy))
    expected = finals(step for step in steps if not isinstance(step, PendingFinal))
    assert texts(expected) == [SENTENCE] * 2
    assert all(final in results for final in expected)
    with ThreadPoolExecutor(3) as pool:  # later, again, backwards, and all at once
        again = list(pool.map(lambda arguments: final_pass(*arguments).result, 2 * calls[::-1]))
    assert again == 2 * results[::-1]


def test_the_voice_outranks_the_last_speaker_who_outranks_a_livelier_mouth():
    talking, lively = FaceMatch(1, None, 0.02, still=False), FaceMatch(2, None, 0.05, still=False)
    assert choose_speaker([talking, lively], previous=None).face == 2
    assert choose_speaker([talking, lively], previous=1).face == 1
    assert choose_speaker([replace(talking, still=True), lively], previous=1).face == 2
    assert choose_speaker([talking, replace(lively, log_odds=5)], previous=1).face == 2


def test_callers_cannot_evict_the_shared_networks_by_their_options(english):
    compiled = engine_of(english).scorer().config.compiled
    english.prepare(None)
    live = english.listen()
    network, count = compiled.network((0,), 0), len(compiled.networks)
    for step in range(60):
        english.listen(options=Options(end_silence=0.2 + step / 100, max_utterance=5 + step))
    assert compiled.network((0,), 0) is network
    assert len(compiled.networks) == count
    assert texts(live.add_audio(SPEECH) + live.finish()) == [SENTENCE]


def test_gaussians_skip_most_of_a_silence_and_the_result_is_the_same(english, monkeypatch):
    audio, scorer = np.concatenate([pause(1), SPEECH, pause(2)]), engine_of(english).scorer()
    scores = score_clip(scorer, audio).scores[2]
    assert len(np.unique(scores[-150:], axis=0)) < 30
    assert len(np.unique(scores[150:250], axis=0)) == 100
    (lazy,) = (final for final in finals(hear(english, audio)) if final.text)
    monkeypatch.setattr(frame_selection, "_SURE_SILENCE", np.inf)
    (full,) = (final for final in finals(hear(english, audio)) if final.text)
    assert lazy.words == full.words and lazy.confidence == pytest.approx(full.confidence, abs=0.01)
