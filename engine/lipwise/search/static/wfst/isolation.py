"""Running OpenFst's algorithms in a child process, so that a fault cannot end this one."""

import json
import subprocess
import sys
from pathlib import Path

from lipwise.errors import GrammarError

_MEMORY = 3 << 30  # bytes
_SECONDS = 60  # of CPU time
_SLOWDOWN = 5  # wall time over CPU time that is allowed on a busy machine; set by hand


def isolated(task: str, arguments: list[object], failure: str) -> str:
    """A task of `child.py`. `failure` is the error's message, with {} for the cause."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("child.py"))]
    request = json.dumps([task, arguments, [_MEMORY, _SECONDS]]).encode()
    try:
        done = subprocess.run(
            command, input=request, capture_output=True, timeout=_SLOWDOWN * _SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        cause = "it took too long"
    except OSError as error:
        cause = f"no process could be started ({error.strerror})"
    else:
        if not done.returncode:
            return done.stdout.decode()
        cause = _cause(done.stderr.decode(errors="replace"))
    raise GrammarError(failure.replace("{}", cause))


def _cause(stderr_text: str) -> str:
    for sign, cause in (
        ("functional", "it gives one input two outputs"),
        ("bad_alloc", "it ran out of memory"),
    ):
        if sign in stderr_text:
            return cause
    lines = stderr_text.strip().splitlines()
    return lines[-1][:200].rstrip(". ") if lines else "it was stopped, most likely for its time or memory"
