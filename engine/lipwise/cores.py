"""The cores that this process can use. It imports no numpy, so that threads can be limited first."""

import math
import os
from pathlib import Path

_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores(quota_file: Path = _QUOTA) -> int:
    return max(1, math.ceil(core_budget(quota_file)))


def core_budget(quota_file: Path = _QUOTA) -> float:
    """In a container, the cores of the host are visible but only the quota can be used."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = quota_file.read_text().split()
        return min(cores, int(quota) / int(period))
    except (OSError, ValueError):  # no cgroup, or a quota of "max"
        return cores
