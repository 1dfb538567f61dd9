import os
import shutil
import sys
from functools import cache

import pytest
from tests.scoring.emulation import Emulator, build

from lipwise.scoring import devices
from lipwise.scoring.cuda import runtime


def unavailable(reason):
    """Skip, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("LIPWISE_REQUIRE_DATA") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def cupy():
    """The real CuPy, which imports and compiles without a GPU."""
    try:
        import cupy
    except ImportError:
        unavailable("CuPy is not installed; it comes with lipwise[test-cuda]")
    return cupy


@pytest.fixture(scope="session")
def compile_source(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("c++"):
        unavailable("emulating the GPU needs Linux and a C++ compiler")
    return cache(lambda source, options: build(source, options, tmp_path_factory.mktemp("kernels")))


@pytest.fixture
def fresh_gpu():
    devices.open_gpu.cache_clear()
    yield
    devices.open_gpu.cache_clear()


@pytest.fixture
def emulator(compile_source, fresh_gpu, monkeypatch):
    emulator = Emulator(compile_source)
    monkeypatch.setattr(runtime, "import_cupy", lambda: (emulator.modules.cupy, emulator.modules.cupyx))
    return emulator


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        hardware = ["gpu"] if os.environ.get("LIPWISE_REQUIRE_GPU") else []
        cpu = [] if "accelerator" in metafunc.fixturenames else ["cpu"]  # there it is the oracle
        metafunc.parametrize("backend", [*cpu, "emulated", "emulated-backwards", *hardware], indirect=True)


@pytest.fixture
def backend(request, caplog):
    """Each fast back end. A CUDA test fails if the scores came from the CPU behind it."""
    if request.param.startswith("emulated"):
        request.getfixturevalue("emulator").backwards = request.param.endswith("backwards")
    yield "cpu" if request.param == "cpu" else "cuda"
    assert not [record.getMessage() for record in caplog.get_records("call")]
