"""What goes wrong for a caller, and how each protocol says so."""

import errno
import logging
import os
import random
from typing import Literal, TypeAlias

from pydantic import ValidationError

from lipwise.errors import GrammarError, LipwiseError, MediaError, ModelError, OptionError, TooLongError

Code: TypeAlias = Literal[
    "bad_message",
    "bad_option",
    "bad_grammar",
    "bad_media",
    "too_large",
    "unauthorized",
    "forbidden",
    "not_found",
    "idle",
    "busy",
    "restarting",
    "internal",
]

_HTTP_AND_CLOSE: dict[Code, tuple[int, int]] = {
    "bad_message": (400, 1008),
    "bad_option": (400, 1008),
    "bad_grammar": (400, 1008),
    "bad_media": (400, 1007),
    "too_large": (413, 1009),
    "unauthorized": (401, 1008),
    "forbidden": (403, 1008),
    "not_found": (404, 1008),
    "idle": (408, 1001),
    "busy": (503, 1013),
    "restarting": (503, 1012),
    "internal": (500, 1011),
}
_ENGINE_ERRORS: tuple[tuple[type[LipwiseError], Code, str], ...] = (
    (TooLongError, "too_large", "file"),
    (MediaError, "bad_media", "file"),
    (GrammarError, "bad_grammar", "grammar"),
    (OptionError, "bad_option", "options"),
    (ModelError, "bad_option", "options"),
)
_LONGEST_QUOTE = 200
_SHORTAGES = errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN

_log = logging.getLogger("lipwise")


class ClientDisconnected(Exception):
    """The caller has left or does not read, so there is nobody to tell."""


class ApiError(LipwiseError):
    """An error for the caller, with its HTTP status and close code. `param` is the field at fault."""

    def __init__(self, code: Code, message: str, param: str | None = None) -> None:
        super().__init__(message)
        self.code, self.param = code, param
        self.status, self.close_code = _HTTP_AND_CLOSE[code]
        # Spread out, so that callers who were refused together do not come back together.
        self.retry_after = {"busy": random.randint(2, 5), "restarting": 1}.get(code)

    @staticmethod
    def of(error: Exception) -> "ApiError":
        """`error` for the caller. Anything but bad input is logged, and reported only as `internal`."""
        if isinstance(error, ApiError):
            return error
        for kind, code, param in _ENGINE_ERRORS:
            if isinstance(error, kind):
                return ApiError(code, str(error), param)
        if isinstance(error, OSError) and error.errno in _SHORTAGES:  # as when uploads fill the disk
            _log.error("out_of_resources", exc_info=error)
            return ApiError("busy", f"The server is short of resources: {os.strerror(error.errno)}.")
        _log.error("internal_error", exc_info=error)
        return ApiError("internal", "The server failed. Its log has the details.")

    @staticmethod
    def invalid(error: ValidationError, subject: str) -> "ApiError":
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"]))[:_LONGEST_QUOTE]
        cause = "There is no such field" if first["type"] == "extra_forbidden" else first["msg"]
        where = f"{subject}, {place}" if place else subject
        return ApiError("bad_message", f"{where}: {cause[:_LONGEST_QUOTE]}.", place or None)

    @property
    def close_reason(self) -> str:
        """The message, cut to the 123 bytes that a close frame has room for."""
        hint = f" Retry in {self.retry_after} s." if self.retry_after else ""
        return f"{self}{hint}".encode(errors="replace")[:123].decode(errors="ignore")
