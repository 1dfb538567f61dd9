"""Structured logs. They hold counts and codes, never words, media, file names or keys."""

import json
import logging
import os
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

from lipwise_service.settings import Settings

_log = logging.getLogger("lipwise")


def log_event(event: str, level: int = logging.INFO, **fields: Any) -> None:
    _log.log(level, event, extra={"fields": fields})


def start_logging(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_text))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Below warnings, uvicorn logs URLs, which may hold a key. The form parser's warnings quote the upload.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    _log.setLevel(level)


class Formatter(logging.Formatter):
    def __init__(self, as_text: bool) -> None:
        super().__init__()
        self._as_text = as_text

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        event, fields = record.getMessage().strip(), dict(getattr(record, "fields", {}))
        if record.exc_info and (error := record.exc_info[1]):  # without its text, which may quote a word
            frames = traceback.extract_tb(error.__traceback__)
            fields["error"] = type(error).__name__
            if isinstance(error, OSError) and error.errno:
                fields["cause"] = os.strerror(error.errno)
            fields["traceback"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        if self._as_text:
            return " ".join([time, event, *(f"{name}={value}" for name, value in fields.items())])
        head = {"time": time, "level": record.levelname.lower(), "event": event, "pid": record.process}
        return json.dumps(head | fields)
