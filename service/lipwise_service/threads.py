"""One thread a numeric library, since there is a process a core. This module must not import numpy."""

import os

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
