"""The ARPA text format of back-off n-gram models."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.limits import MAX_MODEL_BYTES, MAX_NGRAMS, MAX_ORDER
from lipwise.language.ngram.ngrams import Ngrams, Table
from lipwise.language.text import quote

HEADER = re.compile(r"^\s*\\data\\\s*$", re.MULTILINE | re.ASCII)
PREAMBLE = 20_000  # bytes within which the header must come

_COUNT = re.compile(rb"ngram (\d{1,3}) ?= ?(\d{1,18})")
_LONGEST_LINE = 10_000
_MOST_BLANKS = 10_000  # lines
_REPORT_EVERY = 1_000_000
_NEVER = -99.0  # the format's stand-in for the logarithm of zero
_NATS = math.log(10)


def read_arpa(file: IO[bytes], name: str, progress: Callable[[int, int], None] | None = None) -> Ngrams:
    """`progress` is told the n-grams read and their total, now and then."""
    lines = _Lines(file, name)
    while (fields := lines.next("\\data\\")) not in ([b"\\data\\"], [b"\xef\xbb\xbf\\data\\"]):
        if lines.size > PREAMBLE:
            raise lines.error("expected \\data\\. This is no ARPA file.")
    counts: list[int] = []
    while (fields := lines.next("\\1-grams:"))[0] == b"ngram" or not counts:
        count = _COUNT.fullmatch(b" ".join(fields))
        if not count or int(count[1]) != len(counts) + 1:
            raise lines.error(f'expected "ngram {len(counts) + 1}=" and a count.')
        counts.append(int(count[2]))
        if len(counts) > MAX_ORDER or sum(counts) > MAX_NGRAMS:
            raise lines.error(
                f"the limits are order {MAX_ORDER} and {MAX_NGRAMS:,} n-grams. Prune the model."
            )
    if not counts[0]:
        raise lines.error("the model has no words.")
    numbers: dict[bytes, int] = {}
    tables = []
    for order, total in enumerate(counts, 1):
        if fields != [b"\\%d-grams:" % order]:
            raise lines.error(f"expected \\{order}-grams:.")
        grams, weights = array("i"), array("f")
        for row in range(total + 1):
            fields = lines.next("\\end\\")
            if fields[0].startswith(b"\\") != (row == total):
                found = "more" if row == total else f"{row:,}"
                raise lines.error(f"the header promises {total:,} {order}-grams, and there are {found}.")
            if row < total:
                _add(fields, order, numbers, grams, weights, lines)
            if progress and row % _REPORT_EVERY == _REPORT_EVERY - 1:
                progress(sum(counts[: order - 1]) + row, sum(counts))
        both = np.frombuffer(weights, np.float32).reshape(-1, 2).T * np.float32(_NATS)
        tables.append(Table(np.frombuffer(grams, np.int32).reshape(-1, order), *both))
    if fields != [b"\\end\\"]:
        raise lines.error("expected \\end\\.")
    return Ngrams([_decode(word) for word in numbers], tables)


def arpa_lines(model: Ngrams) -> Iterator[str]:
    yield "\\data\\\n"
    yield from (f"ngram {order}={len(table.grams)}\n" for order, table in enumerate(model.tables, 1))
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:\n"
        for gram, weight, backoff in zip(*(column.tolist() for column in table), strict=True):
            words = " ".join(model.words[word] for word in gram)
            rest = f"\t{backoff / _NATS:.5f}" if backoff else ""
            yield f"{max(weight / _NATS, _NEVER):.5f}\t{words}{rest}\n"
    yield "\n\\end\\\n"


class _Lines:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name = file, name
        self._number = self._blanks = self.size = 0

    def next(self, awaited: str) -> list[bytes]:
        """The fields of the next line that has any."""
        while line := self._file.readline(_LONGEST_LINE):
            self._number += 1
            self.size += len(line)
            if len(line) == _LONGEST_LINE or self.size > MAX_MODEL_BYTES or self._blanks > _MOST_BLANKS:
                raise self.error("the line or the file is too long for an ARPA model.")
            if fields := line.split():
                self._blanks = 0
                return fields
            self._blanks += 1
        raise self.error(f"the file ends before {awaited}. It may be cut short.")

    def error(self, cause: str) -> GrammarError:
        return GrammarError(f"{self._name}:{self._number}: {cause}")


def _add(
    fields: list[bytes],
    order: int,
    numbers: dict[bytes, int],
    grams: "array[int]",
    weights: "array[float]",
    lines: _Lines,
) -> None:
    try:
        if not order < len(fields) <= order + 2:
            raise ValueError
        weight, backoff = float(fields[0]), float(fields[-1]) if len(fields) > order + 1 else 0.0
    except ValueError:
        words = "a word" if order == 1 else f"{order} words"
        raise lines.error(f"expected a log probability, {words}, and perhaps a back-off weight.") from None
    if not (weight <= 1e-3 and backoff <= -_NEVER):
        raise lines.error("a log probability is above 0, or a weight is out of range.")
    weights.extend((max(weight, _NEVER), max(backoff, _NEVER)))
    if order == 1:
        if fields[1] in numbers:
            raise lines.error(f"{quote(_decode(fields[1]))} is listed twice.")
        numbers[fields[1]] = len(numbers)
    try:
        grams.extend([numbers[word] for word in fields[1 : order + 1]])
    except KeyError as error:
        raise lines.error(f"{quote(_decode(error.args[0]))} is not among the 1-grams.") from None


def _decode(word: bytes) -> str:
    try:
        return word.decode()
    except UnicodeDecodeError:
        return word.decode("cp1252", "replace")
