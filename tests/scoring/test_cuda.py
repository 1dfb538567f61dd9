"""What can be shown of the CUDA back end without a GPU."""

import inspect
import logging
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from benchmarks import synthetic
from tests.scoring.emulation import follow

from lipwise.errors import DeviceError, OptionError
from lipwise.scoring.cuda import runtime
from lipwise.scoring.cuda.batching import MOST_BLOCKS
from lipwise.scoring.cuda.scorer import block_starts
from lipwise.scoring.devices import choose_backend, make_scorer, open_gpu
from lipwise.scoring.pipeline import score_blocks

MODEL = synthetic.diagonal(6, 2, 5)
LAUNCH, WAIT = "cupy.RawKernel.__call__", "cupy.cuda.Event.synchronize"


def assert_right(scores, frames, model=MODEL):
    np.testing.assert_allclose(scores, make_scorer(model).score(frames), rtol=1e-5)


def batches(emulator):
    """How many blocks of frames each launch held. Each is followed by one of `gather`."""
    return [grid[1] for grid, *_ in emulator.arguments_of(LAUNCH)[::2]]


@pytest.mark.parametrize("architecture", [75, 80, 86, 87, 89, 90])
def test_nvrtc_compiles_every_kernel(cupy, architecture):
    nvrtc = cupy.cuda.nvrtc
    program = nvrtc.createProgram(runtime.kernel_source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*runtime.OPTIONS, f"-arch=sm_{architecture}"))
        binary = nvrtc.getCUBIN(program)
    finally:
        log = nvrtc.getProgramLog(program)
        nvrtc.destroyProgram(program)
        assert not log.strip()
    assert all(f".text.{name}\0".encode() in binary for name in runtime.KERNELS)


