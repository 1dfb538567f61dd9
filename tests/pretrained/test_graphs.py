"""The graphs that Lipwise writes, against those in Moonshine's own files."""

import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from benchmarks import stock_moonshine as stock
from tests.conftest import ROOT
from tests.service.harness import ORDER

from lipwise.media.recording import read_audio
from lipwise.pretrained.names import DEFAULT

LARGEST_PRODUCT = """
import numpy as np
from graphs.onnx_writer import OnnxGraph
from lipwise.pretrained.runtime import open_session
graph, weights = OnnxGraph(), (np.full((64, 32), 127, "i1"), np.array(1, "f"), np.array(0, "i1"))
product = graph.node("com.microsoft.DynamicQuantizeMatMul", graph.input("x", (4, 64)), *weights)
print(open_session(graph.model([product])).run(None, {"x": np.ones((4, 64), "f")})[0][0, 0])
"""


@pytest.mark.parametrize("seconds", [0.01, 1, 14])
def test_the_encoder_differs_only_by_the_noise_of_8_bits(seconds):
    """Any change of rounding moves the files' own graph by 3 to 5%."""
    samples = np.resize(read_audio(ORDER)[8000:], round(seconds * 16_000))
    expected = stock.encode(samples)
    assert (DEFAULT.encode([samples])[0].states - expected).std() < 0.08 * expected.std()


def test_loading_needs_none_of_the_tools_that_wrote_the_graphs():
    program = "import sys; from lipwise.pretrained.names import DEFAULT; DEFAULT.load(); print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "onnxruntime" in imported
    assert not imported & {"onnx", "graphs", "flatbuffers", "torch"}


def test_signed_bytes_do_not_saturate_on_a_cpu_without_vnni(missing):
    emulator = ["qemu-x86_64", "-cpu", "Haswell"] if platform.machine() == "x86_64" else []
    if emulator and not shutil.which(emulator[0]):
        missing("qemu-user is not installed")
    variables = os.environ | {"OPENBLAS_CORETYPE": "Haswell", "PYTHONPATH": str(ROOT / "models")}
    printed = subprocess.check_output([*emulator, sys.executable, "-c", LARGEST_PRODUCT], env=variables)
    assert float(printed) == pytest.approx(64 * 127)
