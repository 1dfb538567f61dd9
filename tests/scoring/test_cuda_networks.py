"""The GPU's networks against the CPU's, on synthetic inputs."""

import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from lipwise import Recognizer
from lipwise.features.accelerator import _Accelerated, accelerator_of
from lipwise.features.layers import LayerStack, excerpt
from lipwise.model.front_end import Layer
from lipwise.recognizer import engine_of
from lipwise.scoring.cuda.accelerator import CudaAccelerator
from lipwise.scoring.devices import open_gpu

SENTENCE = Path(__file__).parents[2] / "examples" / "synthetic.wav"
LAUNCH = "cupy.RawKernel.__call__"


@pytest.fixture
def accelerator(backend):
    return CudaAccelerator(open_gpu())


def network(rng, accelerator):
    shapes = [((-2, 0, 3), 7, 40, "relu"), ((-3, 0, 1), 40, 40, "residual"), ((0, 2), 40, 5, "linear")]
    layers = tuple(
        Layer(at, rng.normal(0, 0.2, (len(at) * n, m)).astype("f"), rng.normal(size=m).astype("f"), kind)
        for at, n, m, kind in shapes
    )
    marked = _Accelerated(layers)
    marked.accelerator = accelerator
    return layers, marked


@pytest.mark.parametrize("step", [1, 2, 4])
@pytest.mark.parametrize("length", [1, 9, 150])
def test_a_time_delay_network_gives_each_output_when_the_cpu_does(accelerator, step, length):
    rng = np.random.default_rng([step, length])
    layers, marked = network(rng, accelerator)
    frames, cuts = (
        rng.normal(size=(length, 7)).astype("f"),
        [0, *sorted(rng.integers(length, size=6)), length],
    )
    stacks, pieces = [LayerStack(variant, step) for variant in (layers, marked)], []
    for start, end in pairwise(cuts):
        expected, found = (stack.push(frames[start:end], final=end == length) for stack in stacks)
        np.testing.assert_allclose(found, expected, atol=1e-4, strict=True)
        pieces.append(found)
    np.testing.assert_array_equal(np.concatenate(pieces), excerpt(marked, step, frames, slice(None)))
    np.testing.assert_array_equal(np.concatenate(pieces)[3:77], excerpt(marked, step, frames, slice(3, 77)))


def test_an_utterances_jobs_share_launches(emulator):
    layers, marked = network(np.random.default_rng(0), CudaAccelerator(open_gpu()))
    excerpt(marked, 1, np.ones((150, 7), "f"), slice(None))
    assert [grid[1] for grid, *_ in emulator.arguments_of(LAUNCH)] == [5] * (len(layers) + 2)


@pytest.mark.parametrize(("call", "reason"), [("cupy.asarray", "did not take it"), (LAUNCH, "GPU failed")])
def test_a_network_falls_back_to_the_cpu_with_one_warning(emulator, caplog, call, reason):
    def fail(name):
        if name == call:
            raise MemoryError("out of memory")

    layers, marked = network(np.random.default_rng(0), CudaAccelerator(open_gpu()))
    frames, emulator.before = np.random.default_rng(1).normal(size=(50, 7)).astype("f"), fail
    stack = LayerStack(marked, 2)
    found = np.concatenate([stack.push(frames[:30]), stack.push(frames[30:], final=True)])
    np.testing.assert_array_equal(found, LayerStack(layers, 2).push(frames, final=True))
    (warning,) = (record.getMessage() for record in caplog.records)
    assert reason in warning and "out of memory" in warning


def test_a_recogniser_on_cuda_runs_its_networks_there(emulator, caplog):
    recognizer = Recognizer("en-us", "grid", device="cuda")
    expected = Recognizer("en-us", "grid", device="cpu").transcribe(SENTENCE)
    assert not emulator.arguments_of(LAUNCH)
    assert recognizer.transcribe(SENTENCE).text == expected.text != ""
    model = engine_of(recognizer).model
    used = set(accelerator_of(model.enhancer)._networks)
    assert used >= {model.enhancer[0], *(stream.front_end.layers[0] for stream in model.streams[:2])}
    assert not caplog.records
    assert accelerator_of(pickle.loads(pickle.dumps(model.enhancer))) is None
