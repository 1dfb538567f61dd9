"""The file formats of a CMU Sphinx acoustic model. Faults surface as ValueError."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lipwise.model.emissions import require
from lipwise.units import Floats, Ints

_PLACES = "ibes"  # inside, begin, end, single


class _Cursor:
    def __init__(self, data: bytes, at: int, order: str) -> None:
        self.data, self.at, self.order = data, at, order

    def take(self, kind: str, count: int) -> np.ndarray:
        dtype = np.dtype(kind).newbyteorder("<" if self.order == "little" else ">")
        require(0 <= count * dtype.itemsize <= len(self.data) - self.at, "it is cut short")
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values

    def numbers(self, count: int) -> list[int]:
        return self.take("i4", count).tolist()


def _after_header(path: Path) -> _Cursor:
    data = path.read_bytes()
    require(data.startswith(b"s3") and b"endhdr\n" in data, "it has no s3 header")
    at = data.index(b"endhdr\n") + 7
    return _Cursor(data, at + 4, "little" if data[at : at + 4] == b"\x44\x33\x22\x11" else "big")


def read_gaussians(path: Path) -> Floats:
    """Means or variances: codebooks x parts x Gaussians x dimensions of a part."""
    cursor = _after_header(path)
    codebooks, parts, size = cursor.numbers(3)
    *widths, total = cursor.numbers(parts + 1)
    require(len(set(widths)) == 1, "its feature streams differ in width, as in old semi-continuous models")
    return cursor.take("f4", total).astype(np.float32).reshape(codebooks, parts, size, widths[0])


def read_counts(path: Path) -> Floats:
    """Mixture weights or transition matrices, with each row made to sum to one."""
    cursor = _after_header(path)
    *shape, total = cursor.numbers(4)
    counts = cursor.take("f4", total).astype(np.float64).reshape(shape) + 1e-30
    return (counts / counts.sum(axis=2, keepdims=True)).astype(np.float32)


def read_transform(path: Path) -> Floats:
    """An LDA or MLLT matrix: outputs x inputs."""
    cursor = _after_header(path)
    *shape, total = cursor.numbers(4)
    return cursor.take("f4", total).astype(np.float32).reshape(shape)[0]


def read_sendump(path: Path, parts: int) -> Floats:
    """Mixture weights as bytes, in steps of 1024 logarithms to base 1.0001: states x parts x Gaussians."""
    data = path.read_bytes()
    cursor = _Cursor(data, 0, "little" if int.from_bytes(data[:4], "little") < 1000 else "big")
    while length := cursor.numbers(1)[0]:
        line = cursor.take("u1", length).tobytes().rstrip(b"\0").split()
        require(line[:1] != [b"cluster_count"] or line[1:] == [b"0"], "its weights are packed in clusters")
    size, states = cursor.numbers(2)
    steps = cursor.take("u1", parts * size * states).reshape(parts, size, states)
    return (1.0001 ** (-1024.0 * np.arange(256))).astype(np.float32)[steps.transpose(2, 0, 1)]


@dataclass(frozen=True)
class Definition:
    """An `mdef`. Its rows are the base phones, then the triphones."""

    phones: tuple[str, ...]
    triphones: Ints  # rows of place, base, left, right
    matrices: Ints  # each base phone's transition matrix
    states: Ints  # each row's senones


def read_definition(path: Path) -> Definition:
    data = path.read_bytes()
    if data[:4] in (b"BMDF", b"FDMB"):
        return _binary_definition(_Cursor(data, 8, "little" if data[:4] == b"BMDF" else "big"))
    lines = [line.split() for line in data.decode().splitlines()]
    rows = [line for line in lines if len(line) > 7 and not line[0].startswith("#")]
    phones = tuple(row[0] for row in rows if row[1] == "-")
    require(len(phones) > 0, "it defines no phones")
    index = {name: number for number, name in enumerate(phones)}
    triphones = [[_PLACES.index(row[3]), *(index[name] for name in row[:3])] for row in rows[len(phones) :]]
    return Definition(
        phones,
        np.array(triphones, np.int32).reshape(-1, 4),
        np.array([row[5] for row in rows[: len(phones)]], np.int32),
        np.array([row[6:-1] for row in rows], np.int32),
    )


def _binary_definition(cursor: _Cursor) -> Definition:
    cursor.take("u1", cursor.numbers(1)[0])
    bases, rows, length, _, _, _, _, _, tree_nodes, _ = cursor.numbers(10)
    require(length > 0, "its phones differ in length")
    names = cursor.data[cursor.at :].split(b"\0", bases)[:bases]
    cursor.take("u1", (sum(map(len, names)) + bases + 3) // 4 * 4 + 8 * tree_nodes)
    table = cursor.take("i4", rows * 3).reshape(rows, 3)
    sequences = cursor.take("u2", cursor.numbers(1)[0]).reshape(-1, length)
    return Definition(
        tuple(name.decode() for name in names),
        table.view(np.uint8)[bases:, 8:].astype(np.int32),
        table[:bases, 1].astype(np.int32),
        sequences[table[:, 0]].astype(np.int32),
    )
