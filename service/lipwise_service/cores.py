"""One thread a library and one process a core. This module must not import numpy."""

import math
import os
from pathlib import Path

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OPENCV_VARIABLE = "OPENCV_FOR_THREADS_NUM"


def limit_library_threads() -> None:
    """Our matrices are small, so BLAS threads only spin. It takes effect if numpy is not yet imported."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    os.environ.setdefault(_OPENCV_VARIABLE, "1")


def limit_opencv_threads() -> None:
    import cv2

    if os.environ.get(_OPENCV_VARIABLE, "1") == "1":
        cv2.setNumThreads(1)


def usable_cores(quota_file: Path = Path("/sys/fs/cgroup/cpu.max")) -> int:
    """In a container, the cores of the host are visible but only the quota can be used."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = quota_file.read_text().split()
        return max(1, min(cores, math.ceil(int(quota) / int(period))))
    except (OSError, ValueError):  # no cgroup, or a quota of "max"
        return cores
