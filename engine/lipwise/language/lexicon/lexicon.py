"""How words are pronounced, as sequences of a model's units."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import resources
from pathlib import Path

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.lexicon.cmudict import PHONES, VOWELS, CmuDict, Variants
from lipwise.language.lexicon.normalisation import Pronounced, read_word
from lipwise.language.limits import MAX_LEXICON_BYTES
from lipwise.language.text import check_size, decode_text, fold, quote, read_bytes

__all__ = ["Lexicon", "Pronounced"]

_COMMENT = re.compile(r"^\s*(;;|##|#\s|#$|//)|\s#(\s|$)")  # "#" may also begin a word or a unit
# A spreadsheet's row. No word of a grammar ends with or holds these marks, except between digits.
# The group is atomic rather than possessive, which Python 3.11.2 gets wrong around a lookahead.
_CELLS = re.compile(r"""\s*+"?((?>(?:[^\s",;:]|[,:](?=\d))+))"?[,;:]\s*+("?)(.*)""")
_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_WITHOUT_STRESS = {phone: phone for phone in PHONES} | {v + stress: v for v in VOWELS for stress in "012"}


class Lexicon:
    """Words and their pronunciations. Immutable, and equal to any other with the same entries."""

    def __init__(self, entries: Mapping[str, Sequence[Sequence[str]]]) -> None:
        merged: dict[str, Variants] = {}
        for word, variants in entries.items():
            if not variants or any(isinstance(units, str) or not units for units in variants):
                raise GrammarError(f"{quote(word)} needs one or more pronunciations, each a tuple of units.")
            key = fold(word)
            merged[key] = tuple(dict.fromkeys([*merged.get(key, ()), *map(tuple, variants)]))
        self._entries = merged
        self._cmudict: CmuDict | None = None  # looked up after the entries
        self._places: dict[str, str] = {}  # for each unit, the file and line where it first stands
        self._hash: int | None = None

    @staticmethod
    @cache
    def cmudict() -> "Lexicon":
        """English: CMUdict with all its variants, and a few additions."""
        supplement = resources.files("lipwise_models") / "grammars" / "supplement.dict"
        additions = Lexicon.parse(supplement.read_bytes(), name=supplement.name)._entries
        base = CmuDict()
        lexicon = Lexicon({word: base.get(word, ()) + variants for word, variants in additions.items()})
        lexicon._cmudict = base
        return lexicon

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Lexicon":
        return Lexicon.parse(read_bytes(Path(path), MAX_LEXICON_BYTES), name=str(path))

    @staticmethod
    def of_model(path: Path, units: Iterable[str]) -> "Lexicon":
        """A Sphinx model's own. As in Sphinx, a line that does not fit its `units` is skipped."""
        known, lines = set(units), decode_text(read_bytes(path, MAX_LEXICON_BYTES), str(path)).split("\n")
        bad = []
        for number, line in enumerate(lines):
            fields = _fields(line)
            fits = (unit in known or _WITHOUT_STRESS.get(unit.upper()) in known for unit in fields[1:])
            if len(fields) == 1 or not all(fits):
                bad.append(number + 1)
                lines[number] = ""
        if bad:
            cause = "%s:%d: there is no pronunciation in the model's units. Lines skipped for that: %d."
            logging.getLogger("lipwise").warning(cause, path, bad[0], len(bad))
        return Lexicon.parse("\n".join(lines), name=str(path))

    @staticmethod
    def parse(text: str | bytes, name: str = "lexicon") -> "Lexicon":
        """One pronunciation a line: the word, then its units. A variant repeats the word, or adds (2)."""
        check_size(text, name, MAX_LEXICON_BYTES)
        entries: dict[str, list[list[str]]] = {}
        lines: dict[str, int] = {}
        for number, line in enumerate(decode_text(text, name).split("\n"), 1):
            if not (fields := _fields(line)):
                continue
            word, *units = fields
            if not units:
                raise GrammarError(
                    f"{name}:{number}: {quote(word)} has no pronunciation. Write the word, then its units, "
                    'with spaces between, as in "latte L AA T EY".'
                )
            entries.setdefault(_VARIANT_NUMBER.sub("", word), []).append(units)
            for unit in units:
                lines.setdefault(unit, number)
        if not entries:
            raise GrammarError(f"{name}: there are no pronunciations in it.")
        lexicon = Lexicon(entries)
        lexicon._places = {unit: f"{name}:{number}" for unit, number in lines.items()}
        # Digits mark stress only in ARPAbet. Elsewhere they may be tones, which are part of the unit.
        return lexicon._as_arpabet() if lines.keys() <= _WITHOUT_STRESS.keys() else lexicon

    def extended(self, other: "Lexicon") -> "Lexicon":
        """Both lexicons. Where they share a word, the variants of `other` come first."""
        if self._is_english():
            other = other._as_arpabet()
        lexicon = Lexicon({word: other.lookup(word) + self._entries.get(word, ()) for word in other._entries})
        lexicon._entries = self._entries | lexicon._entries
        lexicon._cmudict = other._cmudict if self._cmudict is None else self._cmudict
        lexicon._places = self._places | other._places
        return lexicon

    def lookup(self, word: str) -> Variants:
        """The listed pronunciations of a word, whatever its case. There are none if it is not listed."""
        key = fold(word)
        base = () if self._cmudict is None else self._cmudict.get(key, ())
        return tuple(dict.fromkeys(self._entries.get(key, ()) + base))

    def pronounce(self, word: str) -> Pronounced:
        """How a word is said as typed. Only an English lexicon reads numerals and uses G2P."""
        allowance.check()
        return read_word(word, self.lookup, english=self._is_english())

    def check_units(self, units: Iterable[str]) -> None:
        """Raises `GrammarError` if a pronunciation has a unit that is not one of a model's `units`."""
        known = set(units)
        listed = " ".join(sorted(known)[:80]) + (" ..." if len(known) > 80 else "")
        if self._cmudict is not None and not known >= PHONES:
            raise GrammarError(f"The English lexicon does not suit a model whose units are {listed}.")
        for word, variants in self._entries.items():
            for unit in (unit for variant in variants for unit in variant if unit not in known):
                raise GrammarError(
                    f"{self._places.get(unit, 'lexicon')}: {quote(word)} has the unit {quote(unit)}, "
                    f"which the model lacks. Its units are {listed}."
                )

    def digest(self) -> str:
        """A digest of the entries. Unlike the hash, it is the same in every process."""
        listed = self._cmudict is None, sorted(self._entries.items())
        return hashlib.sha256(ascii(listed).encode()).hexdigest()

    def _is_english(self) -> bool:
        """True for CMUdict, and for a similar one that comes with another English Sphinx model."""
        return self._cmudict is not None or (
            ("DH", "AH") in self.lookup("the")
            and ("TH", "AW", "Z", "AH", "N", "D") in self.lookup("thousand")
        )

    def _as_arpabet(self) -> "Lexicon":
        """In capitals and without stress marks. Any other unit is left for `check_units` to report."""

        def plain(unit: str) -> str:
            return _WITHOUT_STRESS.get(unit.upper(), unit)

        lexicon = Lexicon(
            {word: [[*map(plain, units)] for units in self._entries[word]] for word in self._entries}
        )
        lexicon._cmudict = self._cmudict
        lexicon._places = {plain(unit): place for unit, place in reversed(self._places.items())}
        return lexicon

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Lexicon) and self._cmudict is other._cmudict and self._entries == other._entries
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((self._cmudict is None, frozenset(self._entries.items())))
        return self._hash


def _fields(line: str) -> list[str]:
    line = _COMMENT.split(line, maxsplit=1)[0]
    if cells := _CELLS.fullmatch(line):
        return [cells[1], *cells[3].rstrip(",; \t").removesuffix(cells[2]).split()]
    return line.split() if line.strip(",; \t") else []
