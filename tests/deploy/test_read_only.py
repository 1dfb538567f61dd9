"""A service user with no home, and an install that it cannot write."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import lipwise
from lipwise import cache_folders

# Root may write anywhere, so the child is refused by hand what a service user would be refused.
CHILD = """
import errno, sys
def refuse(event, arguments):
    writes = event in ("os.mkdir", "tempfile.mkstemp") or (event == "open" and arguments[2] & 3)
    if writes and isinstance(arguments[0], str) and not arguments[0].startswith(sys.argv[1]):
        raise PermissionError(errno.EACCES, "Permission denied")
sys.addaudithook(refuse)
import numpy as np
import lipwise.recognizer
from lipwise.features.video.face_networks import _bounds
print(_bounds(np.zeros((468, 3), np.float32))[2])
"""


@pytest.mark.parametrize("may_write_temporary", [True, False])
def test_kernels_run_wherever_they_can_be_cached(tmp_path, may_write_temporary):
    variables = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    variables |= {"HOME": "/nonexistent", "TMPDIR": str(tmp_path)}
    allowed = str(tmp_path) if may_write_temporary else "/nowhere"
    done = subprocess.run([sys.executable, "-B", "-c", CHILD, allowed], env=variables, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"1.0", b"")
    assert bool(list(tmp_path.glob("lipwise-cache*/kernels/*/*.nbc"))) == may_write_temporary


def test_no_kernel_asks_numba_for_a_cache_itself():
    sources = Path(lipwise.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text("utf-8")] == ["compiling.py"]


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder of their own")
def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("LIPWISE_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache_folders, "user_cache_path", lambda *_, **__: tmp_path / "file" / "cache")
    monkeypatch.setattr(cache_folders.tempfile, "gettempdir", lambda: str(tmp_path))
    folder = cache_folders.writable_folder()
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert cache_folders.writable_folder() is None
