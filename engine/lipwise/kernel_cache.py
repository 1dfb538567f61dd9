"""Compiled kernels on disk. A file that is damaged, or cannot be written, only means compiling again.

numba's own cache raises on a file that is cut short or a disk that is full, and runs damaged machine code.
Under NUMBA_DEBUG_CACHE this one logs as that does, and `deploy/check-image.sh` reads those lines.
"""

import hashlib
import logging
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numba

from lipwise.cache_folders import written_whole
from lipwise.kernel_loading import rebuilt, unpickled
from lipwise.numba_internals import FunctionCache, cache_log, dumps

_log = logging.getLogger("lipwise")


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One file for each signature and CPU: a checksum, what the kernel was compiled from, and its code."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._source_stamp = self._impl.locator.get_source_stamp()  # now, as the source may be replaced

    def load_overload(self, signature: Any, context: Any) -> Any:
        code = self._stored(signature, context.codegen())
        if code is None:
            return None
        cache_log("[cache] data loaded from %s", self._path(signature, context.codegen()))
        return rebuilt(self._impl.rebuild, context, code)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._stored(signature, context.codegen()) is not None

    @property
    def is_empty(self) -> bool:
        return not any(Path(self.cache_path).glob(f"{self._impl.filename_base}.*"))

    def _stored(self, signature: Any, codegen: Any) -> Any:
        try:
            stored = self._path(signature, codegen).read_bytes()
            if zlib.crc32(stored[4:]).to_bytes(4) != stored[:4]:
                return None
            origin, code = unpickled(stored[4:])
        except Exception:  # a sound file may still name a class that has since moved
            return None
        return code if origin == self._origin(signature, codegen) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        content = dumps((self._origin(signature, compiled.codegen), self._impl.reduce(compiled)))
        try:
            with written_whole(path := self._path(signature, compiled.codegen)) as file:
                file.write(zlib.crc32(content).to_bytes(4) + content)
            cache_log("[cache] data saved to %s", path)
        except OSError as error:
            _warn_once(error.strerror)

    def _origin(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return numba.__version__, self._source_stamp, self._index_key(signature, codegen)

    def _path(self, signature: Any, codegen: Any) -> Path:
        variant = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:12]
        return Path(self.cache_path, f"{self._impl.filename_base}.{variant}.nbc")


@cache
def _warn_once(cause: str) -> None:
    _log.warning("Compiled kernels cannot be saved (%s), so the next start will compile them again.", cause)
