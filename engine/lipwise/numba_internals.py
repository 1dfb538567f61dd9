"""The parts of numba that it does not promise to keep. No other module imports them."""

import numba

from lipwise.errors import LipwiseError

FIRST, FIRST_UNTRIED = (0, 61), (0, 69)  # as in pyproject.toml

if not FIRST <= tuple(numba.version_info.short) < FIRST_UNTRIED:
    _WANTED = "numba>={}.{},<{}.{}".format(*FIRST, *FIRST_UNTRIED)
    raise LipwiseError(
        f"numba {numba.__version__} is installed, and Lipwise uses parts of it that change between releases. "
        f'Run: pip install "{_WANTED}"'
    )

from numba.core import cgutils  # noqa: E402
from numba.core.caching import FunctionCache  # noqa: E402
from numba.core.caching import _cache_log as cache_log  # noqa: E402
from numba.core.codegen import get_host_cpu_features  # noqa: E402
from numba.core.compiler_lock import global_compiler_lock  # noqa: E402
from numba.core.runtime import rtsys  # noqa: E402
from numba.core.serialize import dumps  # noqa: E402

__all__ = [
    "FunctionCache",
    "cache_log",
    "cgutils",
    "dumps",
    "get_host_cpu_features",
    "global_compiler_lock",
    "rtsys",
]
