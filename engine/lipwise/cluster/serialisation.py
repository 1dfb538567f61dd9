"""Packing a job so that it means the same on another machine, or fails there for a reason that is named."""

import dataclasses
import os
import zlib
from functools import partial
from pathlib import Path
from typing import Any

from lipwise.evaluation.conditions import RecognizerSpec
from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import builtin_names, locate

Seal = tuple[int, int]
"""A file's size, and a checksum of its two ends. It tells a stale copy without reading hours of video."""

_END = 16_384  # bytes


class PackedJob:
    """A value and the files that it names. This is no dataclass, because Dask would search one for tasks."""

    def __init__(self, value: Any, files: dict[Path, Seal]) -> None:
        self.value, self.files = value, files


def seal(path: Path) -> Seal | None:
    """A file's size and checksum. None unless it is an ordinary file that can be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            size, head = os.fstat(file.fileno()).st_size, file.read(_END)
            file.seek(max(0, size - _END))
            return size, zlib.crc32(head + file.read(_END))
    except OSError:
        return None


class Packer:
    """Makes every path absolute, since workers have their own working folders.

    Files in `scratch` get no checksum: the workers themselves write them.
    """

    def __init__(self, scratch: Path | None = None) -> None:
        self._scratch = scratch
        self._seals: dict[Path, Seal | None] = {}

    def pack(self, value: Any) -> PackedJob:
        paths: list[Path] = []
        value = _absolute(value, paths)
        paths = [path for path in paths if not (self._scratch and path.is_relative_to(self._scratch))]
        self._seals |= {path: seal(path) for path in paths if path not in self._seals}
        return PackedJob(value, {path: found for path in paths if (found := self._seals[path])})


def _absolute(value: Any, paths: list[Path]) -> Any:
    """`value` with absolute paths, which are added to `paths`. What holds none is not copied."""
    if isinstance(value, Path):
        paths.append(value.absolute())
        return paths[-1]
    if isinstance(value, partial):
        keywords = {name: _absolute(item, paths) for name, item in value.keywords.items()}
        return partial(value.func, *_absolute(value.args, paths), **keywords)
    if isinstance(value, RecognizerSpec):
        value = _absolute_spec(value, paths)
    before = len(paths)
    if type(value) in (list, tuple):
        items = [_absolute(item, paths) for item in value]
        return type(value)(items) if len(paths) > before else value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        fields = {name: _absolute(getattr(value, name), paths) for name in names}
        return dataclasses.replace(value, **fields) if len(paths) > before else value
    return value


def _absolute_spec(spec: RecognizerSpec, paths: list[Path]) -> RecognizerSpec:
    """`spec` with absolute paths for its model and grammar, unless they are built in."""
    model, grammar = spec.model, spec.grammar
    if model not in builtin_names():
        folder = locate(model).absolute()
        paths += sorted(
            [*folder.glob("*"), *(p for mdef in folder.glob("*/mdef") for p in mdef.parent.iterdir())]
        )
        model = str(folder)
    if grammar is not None and grammar not in Grammar.builtin_names():
        grammar = str(_absolute(Path(grammar), paths))
    return dataclasses.replace(spec, model=model, grammar=grammar)
