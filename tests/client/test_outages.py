"""Both clients, when the server stops answering."""

import time

import numpy as np
import pytest
from tests.service.harness import (
    EXAMPLES,
    ORDER,
    ORDERED,
    SECOND,
    WAIT,
    YES,
    Altered,
    chunks,
    eventually,
    hush,
    pcm_of,
    with_online,
)

from lipwise_client import ClientError, Stream, link
from lipwise_client.ledger import Ledger

PCM = pcm_of(ORDER)
GRAMMAR = ["yes please", "two tickets", "to london please", ORDERED]


def outcomes(results):
    finals = (result for result in results if result.is_final and result.no_match != "no_speech")
    return [final.text or final.no_match for final in finals]


@pytest.fixture
def clock(monkeypatch):
    """The link's, which a test can put forward."""
    fake = Altered(time, ahead=0.0)
    for module in ("link", "asynchronous"):
        monkeypatch.setattr(f"lipwise_client.{module}.monotonic", lambda: time.monotonic() + fake.ahead)
    return fake


@pytest.fixture(scope="module")
def halves(recognizer):
    """Of the order. Each is a sentence of the grammar too."""
    middle = 2 * round(16_000 * recognizer.transcribe(ORDER, grammar="tickets").words[2].start)
    return PCM[:middle], PCM[middle:]


def test_a_dead_link_is_reported_and_holds_up_no_microphone(serve):
    server, states = serve(), []
    with Stream(server.url, grammar="tickets", on_state=states.append) as stream:
        with server.frozen():  # so a call that waited for the server would never return
            results = [result for pcm in chunks(PCM + hush(10), 320) for result in stream.add_audio(pcm)]
            eventually(lambda: stream.state == "reconnecting")
        assert outcomes(results + stream.finish()) == [ORDERED]
    assert states == ["connecting", "open", "reconnecting", "open", "closed"]


def test_a_server_that_is_only_slow_is_not_taken_for_dead(serve, recognizer, monkeypatch):
    monkeypatch.setattr(link, "_LIVE_SILENCE", 1.5)
    monkeypatch.setattr("lipwise_service.routes.stream._HEARTBEAT", 0.05)
    server, states = serve(with_online(recognizer, set_prompt=lambda *_: time.sleep(2))), []
    with Stream(server.url, on_state=states.append) as stream:
        stream.set_prompt(playing=True)
        assert states == ["connecting", "open"]


def test_a_prompt_that_is_playing_still_is_after_a_lost_connection(serve):
    server = serve()
    with Stream(server.url, grammar=GRAMMAR) as stream:
        stream.set_prompt(playing=True)
        server.cut()
        eventually(lambda: stream.state == "reconnecting")
        results = stream.add_audio(pcm_of(YES)) + stream.flush()
        stream.set_prompt(playing=False)
        results += stream.add_audio(PCM) + stream.finish()
    assert [result.text for result in results if result.is_final and result.text] == [ORDERED]


def test_a_file_that_is_called_live_still_waits_for_the_server(serve, monkeypatch):
    monkeypatch.setattr(link, "_LIVE_SILENCE", 1.0)
    server = serve()
    with (
        Stream(server.url, retry_for=0) as stream,
        server.frozen(),
        pytest.raises(ClientError, match="answered"),
    ):
        stream.add_audio(bytes(600 * SECOND))


@pytest.mark.parametrize(("max_age", "expected"), [(None, ["yes please", ORDERED]), (WAIT, [ORDERED])])
def test_an_old_yes_is_dropped_if_the_caller_wishes(serve, clock, max_age, expected):
    server = serve()
    with Stream(server.url, grammar=GRAMMAR, max_age=max_age, retry_for=10 * WAIT) as stream:
        with server.frozen():
            results = stream.add_audio(pcm_of(YES) + hush(1.5))
            clock.ahead = 2 * WAIT
            if max_age:
                eventually(lambda: stream.state == "reconnecting")
        results += stream.add_audio(hush(1) + PCM) + stream.finish()
    assert outcomes(results) == expected
    assert any("dropped" in warning for result in results for warning in result.warnings) == bool(max_age)


def test_the_rest_of_a_sentence_whose_beginning_was_dropped_is_withheld(serve, clock, halves):
    server = serve()
    with Stream(server.url, grammar=GRAMMAR, max_age=WAIT, retry_for=10 * WAIT) as stream:
        with server.frozen():
            stream.add_audio(halves[0])
            clock.ahead = 2 * WAIT
            eventually(lambda: stream.state == "reconnecting")
        results = stream.add_audio(halves[1] + hush(1.5) + pcm_of(YES)) + stream.finish()
    assert outcomes(results) == ["stale", "yes please"]
    assert not any("london" in repr(result) for result in results)


def test_the_browser_notices_a_dead_link_and_drops_what_has_gone_stale(visit, serve, halves):
    server = serve()
    page = visit(server, "/docs")
    opening = """async ([grammar, maxAge]) => {
        const { Stream } = await import("/client/lipwise.js");
        Object.assign(window, { stream: new Stream({ grammar, maxAge }), finals: [], warnings: [] });
        stream.addEventListener("warning", ({ detail }) => warnings.push(detail));
        stream.addEventListener("final", ({ detail }) => finals.push(detail.text || detail.no_match));
        await stream.open();
    }"""
    page.evaluate(opening, [GRAMMAR, WAIT])

    def add(pcm):
        page.evaluate("(pcm) => stream.addAudio(Int16Array.from(pcm))", np.frombuffer(pcm, "<i2").tolist())

    with server.frozen():
        add(pcm_of(YES) + hush(1.5) + halves[0])
        page.wait_for_function("() => stream.state === 'reconnecting'", timeout=500 * WAIT)
        later = (
            "(ms) => { const now = performance.now.bind(performance); performance.now = () => now() + ms; }"
        )
        page.evaluate(later, 2000 * WAIT)
    add(halves[1] + hush(1.5) + PCM)
    finals, warnings = page.evaluate("async () => { await stream.finish(); return [finals, warnings]; }")
    assert [final for final in finals if final != "no_speech"] == ["stale", ORDERED]
    assert ("stopped answering" in warnings[0], "dropped" in warnings[-1]) == (True, True)


def test_a_final_that_is_withheld_orders_nothing(server, monkeypatch):
    with Stream(server.url, grammar="name,group\nmocha,drink\nbun,food\n") as stream:
        stream.set_context(cart=[{"name": "bun"}])
        monkeypatch.setattr(Ledger, "may_lack_its_beginning", lambda *_: True)
        results = stream.add_audio(pcm_of(EXAMPLES / "synthetic-cafe.wav")) + stream.flush()
        assert outcomes(results) == ["stale"]
        assert [item.name for item in stream.understand("hello").items] == ["bun"]
