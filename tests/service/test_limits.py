"""The stated limits, and clients that stall, vanish or never read."""

import socket
import threading
from contextlib import suppress

import pytest
from tests.service.harness import (
    SAID,
    SECOND,
    SENTENCE,
    WAIT,
    audio,
    eventually,
    hush,
    pcm_of,
    text_of,
    with_online,
    write_wav,
)
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from lipwise.recognizer import engine_of

PCM = pcm_of(SENTENCE)
ROUTE = "/v1/audio/transcriptions"
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'


def head(length):
    lines = [f"POST {ROUTE} HTTP/1.1", "Host: a", f"Content-Type: {FORM['Content-Type']}"]
    return "\r\n".join([*lines, f"Content-Length: {length}", "", ""]).encode()


def raw(server):
    return socket.create_connection(("127.0.0.1", server.port), WAIT)


def test_a_large_upload_is_refused_before_its_body_or_else_while_it_comes(serve):
    server = serve(max_upload_mb=0.05)
    with raw(server) as connection:
        connection.sendall(head(10**10))
        assert connection.recv(1000).startswith(b"HTTP/1.1 413")
    undeclared = server.request("POST", ROUTE, headers=FORM, content=iter([PART, *[bytes(10_000)] * 10]))
    assert undeclared.status_code == 413
    assert "0.05 MB" in undeclared.json()["error"]["message"]


def test_a_long_upload_is_refused(serve):
    assert "limit of 1 s" in serve(max_duration=1).upload().json()["error"]["message"]


def test_message_and_grammar_sizes(serve):
    server = serve(max_message_mb=0.1, max_grammar_kb=1)
    with server.wire() as wire:
        wire.start()
        wire.send(" " * 90_000)
        assert wire.receive()["code"] == "too_large"
        wire.send(audio(bytes(100_001)))
        wire.rest()
    assert wire.code == 1009
    assert server.upload(grammar="a b\n" * 300).status_code == 413
    closed = serve(max_grammar_kb=0)
    assert "only built-in" in closed.upload(grammar="a b").json()["error"]["message"]
    assert closed.upload(grammar="grid").json()["text"] == SAID


def test_an_idle_connection_gets_its_final_and_is_closed(serve):
    with serve(idle_timeout=0.5).wire() as wire:
        wire.send(audio(PCM))
        replies = wire.rest()
    assert (text_of(replies), replies[-1]["code"], wire.code) == (SAID, "idle", 1001)


def test_sockets_that_say_nothing_or_stall_are_closed(serve):
    server = serve(idle_timeout=0.3)
    with raw(server) as silent, raw(server) as stalled, server.wire() as unstarted:
        silent.sendall(b"GET / HT")
        stalled.sendall(head(1000) + PART)
        assert stalled.recv(1000).startswith(b"HTTP/1.1 408")
        assert unstarted.receive()["code"] == "idle"
        with suppress(ConnectionResetError):
            assert silent.recv(1000) == b""
    eventually(lambda: not server.sockets)


def test_work_stops_when_its_client_vanishes(serve, tmp_path):
    server, long = serve(), hush(1) * 900
    body = PART + write_wav(tmp_path / "long.wav", long).read_bytes() + b"\r\n--b--\r\n"
    with raw(server) as uploader, server.wire() as wire:
        uploader.sendall(head(len(body)) + body)
        wire.send(audio(long[: 50 * SECOND]))
        eventually(lambda: server.metric("lipwise_audio_seconds_total", route="transcriptions"))
        wire.socket.socket.shutdown(socket.SHUT_RDWR)
    eventually(lambda: server.metric("lipwise_connections_total", outcome="gone") == 2)
    assert server.metric("lipwise_audio_seconds_total") < 450
    assert server.metric("lipwise_open_connections") == 0


def test_a_client_that_never_reads_is_cut_off_and_others_go_on(serve):
    server, protocol = serve(idle_timeout=1), ClientProtocol(parse_uri("ws://127.0.0.1/v1/stream"))
    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        deaf.settimeout(WAIT)
        deaf.connect(("127.0.0.1", server.port))
        protocol.send_request(protocol.connect())
        deaf.sendall(b"".join(protocol.data_to_send()))
        protocol.receive_data(deaf.recv(2048))
        for _ in range(1000):
            protocol.send_binary(b"?")  # each earns a long error
        burst = b"".join(protocol.data_to_send())
        deaf.sendall(burst * 50)
        assert server.upload().json()["text"] == SAID
        eventually(lambda: server.metric("lipwise_connections_total", route="stream", outcome="gone"))
        eventually(lambda: not server.sockets)


def test_a_grammar_that_is_being_compiled_holds_nobody_up(serve, recognizer, monkeypatch):
    compiling, release = threading.Event(), threading.Event()

    real = engine_of(recognizer).interpreter

    def interpreter(grammar=None, options=None):
        if grammar is not None and "endless" in grammar.source:
            compiling.set()
            release.wait(WAIT)
        return real(grammar, options)

    monkeypatch.setattr(engine_of(recognizer), "interpreter", interpreter)
    server = serve()
    with server.wire() as first, server.wire() as second:
        for wire in (first, second):
            wire.send({"type": "start", "grammar": ["endless"] * 3000})
        assert compiling.wait(WAIT)
        assert text_of(server.talk(audio(PCM), grammar=[SAID])) == server.upload().json()["text"] == SAID
        with pytest.raises(TimeoutError):
            first.socket.recv(0)
        release.set()
        assert first.receive()["type"] == second.receive()["type"] == "ready"


def test_recognition_is_off_the_event_loop_and_a_fast_sender_is_held_back(serve, recognizer):
    release = threading.Event()
    server = serve(with_online(recognizer, accept_waveform=lambda *_: release.wait(WAIT) and []))
    with server.wire() as wire:
        wire.start()
        sender = threading.Thread(target=wire.send, args=[audio(bytes(500_000))] * 120)
        sender.start()
        sender.join(1)
        assert sender.is_alive()
        assert server.request("GET", "/healthz").status_code == 200
        release.set()
        assert wire.until(lambda message: message.get("count") == 120)
        sender.join()


def test_our_own_fault_ends_one_connection_and_tells_nothing(serve, recognizer):
    server = serve(with_online(recognizer, accept_waveform=lambda *_: {}["private"]))
    with server.wire() as wire:
        wire.send(audio(PCM))
        error = wire.rest()[-1]
    assert (error["code"], wire.code) == ("internal", 1011)
    assert "private" not in error["message"]
    assert server.request("GET", "/readyz").status_code == 200