def signature(function, method):
    """Cython leaves some signatures only in docstrings, with C types; the last one is the documented one."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        text = re.findall(r"^[\w.]+\((.*)\)", function.__doc__, re.MULTILINE)[-1].replace("\\", "")
        text = re.sub(r"\b(?:str|unicode|tuple|bool|int) ", "", text)
        parameters = list(inspect.signature(eval(f"lambda {text}: None")).parameters.values())
    assert all(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters)
    return inspect.Signature(parameters[method:])


def test_every_call_fits_cupys_signatures(cupy, emulator):
    import cupyx

    make_scorer(MODEL, backend="cuda").score(synthetic.frames(3, 5)[0])
    assert len({name for name, *_ in emulator.calls}) == 15
    for name, args, kwargs in emulator.calls:
        *path, last = name.split(".")
        owner = follow(SimpleNamespace(cupy=cupy, cupyx=cupyx), path)
        signature(getattr(owner, last), inspect.isclass(owner)).bind(*args, **kwargs)
    for context in cupy.cuda.Device, cupy.cuda.Stream:
        assert hasattr(context, "__enter__")


def test_the_emulation_notices_each_missing_barrier(emulator, monkeypatch):
    """Only the tied kernel is mutated: it has four of the barriers, and a build takes a second."""
    source = runtime.kernel_source()
    head, tied = source.split("void tied(")
    body, tail = tied.split("// A warp for each state, with full")
    counted = body.replace("__syncthreads();", "if (lift != 80 + BARRIER) __syncthreads();")
    for barrier in range(body.count("__syncthreads();")):
        counted = counted.replace("BARRIER", str(barrier + 1), 1)
    monkeypatch.setattr(runtime, "kernel_source", lambda: f"{head}void tied({counted}//{tail}")
    model, (x, _) = synthetic.tied(20, 1, 2, 19, 5), synthetic.frames(4, 10)
    expected = make_scorer(model).score(x)
    for skipped in range(5):  # the lift, which hardly changes scores, tells the kernel which to skip
        monkeypatch.setattr("lipwise.scoring.cuda.scorer.LIFT", 80.0 + skipped)
        agreed = []
        for emulator.backwards in False, True:
            agreed.append(np.allclose(make_scorer(model, backend="cuda").score(x), expected, rtol=1e-4))
        assert all(agreed) == (skipped == 0)


def test_the_last_block_ends_with_the_input():
    assert [block_starts(n) for n in (0, 5, 32, 33, 86)] == [[], [0], [0], [0, 1], [0, 32, 54]]


def test_parameters_stay_on_the_device_and_buffers_are_reused(emulator):
    x, _ = synthetic.frames(32, 5)
    for states in [0, 1], [2, 3]:
        scorer = make_scorer(MODEL, np.array(states), backend="cuda")
        scorer.score(x)
    assert sum(array.dtype == np.float32 for (array,) in emulator.arguments_of("cupy.asarray")) == 1
    emulator.calls.clear()
    scorer.score(x)
    assert not {"cupy.asarray", "cupy.empty", "cupyx.empty_pinned"} & {name for name, *_ in emulator.calls}


def test_two_streams_are_in_flight_at_once(emulator):
    x, _ = synthetic.frames(32 * (2 * MOST_BLOCKS + 1) - 7, 5)
    assert_right(make_scorer(MODEL, backend="cuda").score(x), x)
    assert batches(emulator) == [MOST_BLOCKS, MOST_BLOCKS, 1]
    events = [(name, args) for name, args, _ in emulator.calls if name.startswith("cupy.cuda.Event.")]
    (_, first), (_, second), (third, _) = events[:3]
    assert len(first) == len(second) == 1 and first != second and third == WAIT


@pytest.mark.parametrize("fails", [False, True])
def test_connections_that_arrive_during_a_launch_share_the_next(emulator, fails):
    other = synthetic.diagonal(3, 2, 5, seed=9)
    models = [MODEL, MODEL, other, MODEL, other, MODEL]
    scorers = {model: make_scorer(model, backend="cuda") for model in (MODEL, other)}
    inputs = [synthetic.frames(27 + seed, 5, seed)[0] for seed in range(6)]
    launched, queued = threading.Event(), threading.Event()

    def hold(name):
        if name == WAIT:
            launched.set()
            assert queued.wait(60) and not fails

    emulator.before = hold
    with ThreadPoolExecutor(6) as pool:
        results = [pool.submit(scorers[MODEL].score, inputs[0])]
        assert launched.wait(60)
        results += [pool.submit(scorers[m].score, x) for m, x in zip(models[1:], inputs[1:], strict=True)]
        deadline = time.monotonic() + 60
        while len(open_gpu().waiting) < 5 and time.monotonic() < deadline:
            time.sleep(0.001)
        queued.set()
    for result, x, model in zip(results, inputs, models, strict=True):
        assert_right(result.result(), x, model)
    assert sorted(batches(emulator)) == ([1] if fails else [1, 2, 3])


@pytest.mark.parametrize("call", ["cupy.ndarray.set", LAUNCH, "cupy.ndarray.get", WAIT])
def test_a_fault_mid_stream_loses_nothing(emulator, caplog, call):
    def fail_later(name):
        if name == call and len(emulator.arguments_of(WAIT)) == 2:
            raise RuntimeError("cudaErrorLaunchFailure")

    assert choose_backend("auto") == ("cuda", "Emulated GPU is available")
    emulator.before = fail_later
    x, _ = synthetic.frames(150, 5)
    blocks = [[(x[t : t + 32], None)] for t in range(0, 150, 32)]
    assert_right(np.vstack([s for (s,) in score_blocks([make_scorer(MODEL, backend="cuda")], blocks)]), x)
    assert [r.levelno for r in caplog.records if "cudaErrorLaunchFailure" in r.getMessage()] == [
        logging.WARNING
    ]
    assert_right(make_scorer(MODEL, backend="cuda").score(x), x)
    assert choose_backend("auto") == ("cpu", "the GPU failed (RuntimeError: cudaErrorLaunchFailure)")
    with pytest.raises(DeviceError, match="cudaErrorLaunchFailure"):
        choose_backend("cuda")


def test_a_model_that_does_not_fit_is_scored_on_the_cpu(emulator, caplog):
    wide, (x, _) = synthetic.diagonal(2, 1, 400), synthetic.frames(2, 400)
    assert_right(make_scorer(wide, backend="cuda").score(x), x, wide)
    assert "shared memory" in caplog.text and choose_backend("auto")[0] == "cuda"


def test_another_process_leaves_the_gpu_alone(emulator, monkeypatch):
    scorer, (x, _) = make_scorer(MODEL, backend="cuda"), synthetic.frames(2, 5)
    emulator.calls.clear()
    monkeypatch.setattr(os, "getpid", lambda: -1)
    assert_right(scorer.score(x), x)
    assert not emulator.calls and "fork" in choose_backend("auto")[1]


def refuse(error):
    def call(*_):
        raise error

    return call


@pytest.mark.parametrize(
    ("patches", "reason"),
    [
        ({"importlib.util.find_spec": lambda _: None}, "CuPy is not installed"),
        ({"importlib.util.find_spec": lambda _: True, "ctypes.CDLL": refuse(OSError())}, "no NVIDIA driver"),
        (
            {f"{runtime.__name__}.import_cupy": refuse(ImportError("no\n libnvrtc"))},
            "ImportError: no libnvrtc",
        ),
    ],
)
def test_without_a_gpu_auto_says_why_and_cuda_is_an_error(fresh_gpu, monkeypatch, patches, reason):
    with monkeypatch.context() as patch:
        for target, value in patches.items():
            patch.setattr(target, value)
        backend, why = choose_backend("auto")
    assert backend == "cpu" and reason in why
    with pytest.raises(DeviceError, match=reason):
        choose_backend("cuda")
    with pytest.raises(DeviceError, match=reason):
        make_scorer(MODEL, backend="cuda")


def test_the_cpu_is_chosen_without_looking_for_a_gpu(emulator):
    assert choose_backend("cpu")[0] == "cpu" and not emulator.calls
    with pytest.raises(OptionError, match="auto, cpu, cuda"):
        choose_backend("gpu")


COMPILE = """
import cupy
from cupy.cuda import compiler
from lipwise.scoring.cuda import runtime

nvrtc = compiler.nvrtc.compileProgram
def compile_and_tell(program, options):
    print(*(option[2:] for option in options if option.startswith("-I")), sep="\\n")
    return nvrtc(program, options)

class Compiled(Exception):
    pass

class Module:
    def _set_mapping(self, mapping):
        pass

    def load(self, binary):
        raise Compiled(all(f".text.{name}".encode() in binary for name in runtime.KERNELS))

# Only what asks the driver is stood in for.
compiler._get_arch_for_options_for_nvrtc = lambda arch=None: ("-arch=sm_86", "cubin")
compiler._get_arch, compiler.function.Module = lambda: "86", Module
compiler.nvrtc.compileProgram = compile_and_tell
try:
    cupy._core.core.compile_with_cache(runtime.kernel_source(), runtime.OPTIONS)
except Compiled as outcome:
    print(outcome)
"""


def test_cupy_compiles_the_kernels_with_only_what_the_extra_installs(cupy, tmp_path):
    variables = {"PATH": str(tmp_path), "CUPY_CACHE_DIR": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", COMPILE], env=variables, capture_output=True, text=True)
    *headers, compiled = done.stdout.split() or [done.stderr]
    assert compiled == "True", done.stderr
    assert any("cuda_runtime" in folder for folder in headers)
    assert all(folder.startswith(sys.prefix) for folder in headers)
