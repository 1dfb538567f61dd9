"""ONNX Runtime, with its telemetry off, on weights that have been checked. Nothing else imports it."""

import hashlib
import os
import threading
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from lipwise.errors import ModelError
from lipwise_models import MOONSHINE, MOONSHINE_DIGESTS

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


def session(name: str) -> Any:
    """One for the process. It runs on the calling thread, and threads may call it at the same time."""
    with _loading:
        return _session(name)


def run_and_release(name: str, inputs: dict[str, Any]) -> Any:
    """The first output. Without the release, the session would keep its longest input's memory."""
    loaded, options = session(name), _onnxruntime().RunOptions()
    options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return loaded.run(None, inputs, options)[0]


def open_session(content: bytes, form: str = "ONNX") -> Any:
    runtime = _onnxruntime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would keep a plan for every length of input
    options.log_severity_level = 3
    options.add_session_config_entry("session.load_model_format", form)
    return runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def ort_graph(name: str) -> Any:
    """The graph in one of Moonshine's files, as the library's own FlatBuffers classes read it."""
    _onnxruntime()
    import_module("onnxruntime.tools.ort_format_model")  # it puts those classes on the path
    sessions = import_module("ort_flatbuffers_py.fbs.InferenceSession").InferenceSession
    return sessions.GetRootAs(read_checked(name)).Model().Graph()


@cache
def _session(name: str) -> Any:
    return open_session(read_checked(name), "ORT")


@cache
def _onnxruntime() -> ModuleType:
    disable_telemetry()
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a program that imported it before us
    return onnxruntime
