"""What runs on a worker."""

import hashlib
import os
import socket
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import lipwise
import lipwise_models
from lipwise.cluster.serialisation import PackedJob, seal
from lipwise.errors import LipwiseError
from lipwise.evaluation.conditions import RecognizerSpec
from lipwise.training.noise import load_noise
from lipwise.training.workers import use_one_thread

_SHARE = "Every worker must see the same files as this machine, at the same absolute paths."
_REMEMBERED_RUNS = 16

_lock = threading.Lock()
_checked: dict[str, set[Path]] = {}  # for each recent run, the files that were found to be right


class ClusterError(LipwiseError):
    """A cluster cannot be reached, or its workers lack something that they must share."""


@dataclass(frozen=True)
class Run:
    """One command's use of the cluster."""

    name: str
    code_digest: str
    marker: Path | None  # a new file in the folder that all must share


@cache
def code_digest() -> str:
    """A digest of the engine and its models. Version numbers do not tell two checkouts apart."""
    digest = hashlib.sha256()
    for package in (lipwise, lipwise_models):
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.suffix in (".py", ".cu", ".zip", ".npz", ".jsgf", ".dict", ".tflite"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def hold(packed: PackedJob) -> PackedJob:
    """The identity. As a task it sends a stage's model once, and unlike scattered data outlives a worker."""
    return packed


def perform(run: Run, function: PackedJob, job: PackedJob) -> Any:
    with _lock:
        checked = _checked[run.name] if run.name in _checked else _join(run)
    for path, expected in (function.files | job.files).items():
        if path not in checked and (found := seal(path)) != expected:
            problem = "cannot read this file" if found is None else "has a different file here"
            raise ClusterError(f"{path}: {_this_worker()} {problem}. {_SHARE}")
        checked.add(path)
    return function.value(job.value)


def _join(run: Run) -> set[Path]:
    if code_digest() != run.code_digest:
        raise ClusterError(
            f"The code or built-in models of Lipwise differ between this machine and {_this_worker()}. "
            "Install the same release on both, and restart the worker."
        )
    if run.marker and not (os.access(run.marker, os.F_OK) and os.access(run.marker.parent, os.W_OK)):
        raise ClusterError(
            f"{run.marker.parent}: {_this_worker()} does not share this folder, or cannot write to it. "
            "Give --cache a folder that every machine mounts at the same path."
        )
    use_one_thread()
    # These are kept by the names of files, which may have been edited since the last run.
    RecognizerSpec.build.cache_clear()
    load_noise.cache_clear()
    for old in list(_checked)[:-_REMEMBERED_RUNS]:
        del _checked[old]
    return _checked.setdefault(run.name, set())


def _this_worker() -> str:
    from distributed import get_worker

    return f"the worker {get_worker().address} on {socket.gethostname()}"
