"""Callers' grammars, with the limits scaled down so that small ones count as large."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from tests.service.harness import (
    ORDER,
    ORDERED,
    SAID,
    SENTENCE,
    audio,
    complaints,
    eventually,
    of_type,
    pcm_of,
)

from lipwise import Recognizer
from lipwise.compile_process import CompileProcess
from lipwise.language.lexicon.cmudict import CmuDict
from lipwise_service.server import compiler

WORDS = [word for word in CmuDict() if word.isalpha() and len(word) == 8]


def order(first, count=300):
    cities = " | ".join(["london", *WORDS[first : first + count]])
    return f"public <a> = two tickets to ({cities}) {{city}} please;"


@pytest.fixture
def processes(monkeypatch):
    """The compiling processes that were started. They stand still while `go` is not set."""

    class Noted(CompileProcess):
        def size(self):
            started.append(self)
            Noted.go.wait()
            return super().size()

    started, Noted.go = [], threading.Event()
    Noted.started = started
    Noted.go.set()
    monkeypatch.setattr(compiler, "CompileProcess", Noted)
    monkeypatch.setattr(compiler, "_QUICK_STATES", 5000)
    yield Noted
    Noted.go.set()


def test_a_grammar_from_another_process_gives_the_same_results(serve, recognizer, processes, tmp_path):
    server, text = serve(), order(0)
    first, again, audio_only = (
        server.upload(ORDER, grammar=text, options=options).json()
        for options in ("{}", "{}", '{"streams": "audio"}')
    )
    assert len(processes.started) == 1
    (path := tmp_path / "order.jsgf").write_text(text)
    expected = Recognizer(grammar=path).transcribe(ORDER).to_dict()
    assert (first["text"], first["slots"], first["words"]) == (ORDERED, {"city": "london"}, expected["words"])
    assert first == again
    assert (audio_only["text"], audio_only["slots"]) == (ORDERED, {"city": "london"})
    assert server.upload(ORDER, grammar=text, options='{"streams": "video"}').status_code == 200
    assert len(processes.started) == 2  # for networks that the first did not build


def test_nothing_waits_behind_a_large_grammar_and_their_queue_is_bounded(serve, processes, monkeypatch):
    monkeypatch.setattr(compiler, "_MOST_WAITING", 1)
    server = serve()
    processes.go.clear()
    with ThreadPoolExecutor() as pool:
        large = pool.submit(server.upload, ORDER, grammar=order(1))
        eventually(lambda: processes.started)
        assert server.upload(ORDER, grammar=order(1, 20)).json()["text"] == ORDERED
        assert of_type(server.talk(audio(pcm_of(SENTENCE))), "final")[0]["text"] == SAID
        assert server.upload(ORDER, grammar=order(2)).status_code == 503
        processes.go.set()
    assert large.result().json()["text"] == ORDERED


def test_a_short_grammar_that_expands_past_the_memory_is_refused(serve, processes):
    text = f"<w> = {' | '.join(WORDS[:100])}; <ten> = {'<w> ' * 10}; public <a> = {'<ten> ' * 10};"
    refused = serve(grammar_memory_mb=20).upload(grammar=text)
    assert (refused.status_code, "needs over 16 MB" in refused.json()["error"]["message"]) == (413, True)


def test_a_fault_or_a_death_in_the_process_is_reported(serve, processes):
    server = serve()
    refused = server.upload(grammar=order(3, 6000).replace("london", "伦敦"))
    assert (refused.status_code, "grammar:1:" in refused.json()["error"]["message"]) == (400, True)
    assert len(processes.started) == 1
    processes.go.clear()
    with ThreadPoolExecutor() as pool:
        killed = pool.submit(server.upload, grammar=order(4))
        eventually(lambda: processes.started[1:])
        processes.started[1].kill()
        processes.go.set()
    error = killed.result().json()["error"]
    assert (error["code"], "its process was stopped" in error["message"]) == ("busy", True)


def test_grammars_in_use_are_counted_and_idle_ones_make_way(serve):
    server = serve(Recognizer(grammar="yesno"), grammar_memory_mb=35)
    with server.wire() as first, server.wire() as second:
        assert first.start(grammar=order(5, 1200))["type"] == "ready"
        assert second.start(grammar=order(6, 1200))["code"] == "busy"
    eventually(lambda: not len(server.worker.service.capacity))
    with server.wire() as third:
        assert third.start(grammar=order(6, 1200))["type"] == "ready"


def test_stopping_does_not_wait_for_a_grammar(serve, processes, caplog):
    server = serve(drain_timeout=0)
    processes.go.clear()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(server.upload, grammar=order(7))
        eventually(lambda: processes.started)
        server.stop()
    assert (waiting.result().status_code, complaints(caplog)) == (503, [])


def test_one_that_fits_only_without_asynchrony_goes_without_and_says_so(serve, processes):
    answer = serve(grammar_memory_mb=35).upload(ORDER, grammar=order(8, 2400)).json()
    assert (answer["text"], ["in step" in warning for warning in answer["warnings"]]) == (ORDERED, [True])
