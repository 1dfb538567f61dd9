#!/usr/bin/env -S python -IS
"""`with-kernels COMMAND...` runs a command with the kernels that were compiled into the image.

numba keys its cache by the exact model and features of the CPU, and reads it only from a folder that it
can also write. So the image holds a cache for each of a few general levels of CPU. This names the best
that the machine can run, and copies its cache to the temporary folder.
"""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

KERNELS = Path("/opt/lipwise/kernels")

# The levels of the x86-64 psABI, best first, in the words of /proc/cpuinfo.
_V2 = {"cx16", "lahf_lm", "popcnt", "pni", "sse4_1", "sse4_2", "ssse3"}
_V3 = _V2 | {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
_X86_LEVELS = {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": _V2}


def runnable_levels(machine: str, cpuinfo: str) -> list[str]:
    """Best first."""
    if machine != "x86_64":
        return ["generic"]
    flags = next((set(line.split()) for line in cpuinfo.splitlines() if line.startswith("flags")), set())
    return [level for level, needed in _X86_LEVELS.items() if needed <= flags]


def own_levels() -> list[str]:
    return runnable_levels(platform.machine(), Path("/proc/cpuinfo").read_text())


def numba_variables(level: str, cache: Path) -> dict[str, str]:
    # The name implies the features, but the kernels choose their width and precision from this list.
    features = {"x86-64-v4": "+avx512f,+f16c", "x86-64-v3": "+f16c"}.get(level, "")
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(cache)}


def stage(levels: list[str], kernels: Path, scratch: Path, given: Mapping[str, str]) -> dict[str, str]:
    """The variables to add to those given. Whoever sets numba's own gets numba's own behaviour."""
    if "NUMBA_CACHE_DIR" in given or "NUMBA_CPU_NAME" in given:
        return {}
    level = next((level for level in levels if (kernels / level).is_dir()), None)
    if level is None:
        return {"NUMBA_CACHE_DIR": str(scratch / "lipwise-kernels-native")}
    cache = scratch / f"lipwise-kernels-{level}"
    if not cache.exists():
        with tempfile.TemporaryDirectory(dir=scratch) as draft:
            copy = shutil.copytree(kernels / level, Path(draft, level))
            with suppress(OSError):  # another command was quicker
                Path(copy).rename(cache)
    return numba_variables(level, cache)


def main(command: list[str]) -> None:
    if not command:
        sys.exit("usage: with-kernels COMMAND...")
    try:
        variables = stage(own_levels(), KERNELS, Path(os.environ.get("TMPDIR", "/tmp")), os.environ)
    except OSError as error:
        sys.exit(f"error: the temporary folder cannot be written ({error}). Run with --tmpfs /tmp.")
    try:
        os.execvpe(command[0], command, os.environ | variables)
    except OSError as error:
        sys.exit(f"error: {command[0]}: {error.strerror}.")


if __name__ == "__main__":
    main(sys.argv[1:])
