"""What ends early: an upload, a client, a worker."""

import errno
import json
import logging
import socket

import psutil
import pytest
from starlette.websockets import WebSocket, WebSocketDisconnect
from tests.service.harness import (
    SAID,
    SENTENCE,
    WAIT,
    Served,
    audio,
    complaints,
    eventually,
    hush,
    of_type,
    pcm_of,
    text_of,
)
from websockets.exceptions import InvalidStatus

from lipwise_service.server.logs import Formatter


def test_stopping_during_an_uploads_body_says_restarting(serve, caplog):
    server = serve(drain_timeout=0.1)
    with socket.create_connection(("127.0.0.1", server.port), WAIT) as caller:
        head = "POST /v1/audio/transcriptions HTTP/1.1\r\nHost: a\r\nContent-Length: 99999\r\n"
        caller.sendall(f"{head}Content-Type: multipart/form-data; boundary=b\r\n\r\n--b\r\n".encode())
        eventually(lambda: len(server.worker.service.capacity))
        server.stop()
        answer = caller.makefile("rb").read()
    assert (answer.split()[1], b'"restarting"' in answer, complaints(caplog)) == (b"503", True, [])


@pytest.mark.parametrize("fields", [{}, {"prompt": "x" * 2_100_000}], ids=["recording", "field"])
def test_what_is_too_long_gets_413(serve, fields):
    refused = serve(max_duration=1).upload(**fields)
    assert (refused.status_code, refused.json()["error"]["code"]) == (413, "too_large")


@pytest.mark.parametrize("path", ["/v1/stream", "/vosk", "/v1/realtime"])
def test_a_client_that_leaves_as_it_is_answered_is_no_internal_error(serve, monkeypatch, caplog, path):
    async def send(self, message, real=WebSocket.send):
        if message["type"] == "websocket.send":
            raise WebSocketDisconnect(1006)  # as Starlette does when the transport has closed
        await real(self, message)

    monkeypatch.setattr(WebSocket, "send", send)
    server = serve()
    with server.wire(path) as wire:
        if "realtime" not in path:
            wire.send(audio(hush(0.1)))
        wire.rest()
    eventually(lambda: server.metric("lipwise_connections_total"))
    assert (server.metric("lipwise_connections_total", outcome="gone"), complaints(caplog)) == (1, [])


@pytest.mark.parametrize("path", ["/asr", "/client/lipwise.js"])
def test_a_websocket_to_a_wrong_path_is_told_the_right_ones_and_logged(server, caplog, path):
    caplog.set_level(logging.INFO, "lipwise")
    with pytest.raises(InvalidStatus, match="404") as refusal, server.wire(path):
        pass
    assert "/vosk" in json.loads(refusal.value.response.body)["error"]["message"]
    assert [record.fields["outcome"] for record in caplog.records] == ["not_found"]


def test_the_only_worker_is_replaced():
    with Served("--workers", "1") as server:
        (worker,) = (entry["pid"] for entry in map(json.loads, server.log) if entry["event"] == "calibrated")
        psutil.Process(worker).kill()
        assert server.event("worker_died")["worker"] == worker
        assert server.upload(SENTENCE).json()["text"] == SAID


def test_a_full_temporary_folder_invites_a_retry_and_is_named_in_the_log(server, monkeypatch, caplog):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("tempfile.TemporaryFile", full)
        refused = server.upload(bytes(2_000_000))
    assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
    (record,) = (record for record in caplog.records if record.exc_info)
    assert "No space left" in Formatter(as_text=True).format(record)
    assert server.upload().status_code == 200


@pytest.mark.parametrize(
    ("prompt", "heard", "warned"),
    [
        ({"text": "Thanks! 👍", "playing": True}, "", False),
        ({"text": f"{SAID} 👍 谢谢"}, "", True),
        ({"text": "谢谢 再见 欢迎 place"}, SAID, True),
    ],
)
def test_a_word_that_cannot_be_said_costs_a_prompt_only_that_word(server, recognizer, prompt, heard, warned):
    replies = server.talk({"type": "prompt", **prompt}, audio(pcm_of(SENTENCE)))
    warnings = [warning for final in of_type(replies, "final") for warning in final["warnings"]]
    assert (of_type(replies, "error"), text_of(replies), bool(warnings)) == ([], heard, warned)
    recognizer.listen().set_prompt(**prompt)
