"""After a power cut, or on a full disk, a cache costs time and nothing else."""

import errno
import importlib
import re
import tomllib
from pathlib import Path

import numba
import numpy as np
import pytest

import lipwise
from lipwise import LipwiseError, compiling, numba_internals
from lipwise.training.observations import cached

DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit": lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
}


def triple(value):
    return 3 * value


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it had to be compiled."""
    monkeypatch.setattr(compiling, "_kernel_folder", lambda: str(tmp_path))

    def compiled(value=2):
        kernel = compiling.cached_kernel()(triple)
        assert kernel(value) == 3 * value
        return bool(kernel.stats.cache_misses)

    return compiled


@pytest.fixture
def full_disk(monkeypatch):
    opened = Path.open

    def open_unless_writing(path, mode="r", *others, **named):
        if "w" in mode:
            path.touch()
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, mode, *others, **named)

    monkeypatch.setattr(Path, "open", open_unless_writing)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again_and_mended(start, tmp_path, damage):
    assert [start(), start(0.5), start(), start(0.5)] == [True, True, False, False]
    for path in tmp_path.glob("*/*"):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [start(), start()] == [True, False]


def test_a_kernel_from_the_cache_can_be_compiled_into_another(start):
    assert not compiling.was_compiled_before(compiling.cached_kernel()(triple))
    start()
    loaded = compiling.cached_kernel()(triple)
    assert numba.njit(lambda value: loaded(value) + 1)(2) == 7
    assert loaded.stats.cache_hits
    assert compiling.was_compiled_before(loaded)


def test_numbas_variable_traces_what_is_saved_and_loaded(start, monkeypatch, capsys):
    monkeypatch.setattr(numba.config, "DEBUG_CACHE", True)
    assert [start(), start()] == [True, False]
    assert re.findall(r"^\[cache\] data (\w+)", capsys.readouterr().out, re.M) == ["saved", "loaded"]


def test_a_kernel_from_another_numba_is_not_loaded(start, monkeypatch):
    start()
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert start()


def test_a_full_disk_is_a_warning(start, tmp_path, full_disk, caplog):
    assert [start(), start()] == [True, True]
    assert cached(tmp_path / "clips" / "clip.npz", lambda: {"samples": np.ones(2)})["samples"].sum() == 2
    assert ["No space left" in message for message in caplog.messages] == [True, True]
    assert not list(tmp_path.glob("*/*"))


def test_no_damaged_byte_of_a_clips_cache_is_believed(tmp_path):
    path, samples = tmp_path / "clip.npz", np.arange(4.0)
    cached(path, lambda: {"samples": samples})
    sound = path.read_bytes()
    for at in range(len(sound)):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 0x41]) + sound[at + 1 :])
        assert cached(path, lambda: {"samples": samples})["samples"].tolist() == samples.tolist()


def test_an_untried_numba_is_refused_with_the_bounds_that_the_package_declares(monkeypatch):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (declared,) = (entry for entry in project["dependencies"] if entry.startswith("numba"))
    untried = numba.version_info._replace(short=numba_internals.FIRST_UNTRIED)
    monkeypatch.setattr(numba, "version_info", untried)
    with pytest.raises(LipwiseError, match=re.escape(f'pip install "{declared}"')):
        importlib.reload(numba_internals)
    sources = Path(lipwise.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "numba.core" in path.read_text("utf-8")] == [
        "numba_internals.py"
    ]
