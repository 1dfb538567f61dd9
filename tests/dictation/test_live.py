"""Dictation's partials and their stable words. The speech is synthetic, unless it comes from `data`."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from benchmarks.captions import timed_results, viewed
from benchmarks.word_errors import word_errors
from tests.service.harness import ORDER, ORDERED, chunks, hush, of_type, pcm_of
from tests.service.test_realtime import COMMIT, ROUTE, TRANSCRIPTION, appends, at_rate, completed, update

from lipwise import Options, Recognizer, Result, Word
from lipwise.final.final_pass import Final
from lipwise.interpret.interpreter import Interpretation
from lipwise.media.recording import read_audio
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.recognizer import engine_of
from lipwise.streaming.drafts import Drafts
from lipwise.streaming.steps import results_of
from lipwise.training.manifest import read_manifest
from lipwise_service.admission.lag import LagTracker
from lipwise_service.captions import stable_display
from lipwise_service.cli.output import show_progress
from lipwise_service.gaps import GapLog
from lipwise_service.routes.session import PcmFormat, Session

THRICE = np.tile(read_audio(ORDER), 3)


def results(recognizer, samples, **options):
    return [result for _, result in timed_results(recognizer.listen(options=Options(**options)), samples)]


@pytest.fixture
def encoded(monkeypatch):
    """The seconds of everything that the speech model encodes."""
    seconds, encode = [], Moonshine.encode

    def counting(model, batch):
        seconds.extend(len(samples) / 16_000 for samples in batch)
        return encode(model, batch)

    monkeypatch.setattr(Moonshine, "encode", counting)
    return seconds


@pytest.fixture(scope="module")
def monologue(dictation, data):
    clips = read_manifest(data / "librispeech/dev.jsonl")[:2]
    samples = np.concatenate([read_audio(clip.media) for clip in clips])
    listener = dictation.listen(options=Options(max_utterance=8))
    return " ".join(clip.text for clip in clips), list(timed_results(listener, samples))


def test_live_words_are_right_and_settle_soon(monologue):
    said, seen = monologue[0], viewed(monologue[1])
    errors, words = word_errors([(said, " ".join(seen.live))])
    assert errors < 0.25 * words
    assert seen.erased < 0.3 * words
    assert np.median(seen.settling) < 1.3


def test_stable_words_never_change_nor_does_the_way_that_they_are_written(monologue):
    seen = viewed(monologue[1])
    assert (seen.broken, seen.stable > len(seen.final) / 2) == (0, True)
    for (_, one), (_, following) in pairwise(monologue[1]):
        assert one.stable == len(one.words) or not one.is_final
        if not one.is_final:
            assert following.stable >= one.stable
            assert following.display.startswith(stable_display(one).rstrip(".,;:!?"))
            assert all(word.confidence is None for word in (*one.words, *one.display_words))


def test_a_forced_cut_gets_no_full_stop(dictation):
    cut, whole = (
        next(result for result in results(dictation, read_audio(ORDER), **options) if result.is_final)
        for options in ({"max_utterance": 1}, {})
    )
    assert not cut.display.endswith(".")
    assert whole.display.endswith(".")


def test_windows_stay_short_in_a_long_utterance(dictation, encoded):
    online = engine_of(dictation).online(options=Options(end_silence=2))
    partial = results_of(online.accept_waveform(np.tile(read_audio(ORDER), 4)))[-1]
    assert partial.end - partial.start > 9
    assert partial.display.startswith("Two tickets to London")
    assert max(encoded) < 6.5


def test_an_upload_spends_nothing_on_partials(dictation, encoded):
    dictation.transcribe(ORDER)
    assert len(encoded) == 1


def test_the_light_model_keeps_its_own_partials_and_promises_nothing():
    partials = [r for r in results(Recognizer("en-us-light", "dictation"), THRICE) if not r.is_final]
    assert any(partial.text for partial in partials)
    assert not any(partial.stable for partial in partials)


def test_a_final_pass_that_rejects_cannot_take_stable_words_back(dictation):
    online = engine_of(dictation).online(options=Options(end_silence=2))
    partial = results_of(online.accept_waveform(THRICE))[-1]
    refusal = Interpretation(Result("", True, 0.0, 9.0, confidence=0.0, no_match="still_face"))
    online._final_pass = lambda _, __, talker, ___: Final(refusal, talker)
    final = results_of(online.flush())[-1]
    assert partial.stable > 5
    assert (final.no_match, final.text.split()) == (None, partial.text.split()[: final.stable])
    assert final.stable >= partial.stable


def test_nothing_is_promised_while_a_prompt_plays(dictation):
    listener = dictation.listen()
    listener.set_prompt(playing=True)
    assert not any(result.stable for result in listener.add_audio(THRICE) + listener.finish())


@pytest.mark.parametrize(
    ("quality", "snr", "talking", "still", "promises"),
    [
        (0, 5, False, False, True),
        (1, 25, True, False, True),
        (1, 8, True, False, False),
        (1, 25, False, True, False),
    ],
)
def test_with_a_face_only_its_own_clear_speech_is_promised(quality, snr, talking, still, promises):
    block = SimpleNamespace(video_quality=np.full(32, quality), snr=snr, talking=talking, still=still)
    (drafts := Drafts()).watch(block)
    assert drafts.may_promise(block, separates=False) == promises


def test_a_connection_that_is_behind_gets_its_final_without_drafts(dictation, encoded, monkeypatch):
    monkeypatch.setattr(LagTracker, "lag", 2.0)
    usage = SimpleNamespace(audio=lambda *_: None, result=lambda *_: None)
    session = Session(
        engine_of(dictation).online(), PcmFormat(16_000), LagTracker(live=True), usage, GapLog(None)
    )
    steps = [step for pcm in chunks(pcm_of(ORDER), 3200) for step in session.add_bytes(pcm, None, 0.0)]
    *partials, final = results_of([*steps, *session.flush()])
    assert (final.text, len(encoded)) == (ORDERED, 1)
    assert not any(partial.text for partial in partials)


def test_realtime_sends_stable_words_as_deltas_that_join_to_the_transcript(serve, dictation, monkeypatch):
    monkeypatch.setattr(LagTracker, "lag", 0.0)
    with serve(dictation).wire(ROUTE) as wire:
        said = 2 * pcm_of(ORDER) + hush(1.5) + pcm_of(ORDER)
        wire.send(update(turn_detection=None), *appends(at_rate(said)), COMMIT)
        events = completed(wire)
    deltas = [event["delta"] for event in of_type(events, f"{TRANSCRIPTION}.delta")]
    assert len(deltas) > 3
    assert "".join(deltas) == events[-1]["transcript"]
    assert events[-1]["transcript"].count("tickets") == 3


def test_a_terminal_shows_tentative_words_faintly(capsys, monkeypatch):
    words = Word("two", 0, 1), Word("tickets", 1, 2)
    partial = Result("two tickets", False, 0, 2, words, stable=1)
    assert (stable_display(partial), stable_display(replace(partial, stable=0))) == ("two", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    show_progress("two", " tickets")
    assert capsys.readouterr().err.endswith("two\x1b[2m tickets\x1b[22m")


def test_a_draft_may_be_due_in_the_very_last_frame(dictation, monkeypatch):
    monkeypatch.setattr(Drafts, "is_due", lambda *_: True)
    samples = read_audio(ORDER)
    for count in (24_000, 24_001):
        listener = dictation.listen()
        assert (listener.add_audio(samples[:count]) + listener.finish())[-1].text.startswith("two tickets")
