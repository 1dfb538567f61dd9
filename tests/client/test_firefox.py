"""The page in the system's Firefox, over WebDriver BiDi. Playwright drives only a Firefox of its own."""

import json
import re
import shutil
import subprocess
import time
from itertools import count

import pytest
from tests.service.harness import WAIT
from websockets.sync.client import connect

PREFERENCES = {
    "media.navigator.streams.fake": True,  # a tone, and a changing colour
    "media.navigator.permission.disabled": True,
    "media.cubeb.force_null_context": True,  # no loudspeaker, whatever this machine has
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


@pytest.fixture
def firefox(tmp_path, missing):
    """A function that opens a page, and returns one that evaluates a script there as a user's gesture."""
    if (program := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        missing("Firefox is not installed")
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (tmp_path / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", tmp_path, "--remote-debugging-port", "0"]
    with (
        (log := tmp_path / "log").open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
    ):
        try:
            address = eventually(lambda: re.search(r"ws://127\.0\.0\.1:\d+", log.read_text()))[0]
            with connect(f"{address}/session", proxy=None, ping_interval=None) as socket:
                yield _opener(socket)
        finally:
            process.terminate()


def _opener(socket):
    numbers = count(1)

    def call(method, **parameters):
        socket.send(json.dumps({"id": (number := next(numbers)), "method": method, "params": parameters}))
        while (reply := json.loads(socket.recv(WAIT))).get("id") != number:
            pass
        assert reply["type"] == "success", reply
        return reply["result"]

    def open_page(url):
        call("session.new", capabilities={})
        context = call("browsingContext.create", type="tab")["context"]
        call("browsingContext.navigate", context=context, url=url, wait="complete")
        how = {"target": {"context": context}, "awaitPromise": True, "userActivation": True}
        return lambda script: call("script.evaluate", expression=script, **how)["result"].get("value")

    return open_page


def eventually(condition):
    deadline = time.monotonic() + WAIT
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def test_without_a_loudspeaker_the_sound_still_reaches_the_server(firefox, serve):
    server = serve()
    run = firefox(server.url)
    eventually(lambda: run("!document.querySelector('#listen').disabled"))
    run("document.querySelector('#listen').click()")
    eventually(lambda: server.metric("lipwise_audio_seconds_total") > 2)
    assert run("document.querySelector('#state').textContent") == "Listening"
    assert "another way" in run("document.querySelector('#notice').textContent")
