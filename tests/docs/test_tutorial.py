"""The kiosk tutorial, followed from its own page.

Each `sh` block is run, and the lines of a `text` block must be in the output of the last command before it.
The server takes a free port in place of 8000. Docker is not run: only the files of that step are checked.
"""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import typer
import yaml
from playwright.sync_api import expect
from tests.client.chromium import microphone
from tests.service.harness import EXAMPLES, WAIT, Served, hush, pcm_of

from lipwise_service.cli import build_app

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/guide/kiosk.md").read_text(), re.M | re.S)
ADDRESS = "http://127.0.0.1:8000"
NO_CAMERA = ["--use-fake-device-for-media-stream=device-count=0", "--use-fake-ui-for-media-stream"]


def run(script, variables):
    """Returns the output, and leaves what the script exported in `variables`."""
    done = subprocess.run(
        ["sh", "-ec", script + "env | sed -n /^LIPWISE_/p > exported"],
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=5 * WAIT,
        check=False,
    )
    assert done.returncode == 0, script + done.stdout
    assert "warning:" not in done.stdout
    variables.update(line.split("=", 1) for line in Path("exported").read_text().splitlines())
    return done.stdout


def check_compose(command, variables):
    """The files fit Compose's schema, and give the container the settings that the tutorial arrived at."""
    first, second = map(Path, re.findall(r"--file (\S+)", command))
    schema = ("--builtin-schema", "vendor.compose-spec")
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, second], check=True)
    ((name, added),) = yaml.safe_load(second.read_text())["services"].items()
    assert name in yaml.safe_load(first.read_text())["services"]
    known = {flag.envvar for flag in typer.main.get_command(build_app()).commands["serve"].params}
    assert added["environment"].keys() <= known

    ((source, target, _),) = (volume.split(":") for volume in added["volumes"])
    folder = os.path.normpath(first.parent / source)
    assert all(value.startswith(target) for value in added["environment"].values() if "/" in value)
    on_host = {name: value.replace(target, folder, 1) for name, value in added["environment"].items()}
    assert (Path(on_host.pop("LIPWISE_SITE")) / "index.html").is_file()
    assert (Path(on_host.pop("LIPWISE_GRAMMARS")) / "cafe.csv").is_file()
    assert on_host == {
        name: value for name, value in variables.items() if os.environ.get(name) != value and name in known
    }


def test_the_kiosk_tutorial(tmp_path, monkeypatch, request, visit):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    monkeypatch.chdir(tmp_path)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    output, server, composed = "", None, False

    for language, block in BLOCKS:
        if language == "text":
            for line in block.splitlines():
                assert " ".join(line.split()) in " ".join(output.split())
        elif block.startswith("lipwise serve"):
            # `Served` passes a grammar of its own, which would override the variable.
            flags = ["--grammar", variables["LIPWISE_GRAMMAR"], *shlex.split(block)[2:]]
            server = Served(*flags, **variables).__enter__()
            request.addfinalizer(server.__exit__)
        elif block.startswith("docker"):
            check_compose(block, variables)
            composed = True
        else:
            assert language == "sh"
            output = run(block.replace(ADDRESS, server.url) if ADDRESS in block else block, variables)

    assert composed
    page = visit(
        server,
        "/site/",
        [*NO_CAMERA, microphone(tmp_path, hush(0.5) + pcm_of(EXAMPLES / "synthetic-cafe.wav") + hush(2))],
    )
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("status")).to_have_text("2 large mocha, 1 cheese sandwich. Anything else?")
