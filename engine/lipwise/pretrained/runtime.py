"""ONNX Runtime, with its telemetry off, on the graphs that the build packed. Nothing else imports it."""

import hashlib
import json
import os
import threading
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from lipwise.errors import ModelError
from lipwise_models import DIGESTS, GRAPHS

_loading = threading.Lock()


def disable_telemetry() -> None:
    """Its Linux builds send telemetry unless this is set before they are first imported."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def checked(name: str, way_out: str) -> Path:
    """A packed file, if it is as the build left it. `way_out` is how to do without it."""
    path, advice = GRAPHS / name, f"Install Lipwise again, or {way_out}."
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        is_sound = digest == json.loads((GRAPHS / DIGESTS).read_bytes())[name]
    except OSError as error:
        raise ModelError(
            f"{error.filename}: the weights cannot be read: {error.strerror}. {advice}"
        ) from error
    except (ValueError, LookupError, TypeError) as error:
        raise ModelError(f"{GRAPHS / DIGESTS}: the list of the weights is damaged. {advice}") from error
    if not is_sound:
        raise ModelError(f"{path}: the weights are damaged: their SHA-256 is wrong. {advice}")
    return path


def packed_session(name: str, way_out: str) -> Any:
    """It is opened once. A session runs on the calling thread, and threads may call it together."""
    with _loading:
        return _packed_session(name, way_out)


def run(session: Any, inputs: dict[str, Any], *, release: bool) -> list[np.ndarray]:
    """A session keeps its memory for the next run, as fresh pages are slow, unless told to `release` it."""
    options = _onnxruntime().RunOptions()
    if release:
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return [output.copy() for output in session.run(None, inputs, options)]


def open_session(graph: Path | bytes) -> Any:
    """Given bytes, it keeps them beside its own copy of the weights."""
    runtime = _onnxruntime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would keep a plan for every length of input
    options.log_severity_level = 3
    # Without VNNI, x86's products with signed bytes saturate. This has them made unsigned there.
    options.add_session_config_entry("session.x64quantprecision", "1")
    return runtime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


@cache
def _packed_session(name: str, way_out: str) -> Any:
    return open_session(checked(name, way_out))


@cache
def _onnxruntime() -> ModuleType:
    disable_telemetry()
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a program that imported it before us
    return onnxruntime
