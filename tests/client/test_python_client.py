"""The Python client against real servers, on synthetic speech."""

import asyncio
import dataclasses
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from tests.service.harness import (
    ORDER,
    ORDERED,
    SAID,
    SECOND,
    SENTENCE,
    WAIT,
    chunks,
    eventually,
    hush,
    pcm_of,
    with_online,
)

import lipwise
import lipwise_client
from lipwise.media.images import encode_jpeg
from lipwise_client import AsyncStream, ClientError, Stream
from lipwise_client.dialling import stream_url
from lipwise_client.ledger import Entry, Ledger

PCM = pcm_of(SENTENCE)


def said(results):
    return [result.text for result in results if result.is_final and result.text]


def test_it_never_imports_the_engine():
    script = "import sys, lipwise_client; sys.exit(bool({'lipwise', 'numpy'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_its_names_and_its_results_match_the_librarys():
    shared = ["Alternative", "Item", "PassedOver", "Question", "Result", "Word"]
    assert set(lipwise_client.__all__) == {*shared, "AsyncStream", "ClientError", "Stream"}
    for name in shared:
        ours, theirs = (
            {f.name for f in dataclasses.fields(getattr(module, name))}
            for module in (lipwise_client, lipwise)
        )
        assert ours - {"display"} == theirs - {
            "channel"
        }  # the library's is a property; streams have no channels


def test_odd_chunks_flush_and_a_change_of_grammar(server):
    heard = []
    with Stream(server.url, on_result=heard.append) as stream:
        results = [result for chunk in chunks(PCM, 3333) for result in stream.add_audio(chunk)]
        results += stream.flush()
        with pytest.raises(ClientError, match="no built-in grammar"):
            stream.set_grammar("nope")
        assert "zzyzxburg" in stream.set_grammar([ORDERED, "zzyzxburg"])[0]
        results += stream.add_audio(np.frombuffer(pcm_of(ORDER), "<i2")) + stream.finish()
    assert said(results) == [SAID, ORDERED]
    assert results == heard
    with pytest.raises(ClientError, match="closed"):
        stream.add_audio(PCM)


def test_several_asynchronous_streams_at_once(server):
    async def one(path, grammar):
        async with AsyncStream(server.url, grammar=grammar) as stream:
            return said(await stream.add_container(path.read_bytes()) + await stream.finish())

    async def both():
        return await asyncio.gather(one(SENTENCE, None), one(ORDER, "tickets"))

    assert asyncio.run(both()) == [[SAID], [ORDERED]]


