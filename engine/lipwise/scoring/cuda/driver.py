"""Whether a GPU may be there, found out without importing anything slow."""

import ctypes
import importlib.util
import sys


def missing_for_cuda() -> str | None:
    if importlib.util.find_spec("cupy") is None:
        return "CuPy is not installed (it comes with lipwise[cuda12] or lipwise[cuda13])"
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return "no NVIDIA driver was found"
    return None
