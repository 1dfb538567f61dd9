"""`lipwise serve` as an operator meets it: workers, metrics, logs and signals."""

import json
import logging
import os
import signal
import sys
import threading
from collections import Counter
from contextlib import ExitStack

import pytest
from tests.service.harness import (
    SAID,
    SECOND,
    SENTENCE,
    Served,
    audio,
    chunks,
    eventually,
    hush,
    pcm_of,
    text_of,
)

from lipwise_service.server.logs import Formatter

PCM = pcm_of(SENTENCE)
KEY = "open-sesame"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGTERM")
def test_the_life_of_a_server_with_two_workers():
    variables = {
        "LIPWISE_API_KEY": f"other,{KEY}",
        "LIPWISE_WORKERS": "2",
        "LIPWISE_PORT": "tcp://127.0.0.1:1",
    }
    with Served("--max-load", "100", "--drain-timeout", "30", **variables) as server:
        with ExitStack() as stack:
            wires = [stack.enter_context(server.wire()) for _ in range(8)]
            for wire in wires:
                assert wire.start(key=KEY)["type"] == "ready"
            assert {server.metric("lipwise_open_connections") for _ in range(4)} == {8}
            for wire in wires:
                wire.send(audio(hush(0.5)), {"type": "end"})
                wire.rest()
        shares = Counter(server.event("connection")["pid"] for _ in wires)
        assert len(shares) == 2

        os.kill(next(iter(shares)), signal.SIGKILL)  # a worker of the server that this test started
        server.event("worker_died")
        headers = {"Authorization": f"Bearer {KEY}"}
        assert server.upload(name="private.wav", headers=headers).json()["text"] == SAID
        assert server.upload(headers=headers, grammar="private|").status_code == 400
        eventually(lambda: server.metric("lipwise_workers") == 2)
        assert server.metric("lipwise_audio_seconds_total", route="stream") == pytest.approx(4)

        with server.wire() as native, server.wire(f"/vosk?key={KEY}") as vosk:
            native.start(key=KEY)
            native.send(audio(PCM[: -SECOND // 2]))
            vosk.send({"config": {"sample_rate": 16_000}}, PCM[: -SECOND // 2])
            assert "partial" in vosk.receive()
            assert not text_of(native.until(lambda message: message["type"] == "ack"))
            server.process.terminate()
            assert (text_of(native.rest()), native.code) == (SAID, 1012)
            assert ([reply["text"] for reply in vosk.rest()], vosk.code) == ([SAID], 1012)
        assert server.process.wait(60) == 0
    assert [json.loads(line)["event"] for line in server.log][-1] == "stopped"
    for private in ("green", "private", KEY):
        assert private not in "".join(server.log)


def test_a_sentence_under_way_is_heard_out_while_newcomers_are_sent_elsewhere(serve):
    server = serve()
    with server.wire() as wire:
        wire.start()
        wire.send(audio(PCM[: 2 * SECOND]))
        wire.until(lambda message: message["type"] == "ack")
        stopping = threading.Thread(target=server.stop)
        stopping.start()
        rest = iter(chunks(PCM[2 * SECOND :], 100))
        eventually(
            lambda: wire.send(audio(next(rest))) or server.request("GET", "/readyz").status_code == 503
        )
        assert server.upload().json()["error"]["code"] == "restarting"
        wire.send(audio(b"".join(rest) + hush(1.5)))
        replies = wire.rest()
    stopping.join()
    assert (text_of(replies), replies[-1]["code"], replies[-1]["retry_after"]) == (SAID, "restarting", 1)


def test_a_logged_exception_keeps_its_place_but_not_its_text():
    word = "".join(reversed("etavirp"))
    with pytest.raises(KeyError) as caught:
        {}[word]
    record = logging.makeLogRecord({"msg": "internal_error", "exc_info": (KeyError, caught.value, caught.tb)})
    for as_text in (True, False):
        line = Formatter(as_text).format(record)
        assert "KeyError" in line and "test_operation.py" in line and word not in line
