"""CMUdict, as PocketSphinx has it."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from lipwise.model.sphinx import english_folder

Variants: TypeAlias = tuple[tuple[str, ...], ...]

VOWELS = frozenset("AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW".split())  # noqa: SIM905
PHONES = VOWELS | frozenset("B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH".split())  # noqa: SIM905


class CmuDict(Mapping[str, Variants]):
    """Word to pronunciations. A line is found by bisection and split on demand, so loading is quick."""

    def __init__(self) -> None:
        self._lines = english_folder().with_name("cmudict-en-us.dict").read_text("utf-8").splitlines()
        self._sorted = sorted(self._lines)

    def __reduce__(self) -> tuple[type["CmuDict"], tuple[()]]:
        return CmuDict, ()  # another process reads the file itself

    def __getitem__(self, word: str) -> Variants:
        if word.endswith(")") or " " in word or not (first := self._phones(word)):
            raise KeyError(word)
        lines = [first]
        while line := self._phones(f"{word}({len(lines) + 1})"):
            lines.append(line)
        return tuple(tuple(line.split()) for line in lines)

    def __iter__(self) -> Iterator[str]:
        return (word for line in self._lines if not (word := line.partition(" ")[0]).endswith(")"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _phones(self, entry: str) -> str:
        """Empty if there is no such entry."""
        line = self._sorted[bisect_left(self._sorted, start := f"{entry} ") % len(self._sorted)]
        return line[len(start) :] if line.startswith(start) else ""
