"""CMUdict, as PocketSphinx has it."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from lipwise.model.sphinx import english_folder

Variants: TypeAlias = tuple[tuple[str, ...], ...]

VOWELS = frozenset("AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW".split())  # noqa: SIM905
PHONES = VOWELS | frozenset("B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH".split())  # noqa: SIM905


class CmuDict(Mapping[str, Variants]):
    """Word to pronunciations. An entry is split into phones only on demand, which keeps loading quick."""

    def __init__(self) -> None:
        path = english_folder().with_name("cmudict-en-us.dict")
        self._lines = dict(line.split(" ", 1) for line in path.read_text("utf-8").splitlines())

    def __reduce__(self) -> tuple[type["CmuDict"], tuple[()]]:
        return CmuDict, ()  # another process reads the file itself

    def __getitem__(self, word: str) -> Variants:
        if word.endswith(")"):
            raise KeyError(word)
        lines = [self._lines[word]]
        while line := self._lines.get(f"{word}({len(lines) + 1})"):
            lines.append(line)
        return tuple(tuple(line.split()) for line in lines)

    def __iter__(self) -> Iterator[str]:
        return (word for word in self._lines if not word.endswith(")"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