def test_a_cut_in_mid_sentence_loses_and_repeats_nothing(serve):
    server, order = serve(), pcm_of(ORDER)
    with Stream(server.url) as stream:
        results = stream.add_audio(PCM + hush(1.5))
        stream.set_grammar("tickets")
        results += stream.add_audio(order[: 3 * SECOND // 2])
        eventually(lambda: results.extend(stream.add_audio(b"")) or results[-1].text.startswith("two"))
        server.cut()
        results += stream.add_audio(order[3 * SECOND // 2 :]) + stream.finish()
    assert said(results) == [SAID, ORDERED]
    last = [result for result in results if result.text][-1]
    assert last.words[0].start == pytest.approx(len(PCM) / SECOND + 1.8, abs=0.15)
    eventually(lambda: server.metric("lipwise_connections_total", route="stream") == 2)


def test_a_long_silence_is_not_sent_again(serve):
    server = serve()
    with Stream(server.url) as stream:
        stream.add_audio(hush(30))
        stream.set_grammar("grid")  # which waits until the silence has been heard
        server.cut()
        assert said(stream.add_audio(PCM) + stream.finish()) == [SAID]
    assert server.metric("lipwise_audio_seconds_total") < 45


def test_it_outlives_a_restart_and_an_idle_timeout(serve):
    first = serve()
    with Stream(first.url) as stream:
        results = stream.add_audio(PCM) + stream.flush()
        first.stop()
        second = serve(port=first.port, idle_timeout=0.5)
        results += stream.add_audio(PCM)
        eventually(lambda: second.metric("lipwise_connections_total", outcome="idle"))
        results += stream.add_audio(PCM, time=0) + stream.finish()
    assert said(results) == [SAID] * 3
    assert any("appended" in warning for result in results for warning in result.warnings)


def test_it_waits_for_a_full_server_only_as_long_as_it_is_told(serve):
    server = serve(max_connections=1)
    with Stream(server.url) as holder:
        with pytest.raises(ClientError) as caught, Stream(server.url, retry_for=0):
            pass
        assert (caught.value.code, caught.value.retry_after > 0) == ("busy", True)
        leaver = threading.Timer(0.5, holder.finish)
        leaver.start()
        with Stream(server.url) as stream:
            assert said(stream.add_audio(PCM) + stream.finish()) == [SAID]
        leaver.join()


def test_it_gives_up_on_a_server_that_is_gone_and_on_a_container(serve):
    server = serve()
    with Stream(server.url, retry_for=0.3) as plain, Stream(server.url) as container:
        container.add_container(SENTENCE.read_bytes()[:SECOND])
        server.cut()
        server.stop()
        for stream in (plain, container):
            with pytest.raises(ClientError) as caught:
                stream.finish()
            assert caught.value.code == "connection"


def test_it_keeps_to_the_servers_pace(serve, recognizer):
    release, sent = threading.Event(), []
    server = serve(with_online(recognizer, accept_waveform=lambda *_: release.wait(WAIT) and []))
    with Stream(server.url, live=False) as stream:
        sender = threading.Thread(
            target=lambda: sent.extend(stream.add_audio(bytes(640)) for _ in range(500))
        )
        sender.start()
        eventually(lambda: len(sent) == 200)
        sender.join(0.3)
        assert len(sent) == 200
        release.set()
        sender.join()
    assert len(sent) == 500


def test_a_live_stream_skips_frames_that_the_server_is_not_taking(serve, recognizer):
    release = threading.Event()
    server = serve(with_online(recognizer, accept_image=lambda *_: release.wait(WAIT) and []))
    frame = encode_jpeg(np.zeros((48, 64, 3), np.uint8))
    with Stream(server.url, video=True) as stream:
        stream.add_video(frame, 0.0)
        time.sleep(1.2)
        stream.add_video(frame, 1.2)
        release.set()
        results = stream.add_audio(PCM) + stream.finish()
    assert said(results) == [SAID]
    assert any("frames were skipped" in warning for result in results for warning in result.warnings)
    assert server.metric("lipwise_video_frames_total") == 1


def test_wrong_calls_are_explained(server):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with (
            pytest.raises(ClientError, match="lipwise serve"),
            Stream(f"ws://127.0.0.1:{unused.getsockname()[1]}"),
        ):
            pass
    with Stream(server.url) as stream:
        with pytest.raises(ClientError, match="s16le"):
            stream.add_audio(np.zeros(10, np.float32))
        with pytest.raises(ClientError, match="seconds"):
            stream.add_video(b"", 1.8e12)


def test_an_exception_in_the_callback_reaches_the_caller(server):
    with pytest.raises(ZeroDivisionError), Stream(server.url, on_result=lambda _: 1 / 0) as stream:
        stream.add_audio(PCM)
        stream.finish()


@pytest.mark.parametrize(
    "url", ["https://a.example/asr", "wss://a.example/asr/", "wss://a.example/asr/v1/stream"]
)
def test_addresses(url):
    assert stream_url(url) == "wss://a.example/asr/v1/stream"


def test_what_is_sent_again_starts_at_the_sample_after_the_last_final():
    ledger = Ledger(None, sample_rate=10, sample_bytes=1)
    for second in range(3):
        ledger.add(Entry("image", b"frame", second), now=0)
        ledger.add(Entry("audio", bytes(range(10 * second, 10 * second + 10)), second, second + 1), now=0)
    ledger.settle(1.4)
    ledger.rewind(now=0)
    assert [(entry.kind, entry.start) for entry in ledger.unsent] == [
        ("audio", 1.4),
        ("image", 2),
        ("audio", 2),
    ]
    assert ledger.unsent[0].payload == bytes(range(14, 20))
