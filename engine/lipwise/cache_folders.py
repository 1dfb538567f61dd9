"""Where to keep what is slow to make, also for a service user who has no home."""

import os
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_path


def named_folder() -> Path | None:
    return Path(name) if (name := os.environ.get("LIPWISE_CACHE_DIR")) else None


def writable_folder() -> Path | None:
    """The first that can be written of LIPWISE_CACHE_DIR, the user's cache folder and a temporary one."""
    return next(filter(can_write, _candidates()), None)


def readable_folders() -> Iterator[Path]:
    """Where something may have been kept, as in an image whose filled cache is read-only."""
    for folder in _candidates():
        yield folder
        if can_write(folder):
            return


def can_write(folder: Path) -> bool:
    """It makes the folder if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextmanager
def written_whole(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, unless writing it raises."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex[:16]}.draft{path.suffix}")
    try:
        draft.touch(0o600 if private else 0o666)
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _candidates() -> Iterator[Path]:
    if named := named_folder():
        yield named
    with suppress(RuntimeError):  # there is no home
        if (usual := user_cache_path("lipwise", appauthor=False)).is_absolute():
            yield usual
    with suppress(OSError):
        if private := _private_temporary_folder():
            yield private


def _private_temporary_folder() -> Path | None:
    """Compiled code is loaded from it, so it is not used if anybody else could have written there."""
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "lipwise-cache")
    folder = Path(tempfile.gettempdir(), f"lipwise-cache-{os.geteuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    is_private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077
    return folder if is_private else None
