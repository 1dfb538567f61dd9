"""Two servers behind nginx, with the configuration that is shipped. The speech is synthetic."""

import os
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from tests.service.harness import (
    SAID,
    SECOND,
    SENTENCE,
    WAIT,
    Address,
    Served,
    chunks,
    eventually,
    hush,
    pcm_of,
)
from websockets.exceptions import InvalidStatus

from lipwise_client import Stream

CONFIGURATION = Path(__file__).parents[2] / "deploy" / "nginx.conf"
PCM = pcm_of(SENTENCE) + hush(1.0)
MIDDLE = 2 * SECOND  # of the sentence


@contextmanager
def nginx(program, folder, replicas):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    site = CONFIGURATION.read_text().replace("/var/log/nginx", str(folder))
    for shipped, actual in ((8000, port), (8001, replicas[0].port), (8002, replicas[1].port)):
        assert f"127.0.0.1:{shipped}" in site
        site = re.sub(rf":{shipped}\b", f":{actual}", site)
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    folders = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    main = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
    user = "user root;" if os.geteuid() == 0 else ""  # the folder is private
    (folder / "nginx.conf").write_text(f"{user}{main} http {{ access_log off; {folders}\n{site}}}")
    with subprocess.Popen([program, "-e", folder / "main.log", "-c", folder / "nginx.conf"]) as process:
        try:
            eventually(lambda: (folder / "pid").exists() or process.poll() is not None)
            assert process.poll() is None
            proxy = Address()
            proxy.url = f"http://127.0.0.1:{port}"
            yield proxy
        finally:
            process.kill()


@pytest.fixture
def program(missing):
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or missing("nginx is needed")


@pytest.fixture
def deployment(program, tmp_path):
    flags = "--workers", "1", "--grammar", "grid", "--max-load", "100", "--drain-timeout", str(WAIT)
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        replicas = list(pool.map(stack.enter_context, [Served(*flags), Served(*flags)]))
        yield stack.enter_context(nginx(program, tmp_path, replicas)), replicas


def test_a_replica_is_drained_in_mid_sentence_and_no_word_is_lost_or_repeated(deployment, tmp_path):
    proxy, replicas = deployment
    heard = [[], []]
    with ExitStack() as stack:
        streams = [stack.enter_context(Stream(proxy.url, on_result=results.append)) for results in heard]
        assert [replica.metric("lipwise_open_connections") for replica in replicas] == [1, 1]
        leaving, staying = replicas

        def say(pcm):
            for stream in streams:
                stream.add_audio(pcm)

        say(PCM[:MIDDLE])
        eventually(lambda: all(any(result.text for result in results) for results in heard))
        leaving.process.terminate()
        rest = iter(chunks(PCM[MIDDLE:], 100))  # a trickle, since a talker who falls silent is not waited for
        eventually(lambda: say(next(rest)) or leaving.request("GET", "/readyz").status_code == 503)
        with ThreadPoolExecutor() as pool:  # both hold one stream, so nginx tries the leaving one too
            uploads = [pool.submit(proxy.upload) for _ in range(2)]
            eventually(lambda: say(next(rest, b"")) or all(upload.done() for upload in uploads))
        assert [upload.result().json()["text"] for upload in uploads] == [SAID, SAID]

        say(b"".join(rest))
        assert leaving.process.wait(WAIT) == 0
        say(PCM)
        for stream in streams:
            stream.finish()

    for results in heard:
        finals = [result for result in results if result.is_final and result.text]
        assert [final.text for final in finals] == [SAID, SAID]
        first, second = (final.words[0].start for final in finals)
        assert second - first == pytest.approx(len(PCM) / SECOND, abs=0.1)  # one clock, on either replica
    assert staying.metric("lipwise_utterances_total", outcome="recognised") == 3 + len(uploads)
    assert f"127.0.0.1:{leaving.port}, 127.0.0.1:{staying.port}" in (tmp_path / "lipwise.log").read_text()
    assert proxy.request("GET", "/metrics").status_code == 404


def test_full_replicas_shut_nobody_out_and_no_log_has_a_key(program, serve, tmp_path):
    replicas = [serve(max_connections=1) for _ in range(2)]
    with nginx(program, tmp_path, replicas) as proxy:
        with replicas[0].wire() as first, replicas[1].wire() as second:
            assert [first.start()["type"], second.start()["type"]] == ["ready", "ready"]
            refused = [proxy.upload(hush(0.01)) for _ in range(3)]
            assert [(reply.status_code, "retry-after" in reply.headers) for reply in refused] == [
                (503, True)
            ] * 3
        eventually(lambda: not any(len(replica.worker.service.capacity) for replica in replicas))
        assert proxy.upload().json()["text"] == SAID
        for replica in replicas:
            replica.stop()
        with pytest.raises(InvalidStatus, match="502"), proxy.wire("/vosk?key=sesame"):
            pass
        eventually(lambda: "/vosk 502" in (tmp_path / "lipwise.log").read_text())
    assert not [log.name for log in tmp_path.glob("*.log") if "sesame" in log.read_text()]
