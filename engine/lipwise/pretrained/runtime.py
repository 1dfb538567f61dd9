"""ONNX Runtime, with its telemetry off, on weights that have been checked. Nothing else imports it."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from lipwise.errors import ModelError
from lipwise_models import MOONSHINE, MOONSHINE_DIGESTS

T = TypeVar("T")

_LONG = 500  # frames: 12 s

_loading = threading.Lock()


def disable_telemetry() -> None:
    """Its Linux builds send telemetry unless this is set before they are first imported."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def read_checked(name: str) -> bytes:
    """One of Moonshine's files."""
    path, way_out = MOONSHINE / name, "Install Lipwise again, or use --model en-us-light, which does without."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(
            f"{path}: Moonshine's weights cannot be read: {error.strerror}. {way_out}"
        ) from error
    if hashlib.sha256(content).hexdigest() != MOONSHINE_DIGESTS[name]:
        raise ModelError(f"{path}: Moonshine's weights are damaged: their SHA-256 is wrong. {way_out}")
    return content


def loaded_once(load: Callable[[], T]) -> T:
    """What `load` gave first. A session runs on the calling thread, and threads may call it together."""
    with _loading:
        return _loaded(load)


def run(session: Any, inputs: dict[str, Any], frames: int) -> list[np.ndarray]:
    """For an input of so many of the encoder's frames.

    A session keeps its memory for the next run, since fresh pages are slow. A long input's is released.
    """
    options = _onnxruntime().RunOptions()
    if frames > _LONG:
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return [output.copy() for output in session.run(None, inputs, options)]


def open_session(content: bytes, form: str = "ONNX") -> Any:
    runtime = _onnxruntime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would keep a plan for every length of input
    options.log_severity_level = 3
    options.add_session_config_entry("session.load_model_format", form)
    # Without VNNI, x86's products with signed bytes saturate. This has them made unsigned there.
    options.add_session_config_entry("session.x64quantprecision", "1")
    session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    if form == "ONNX":
        session._model_bytes = None  # a second copy of the weights, kept only to fall back from a GPU
    return session


def ort_graph(name: str) -> Any:
    """The graph in one of Moonshine's files, as the library's own FlatBuffers classes read it."""
    return _flatbuffer_class().GetRootAs(read_checked(name)).Model().Graph()


@cache
def _flatbuffer_class() -> Any:
    """By its folder, which the library puts on the path too. Its parent package would import PyTorch."""
    sys.path.append(str(Path(_onnxruntime().__path__[0]) / "tools" / "ort_format_model"))
    return import_module("ort_flatbuffers_py.fbs.InferenceSession").InferenceSession


@cache
def _loaded(load: Callable[[], Any]) -> Any:
    return load()


@cache
def _onnxruntime() -> ModuleType:
    disable_telemetry()
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a program that imported it before us
    return onnxruntime
