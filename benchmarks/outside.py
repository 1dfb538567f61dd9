"""The scorer and the staging that come with the recordings, so that figures agree with theirs."""

import importlib
import sys
from pathlib import Path
from types import ModuleType


def tool(data: Path, name: str) -> ModuleType:
    """`accuracy` or `situations`, from the folder tools/ beside the data."""
    folder = data.resolve().parent / "tools"
    if not (folder / f"{name}.py").is_file():
        raise SystemExit(f"{folder} has no {name}.py. It comes with the recordings.")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    sys.dont_write_bytecode = True
    return importlib.import_module(name)
