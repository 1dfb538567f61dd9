"""One file for a tree of dataclasses and arrays: a ZIP of `index.json` and `.npy` members, no pickle.

The names of the classes and their fields are the stored format. One that is renamed in the code keeps its
stored name through `_STORED_NAMES`. A new field needs a default.

Files of a released version must open in every later release, so any other change needs a new version and a
migration. `tests/model/stored/` holds a file of each version, with the results that it must keep giving. A
profile is tied to its model's networks, so a shipped model keeps the networks that it replaces as `retired`
streams.
"""

import dataclasses
import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from lipwise.cache_folders import written_whole
from lipwise.errors import ModelError

T = TypeVar("T")

MAX_BYTES = 2**30
_STORED_NAMES = {
    "AdaptationStatistics": "Habits",
    "Stream.chain": "track",
    "Stream.pdf_ids": "tying",
    "Tuning.score_floor": "score_depth",
    "Tuning.silence_penalty": "speech_bonus",
}
_EPOCH = (1980, 1, 1, 0, 0, 0)  # so that equal content gives equal files


@dataclass(frozen=True)
class Format(Generic[T]):
    name: str
    version: int
    root: type[T]
    parts: Iterable[type]

    def write(self, value: T, path: Path, private: bool = False) -> None:
        """Replace `path` in one step, so that a reader sees the old file or the new one."""
        arrays: list[np.ndarray] = []
        index = {"format": self.name, "version": self.version, "content": _encode(value, arrays)}
        try:
            with written_whole(path, private=private) as file:
                with zipfile.ZipFile(file, "w") as archive:
                    archive.writestr(_member("index.json"), json.dumps(index, allow_nan=False))
                    for number, array in enumerate(arrays):
                        with archive.open(_member(f"{number}.npy"), "w") as member:
                            np.lib.format.write_array(member, array, allow_pickle=False)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise ModelError(f"{path}: cannot write the {self.name}: {error.strerror}.") from error

    def read(self, path: Path) -> T:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise ModelError(f"{path}: the {self.name} unpacks to more than {MAX_BYTES >> 20} MiB.")
                index = json.loads(archive.read("index.json"))
                self._check_header(index, path)
                classes = {_stored_name(kind): kind for kind in (self.root, *self.parts)}
                value = _decode(index["content"], archive, classes)
        except ModelError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
            raise ModelError(f"{path}: cannot read the {self.name}: {error.strerror}.") from error
        except Exception as error:  # zipfile, zlib, json, numpy and our own checks each have their kinds
            raise ModelError(f"{path}: the {self.name} is corrupt ({error}). Get a fresh copy.") from error
        if not isinstance(value, self.root):
            raise ModelError(f"{path}: the {self.name} is corrupt (it holds something else).")
        return value

    def _check_header(self, index: dict[str, Any], path: Path) -> None:
        if index["format"] != self.name:
            raise ModelError(f"{path}: this is a {index['format']}, not a {self.name}.")
        if index["version"] > self.version:
            raise ModelError(
                f"{path}: the {self.name} has format version {index['version']}, and this Lipwise reads "
                f"up to {self.version}. Upgrade Lipwise."
            )


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name, _EPOCH)
    member.compress_type = zipfile.ZIP_DEFLATED
    return member


def _stored_name(kind: type) -> str:
    return _STORED_NAMES.get(kind.__name__, kind.__name__)


def _stored_fields(kind: type) -> dict[str, str]:
    """From each stored name to the field's."""
    return {_STORED_NAMES.get(f"{kind.__name__}.{f.name}", f.name): f.name for f in dataclasses.fields(kind)}


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        first = len(arrays)
        arrays += _shrink(value)
        return {"array": list(range(first, len(arrays)))}
    if dataclasses.is_dataclass(value):
        names = _stored_fields(type(value))
        fields = {stored: _encode(getattr(value, name), arrays) for stored, name in names.items()}
        return {"class": _stored_name(type(value)), "fields": fields}
    if isinstance(value, Mapping):
        return {"map": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _shrink(array: np.ndarray) -> list[np.ndarray]:
    """The smallest exact form: narrower numbers, or a palette and byte indices into it."""
    if array.dtype.kind in "iu":
        return [array.astype(np.uint16 if 0 <= array.min() <= array.max() < 2**16 else np.int32)]
    array = array.astype(np.float32)
    palette = np.unique(array)
    if len(palette) <= 256 and array.size > 4096:
        return [palette, np.searchsorted(palette, array).astype(np.uint8)]
    halved = np.clip(array, -6e4, 6e4).astype(np.float16)
    return [halved if np.array_equal(halved, array) else array]


def _decode(value: Any, archive: zipfile.ZipFile, classes: dict[str, type]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive, classes) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        array, *indices = (_read_array(archive, number) for number in value["array"])
        return array[indices[0]] if indices else array
    if "map" in value:
        return {key: _decode(item, archive, classes) for key, item in value["map"].items()}
    kind = classes[value["class"]]
    names = _stored_fields(kind)
    return kind(
        **{names[stored]: _decode(item, archive, classes) for stored, item in value["fields"].items()}
    )


def _read_array(archive: zipfile.ZipFile, number: int) -> np.ndarray:
    with archive.open(f"{number}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read():  # reading to the end is also what verifies the checksum
            raise ValueError("an array is longer than it says")
    if not np.isfinite(array).all():
        raise ValueError("an array holds a value that is not finite")
    return np.ascontiguousarray(array, np.int32 if array.dtype.kind in "iu" else np.float32)
