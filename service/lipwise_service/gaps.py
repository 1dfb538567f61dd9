"""The log of what was not understood: JSON Lines of text, with no sound, picture, address or time of day."""

import datetime
import json
import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from lipwise import LipwiseError, Result
from lipwise.language.text import fold, split_words
from lipwise_service.server.logs import log_event

VERSION = 1

_LARGEST = 50_000_000  # bytes, at which the log takes the place of the one before it


class Gap(NamedTuple):
    grammar: str
    kind: str  # "unknown", "ambiguous", "doubtful", "remark" or "no_match"
    words: str


class Tally(NamedTuple):
    gap: Gap
    times: int
    example: str  # the commonest request that had it


def gaps_of(result: Result) -> Iterator[tuple[str, str]]:
    """Each one's kind and words. A question about what is missing is no gap."""
    if result.no_match == "out_of_grammar" and result.heard:
        yield "no_match", result.heard
    if (question := result.question) and question.reason != "missing":
        fallback = question.about if question.reason == "unknown" else " or ".join(question.choices)
        yield question.reason, result.doubtful_slots.get(question.about, fallback)
    yield from (("remark", remark) for remark in result.remarks)


class GapLog:
    """Workers share the file. Each final's lines are appended in one write."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._is_failing = path, False

    def note(self, grammar: str, result: Result) -> None:
        if self._path is None or not (gaps := list(gaps_of(result))):
            return
        head = {"version": VERSION, "day": datetime.date.today().isoformat(), "grammar": grammar}
        text = result.text or result.heard
        lines = (json.dumps(head | {"kind": kind, "words": words, "text": text}) for kind, words in gaps)
        try:
            append(self._path, "".join(f"{line}\n" for line in lines))
        except OSError as error:  # a full disk must not stop the orders
            if not self._is_failing:
                log_event("gap_log_failed", logging.WARNING, cause=error.strerror)
            self._is_failing = True
        else:
            self._is_failing = False


def append(path: Path, text: str) -> None:
    """The file is opened anew each time, so it may be moved away. Only its owner may read it."""
    with open(path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text.encode())
        is_full = file.tell() > _LARGEST and os.path.samestat(os.fstat(file.fileno()), path.stat())
    if is_full:
        path.replace(path.with_name(f"{path.name}.1"))


def tallies(paths: Iterable[Path]) -> tuple[list[Tally], int]:
    """The commonest first, and the number of lines that could not be read."""
    texts: dict[Gap, Counter[str]] = defaultdict(Counter)
    skipped = 0
    for path in paths:
        try:
            with path.open("rb") as file:
                for line in filter(bytes.strip, file):
                    if entry := _entry(line):
                        texts[entry[0]][entry[1]] += 1
                    else:
                        skipped += 1
        except OSError as error:
            raise LipwiseError(f"{path}: cannot be read: {error.strerror}.") from error
    found = (Tally(gap, counts.total(), counts.most_common(1)[0][0]) for gap, counts in texts.items())
    return sorted(found, key=lambda tally: (-tally.times, tally.gap)), skipped


def _entry(line: bytes) -> tuple[Gap, str] | None:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return None
    match fields:
        case {"grammar": str(grammar), "kind": str(kind), "words": str(words), "text": str(text)}:
            return Gap(grammar, kind, " ".join(map(fold, split_words(words)))), text
    return None
