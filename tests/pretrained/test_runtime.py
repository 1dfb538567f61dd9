"""The pretrained weights are checked, and running them sends nothing."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from tests.service.harness import ORDER, ORDERED

from lipwise import ModelError, Recognizer
from lipwise.pretrained import runtime
from lipwise_models import DIGESTS, GRAPHS

DICTATE = f"""
import os, sys
def at_import(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        print("switch", os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.addaudithook(at_import)
import lipwise
print(lipwise.Recognizer().transcribe({str(ORDER)!r}).text)
"""
ONE_DATAGRAM = "import socket; socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', ('127.0.0.1', 9))"


def in_empty_namespace(program, missing):
    """What a program prints, and how many packets it sent or tried to, where there is only loopback."""
    unshare = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]
    if (
        not shutil.which("unshare")
        or subprocess.run([*unshare, "ip", "link"], capture_output=True).returncode
    ):
        missing("no network namespace can be made here")
    script = 'ip link set lo up && "$0" -c "$1" && echo COUNTERS && cat /proc/net/snmp'
    variables = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    command = [*unshare, "sh", "-c", script, sys.executable, program]
    printed, counters = subprocess.check_output(command, env=variables, text=True).split("COUNTERS\n")
    ip = dict(zip(*(line.split() for line in counters.splitlines()[:2]), strict=True))
    return printed, int(ip["OutRequests"]) + int(ip["OutNoRoutes"])


def test_dictation_works_without_a_network_and_tries_to_reach_none(missing):
    assert in_empty_namespace(ONE_DATAGRAM, missing)[1] > 0
    printed, packets = in_empty_namespace(DICTATE, missing)
    assert printed.splitlines()[0] == "switch 1"
    assert printed.endswith("london please\n")
    assert packets == 0


@pytest.fixture
def weights(tmp_path, monkeypatch):
    """An empty folder in place of the packed one, with nothing loaded yet."""
    monkeypatch.setattr(runtime, "GRAPHS", tmp_path)
    runtime._packed_session.cache_clear()
    return tmp_path


@pytest.mark.parametrize("name", json.loads((GRAPHS / DIGESTS).read_text()))
def test_a_file_that_is_cut_short_is_named(weights, name):
    shutil.copy(GRAPHS / DIGESTS, weights)
    (weights / name).write_bytes((GRAPHS / name).read_bytes()[:-1])
    with pytest.raises(ModelError, match=f"{name}: .*damaged.*again, or do without"):
        runtime.checked(name, "do without")


@pytest.mark.parametrize("content", [b"", b"{}", b"[1]", b"\xff"])
def test_a_damaged_list_of_the_files_is_named(weights, content):
    (weights / DIGESTS).write_bytes(content)
    (weights / "graph").write_bytes(b"")
    with pytest.raises(ModelError, match=f"{DIGESTS}: .*damaged"):
        runtime.checked("graph", "do without")


def test_missing_weights_stop_the_default_model_at_once_but_not_the_light_one(weights):
    with pytest.raises(ModelError, match=r"moonshine-encoder\.onnx: .*cannot be read"):
        Recognizer(grammar="tickets")
    assert Recognizer("en-us-light", "tickets").transcribe(ORDER).text == ORDERED
