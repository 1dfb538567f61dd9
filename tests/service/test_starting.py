"""Before the workers serve."""

import socket
import subprocess
import sys

import httpx
from tests.service.harness import WAIT, Served


def test_the_page_and_readyz_say_so_and_other_callers_are_served_later():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    served, url = Served("--port", str(port), "--workers", "1"), f"http://127.0.0.1:{port}"
    try:
        served.event("starting")
        page, ready = httpx.get(f"{url}/?grammar=tickets"), httpx.get(f"{url}/readyz")
        assert (page.status_code, ready.status_code) == (503, 503)
        assert "getting ready" in page.text
        assert "getting ready" in ready.json()["error"]["message"]
        assert httpx.get(f"{url}/v1/models", timeout=5 * WAIT).json()["data"][0]["id"] == "en-us"
        assert httpx.get(f"{url}/readyz").status_code == 200
    finally:
        served.__exit__()


CHILD = """
import sys
from lipwise.compiling import cached_kernel

@cached_kernel()
def slow_to_compile(values):
    return sorted(values)[0]

print(flush=True)
sys.stdin.readline()
slow_to_compile((2.0, 1.0))
print(sum(slow_to_compile.stats.cache_misses.values()))
"""


def test_two_processes_compile_a_kernel_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    (script := tmp_path / "child.py").write_text(CHILD)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, script], **pipes) as one,
        subprocess.Popen([sys.executable, script], **pipes) as other,
    ):
        for child in (one, other):
            child.stdout.readline()
        for child in (one, other):
            child.stdin.close()
        assert sorted(int(child.stdout.read()) for child in (one, other)) == [0, 1]
