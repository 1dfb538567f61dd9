"""Where an n-gram model comes from. A large one is read only if the cache does not have it ready."""

import bz2
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from lipwise.errors import GrammarError
from lipwise.language.limits import MAX_GRAMMAR_BYTES, MAX_MODEL_BYTES
from lipwise.language.ngram.arpa import HEADER, PREAMBLE, read_arpa
from lipwise.language.ngram.ngrams import Ngrams
from lipwise.language.ngram.sphinx_trie import MAGIC, read_trie
from lipwise.language.text import check_size

_GZIP, _BZIP2 = re.compile(rb"\x1f\x8b"), re.compile(rb"BZh[1-9]1AY&SY")
_NOT_READ = {
    re.compile(rb"(?s).{4}Darpa Trigram LM"): (
        "is a language model in Sphinx's old DMP format. Convert it with "
        "`pocketsphinx_lm_convert -i FILE -o model.arpa -ofmt arpa`, or with sphinx_lm_convert."
    ),
    re.compile(rb"mmap lm http"): "is a binary KenLM model. Give the ARPA file that it was built from.",
    re.compile(
        rb"\xd6\xfd\xb2\x7e"
    ): "is an OpenFst file. Give the ARPA or JSGF file that it was built from.",
    re.compile(
        rb"\xfd7zXZ\0"
    ): "is compressed with xz. Unpack it first; gzip and bzip2 are read as they are.",
    re.compile(rb"PK\x03\x04"): "is a ZIP archive or an office document. Save it as plain UTF-8 text.",
    re.compile(re.escape(MAGIC)): (
        "is a binary Sphinx language model, which cannot go as text. Give its file with --grammar, to the "
        "server if there is one."
    ),
}
_PIECE = 1 << 20
_SUFFIXES = (".arpa", ".lm", ".arpabo")


class LanguageModel:
    """An ARPA text that has been checked, or a file: ARPA or a Sphinx trie, perhaps compressed."""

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
            plain = _unpacked(file)
            if not plain.peek().startswith(MAGIC):
                return read_arpa(plain, self.name, progress)
            data = b"".join(islice(iter(partial(plain.read, _PIECE), b""), MAX_MODEL_BYTES // _PIECE + 1))
            check_size(data, self.name, MAX_MODEL_BYTES)
            return read_trie(data, self.name)


def is_arpa(text: str, name: str) -> bool:
    """Whether it is ARPA, by its header or its name, so that a damaged one is not taken for phrases."""
    start = text[:PREAMBLE]
    named = name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(_SUFFIXES)
    return named or bool(HEADER.search(start)) or "\\1-grams:" in start


def is_large_model(path: Path) -> bool:
    """Whether the file holds a language model that is binary, or too long to be read as a grammar's text."""
    if not path.is_file():  # a pipe can be read only once
        return False
    with _reading(str(path)), path.open("rb") as file:
        start = _unpacked(file).read(MAX_GRAMMAR_BYTES + 1)
    if start.startswith(MAGIC):
        return True
    _refuse_other_formats(start, str(path))
    return len(start) > MAX_GRAMMAR_BYTES and is_arpa(
        start[:PREAMBLE].decode("utf-8-sig", "replace"), path.name
    )


def unpacked(data: bytes, name: str) -> bytes:
    """A grammar's bytes, compressed or not."""
    with _reading(name):
        data = _unpacked(io.BufferedReader(io.BytesIO(data))).read(MAX_GRAMMAR_BYTES + 1)
    _refuse_other_formats(data, name)
    check_size(data, name, MAX_GRAMMAR_BYTES)
    return data


def _unpacked(file: "io.BufferedReader[Any]") -> "io.BufferedReader[Any]":
    if _GZIP.match(file.peek()):
        return io.BufferedReader(gzip.GzipFile(fileobj=file))
    return io.BufferedReader(bz2.BZ2File(file)) if _BZIP2.match(file.peek()) else file


def _refuse_other_formats(start: bytes, name: str) -> None:
    for magic, cause in _NOT_READ.items():
        if magic.match(start):
            raise GrammarError(f"{name}: {cause}")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        if cause := getattr(error, "strerror", None):
            raise GrammarError(f"{name}: cannot be read: {cause}.") from error
        raise GrammarError(f"{name}: this compressed file is damaged or cut short: {error}.") from error
