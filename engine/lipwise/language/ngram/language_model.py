"""Where an n-gram model comes from. A large one is read only if the cache does not have it ready."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, cast

from lipwise.errors import GrammarError
from lipwise.language.limits import MAX_GRAMMAR_BYTES, MAX_MODEL_BYTES
from lipwise.language.ngram.arpa import HEADER, PREAMBLE, read_arpa
from lipwise.language.ngram.ngrams import Ngrams
from lipwise.language.ngram.sphinx_trie import MAGIC, read_trie
from lipwise.language.text import check_size, read_bytes

GZIP = b"\x1f\x8b"
_SUFFIXES = (".arpa", ".lm", ".arpabo")


class LanguageModel:
    """An ARPA text that has been checked, or a file: ARPA, gzipped ARPA or a Sphinx trie."""

    def __init__(self, name: str, content: str | Path) -> None:
        self.name, self.content = name, content
        if isinstance(content, str):
            self.read()

    @cached_property
    def digest(self) -> str:
        if isinstance(self.content, str):
            return hashlib.sha256(self.content.encode()).hexdigest()
        with _reading(self.name), self.content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def read(self, progress: Callable[[int, int], None] | None = None) -> Ngrams:
        if isinstance(self.content, str):
            return read_arpa(io.BytesIO(self.content.encode()), self.name)
        with _reading(self.name), self.content.open("rb") as file:
            if file.peek().startswith(MAGIC):
                return read_trie(read_bytes(self.content, MAX_MODEL_BYTES), self.name)
            return read_arpa(_unpacked(file), self.name, progress)


def is_arpa(text: str, name: str) -> bool:
    """Whether it is ARPA, by its header or its name, so that a damaged one is not taken for phrases."""
    start = text[:PREAMBLE]
    named = name.lower().removesuffix(".gz").endswith(_SUFFIXES)
    return named or bool(HEADER.search(start)) or "\\1-grams:" in start


def is_large_model(path: Path) -> bool:
    """Whether the file holds a language model that is binary, or too long to be read as a grammar's text."""
    if not path.is_file():  # a pipe can be read only once
        return False
    with _reading(str(path)), path.open("rb") as file:
        if file.peek().startswith(MAGIC):
            return True
        start = _unpacked(file).read(MAX_GRAMMAR_BYTES + 1)
    return len(start) > MAX_GRAMMAR_BYTES and is_arpa(
        start[:PREAMBLE].decode("utf-8-sig", "replace"), path.name
    )


def unpacked(data: bytes, name: str) -> bytes:
    """A grammar's bytes, gzipped or not."""
    if not data.startswith(GZIP):
        return data
    with _reading(name), gzip.open(io.BytesIO(data)) as file:
        data = file.read(MAX_GRAMMAR_BYTES + 1)
    check_size(data, name, MAX_GRAMMAR_BYTES)
    return data


def _unpacked(file: io.BufferedReader) -> IO[bytes]:
    if not file.peek().startswith(GZIP):
        return file
    return cast(IO[bytes], io.BufferedReader(gzip.GzipFile(fileobj=file)))  # type: ignore[type-var,unused-ignore]


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise GrammarError(f"{name}: this gzip file is damaged or cut short: {error}.") from error
    except OSError as error:
        raise GrammarError(f"{name}: cannot be read: {error.strerror}.") from error
