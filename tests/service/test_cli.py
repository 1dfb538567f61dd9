"""The command line. Most cases run in this process, which has the model loaded."""

import json
import os
import subprocess
import sys

import pytest
from tests.service.harness import COMMAND, EXAMPLES, ORDER, ORDERED, SAID, SENTENCE

from lipwise.media.devices import Input
from lipwise_service import cli
from lipwise_service.cli.flags import OptionFlags, RecognizerFlags
from lipwise_service.cli.sender import Sender


@pytest.fixture
def lipwise(monkeypatch, capsys):
    """Runs `main`, and gives its exit status and the lines of its output and of its errors."""

    def run(*arguments, **variables):
        monkeypatch.setattr(sys, "argv", ["lipwise", *map(str, arguments)])
        monkeypatch.setattr(os, "environ", os.environ | variables)
        with pytest.raises(SystemExit) as caught:
            cli.main()
        out, err = capsys.readouterr()
        return caught.value.code, out.splitlines(), err.splitlines()

    return run


def test_the_command_itself_reads_a_pipe():
    command = [*COMMAND, "transcribe", "--grammar", "grid", "-"]
    done = subprocess.run(command, input=SENTENCE.read_bytes(), capture_output=True)
    assert (done.returncode, done.stdout.decode().strip(), done.stderr) == (0, SAID, b"")


def test_help_imports_nothing_heavy_and_threads_are_limited_before_numpy():
    script = (
        "import os, sys; from lipwise_service import cli; assert 'numpy' not in sys.modules\n"
        "heavy = {'numba', 'cv2', 'av', 'fastapi'}\n"
        "try: cli.main()\n"
        "finally: print(os.environ['OPENBLAS_NUM_THREADS'], heavy & {*sys.modules})"
    )
    clean = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True, env=clean)
    assert "transcribe" in done.stdout
    assert done.stdout.splitlines()[-1] == "1 set()"


def test_transcribe_and_stream_print_the_same_lines_and_carry_on_after_bad_files(lipwise, server, tmp_path):
    (empty := tmp_path / "empty.wav").touch()
    files = [str(file) for file in (empty, SENTENCE, tmp_path / "absent", tmp_path, SENTENCE)]
    status, local, _ = lipwise("transcribe", "--grammar", "grid", "--json", "--alternatives", 2, *files)
    lines = [json.loads(line) for line in local]
    assert status == 1
    assert [line["file"] for line in lines] == files
    assert [line.get("text") for line in lines] == [None, SAID, None, None, SAID]
    assert "empty" in lines[0]["error"]
    assert lines[1] == lines[4]
    assert lipwise("stream", "--json", "--alternatives", 2, "--url", server.url, *files) == (1, local, [])


def test_stream_shows_partials_and_sends_a_grammar_file(lipwise, server, tmp_path):
    (grammar := tmp_path / "orders.txt").write_text(f"{ORDERED}\ncancel")
    status, out, err = lipwise("stream", ORDER, "--grammar", grammar, LIPWISE_URL=server.url)
    assert (status, out) == (0, [ORDERED])
    assert any(line.startswith("partial: two") for line in err)


def test_stream_from_a_microphone(server, capsys):
    Sender(server.url, None, None, None, OptionFlags(), None, False).send_live(
        Input("wav", str(SENTENCE)), None
    )
    assert capsys.readouterr().out == SAID + "\n"


def test_the_example_script(server):
    done = subprocess.run(
        [sys.executable, EXAMPLES / "stream_wav.py", SENTENCE, server.url], capture_output=True
    )
    assert done.stdout.decode().splitlines()[-1] == f"final   {SAID}"


def test_a_flag_beats_its_variable(lipwise):
    assert lipwise("transcribe", ORDER, LIPWISE_GRAMMAR="tickets")[1] == [ORDERED]
    assert lipwise("transcribe", SENTENCE, "--grammar", "grid", LIPWISE_GRAMMAR="tickets")[1] == [SAID]


def test_every_flag_reaches_the_options():
    given = {"streams": "audio", "robust": "ud", "reject_below": 0.0, "alternatives": 0, "asynchrony": 0}
    given |= {"gate": False, "learn": False, "beam": 50.0}
    assert RecognizerFlags(**given).chosen() == given
    assert RecognizerFlags().chosen() == {}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["transcribe", SENTENCE, "--model", "nope"], "nope"),
        (["transcribe", SENTENCE, "--grammar", "nope"], "built-in grammars"),
        (["transcribe", SENTENCE, "--reject-below", "7"], "reject_below"),
        (["transcribe", "two\nlines\x1b[2J", "--grammar", "grid"], r"two\nlines\x1b[2J"),
        (["stream"], "--microphone"),
        (["stream", SENTENCE, "--url", "nowhere"], "ws://127.0.0.1:8000"),
        (["serve", "--port", "70000"], "--port"),
    ],
)
def test_an_error_is_one_line(lipwise, arguments, cause):
    status, out, (line,) = lipwise(*arguments)
    assert (status, out) == (1, [])
    assert line.startswith("error: ")
    assert cause in line


def test_workers_that_cannot_start_give_one_error():
    flags = ["--workers", "2", "--port", "0", "--model", "nope", "--log-level", "error"]
    done = subprocess.run([*COMMAND, "serve", *flags], capture_output=True, text=True, timeout=120)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "nope" in done.stderr
