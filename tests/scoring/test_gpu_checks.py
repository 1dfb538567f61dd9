"""The check at start-up, and the script for a real card, on the emulation."""

import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path

import pytest
from benchmarks import gpu

from lipwise.cpu_time import waiting_for_gpu
from lipwise.model.loading import load_model
from lipwise.scoring import gpu_trial
from lipwise.scoring.cuda.runtime import Buffer
from lipwise.scoring.devices import choose_backend
from lipwise_service.admission.core_share import CoreShare

SMALL = gpu.Sizes(states=12, width=8, components=(2,), connections=(3,), seconds=0.0)


@pytest.fixture
def model(monkeypatch):
    for name, value in (("_FRAMES", 8), ("_STATES", 20), ("_ROUNDS", 1)):
        monkeypatch.setattr(gpu_trial, name, value)
    return load_model("grid-s1")[0]


def miscalculate(monkeypatch):
    wait = Buffer.wait
    monkeypatch.setattr(Buffer, "wait", lambda self: 1.01 * wait(self))


def test_auto_takes_a_gpu_only_if_it_is_twice_as_fast_and_agrees(emulator, model, monkeypatch):
    backend, why = choose_backend("auto", model)
    assert backend == "cpu" and "agrees with the CPU, and took" in why  # an emulation is slow
    assert choose_backend("cuda", model)[0] == "cuda"
    times = cycle([1.0, 0.61])
    monkeypatch.setattr(gpu_trial, "_best_time", lambda _: next(times))
    assert choose_backend("auto", model)[0] == "cpu"
    times = cycle([2.0, 1.0])
    assert choose_backend("auto", model) == (
        "cuda",
        "Emulated GPU agrees with the CPU, and took 0.50 of its time",
    )
    miscalculate(monkeypatch)
    backend, why = choose_backend("auto", model)
    assert backend == "cpu" and "disagrees with the CPU on the scores of" in why


def test_the_script_passes_right_kernels_and_fails_wrong_ones(emulator, monkeypatch, capsys):
    assert gpu.report(SMALL)
    assert "| Time-delay network" in capsys.readouterr().out
    miscalculate(monkeypatch)
    monkeypatch.setitem(sys.modules, "lipwise.scoring.cpu", None)  # as where only NumPy and CuPy are
    assert not gpu.report(SMALL)


def test_the_script_needs_nothing_but_numpy():
    check = "import sys; known = {*sys.modules}; import benchmarks.gpu; print(*{*sys.modules} - known)"
    printed = subprocess.check_output([sys.executable, "-c", check], cwd=Path(__file__).parents[2], text=True)
    imported = {name.partition(".")[0] for name in printed.split()} - sys.stdlib_module_names
    assert {name for name in imported if "cython" not in name} == {"benchmarks", "lipwise", "numpy"}


def test_waiting_for_a_gpu_is_no_starved_core(monkeypatch):
    clocks = {"process_time": 0.0, "monotonic": 0.0}
    for name in clocks:
        monkeypatch.setattr(time, name, lambda name=name: clocks[name])
    share = CoreShare()
    with share.working():
        clocks.update(process_time=0.5, monotonic=0.5)
        with waiting_for_gpu():
            clocks.update(monotonic=2.0)
    assert share.value == pytest.approx(1)
