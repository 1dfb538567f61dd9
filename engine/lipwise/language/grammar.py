"""What may be said: a JSGF grammar or a list of phrases."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import resources
from pathlib import Path

from lipwise.errors import GrammarError
from lipwise.language.automaton import Automaton
from lipwise.language.graph import WordGraph
from lipwise.language.jsgf import declared_encoding, is_jsgf, parse_jsgf
from lipwise.language.limits import MAX_GRAMMAR_BYTES
from lipwise.language.linking import link
from lipwise.language.optimise import word_graph
from lipwise.language.phrases import parse_phrases, phrase_text
from lipwise.language.rules import RuleFile
from lipwise.language.slots import find_slots
from lipwise.language.text import Source, check_size, decode_text, quote, read_bytes

_SUFFIXES = (".jsgf", ".gram", ".jsg")


class Grammar:
    """A compiled grammar. Immutable; two are equal when their texts, imports included, are.

    Make one with `load`, `builtin`, `parse` or `from_phrases`. Each raises `GrammarError` for a fault.
    """

    def __init__(self, name: str, files: Sequence[RuleFile]) -> None:
        main = files[0]
        roots = [rule for rule in main.rules.values() if rule.public]
        if not roots:
            offset = min((rule.offset for rule in main.rules.values()), default=0)
            raise main.source.error(
                offset, 'no rule is public. Put "public" before those that may be spoken.'
            )
        self._name = name
        self._texts = tuple(file.source.text for file in files)
        self._places = [(file.source, file.word_offsets) for file in files]
        self._warnings = _unused_rules(main)
        self._automaton = Automaton(roots)
        self._graph = word_graph(self._automaton, main.source.name)

    @staticmethod
    def load(name_or_path: str | os.PathLike[str]) -> "Grammar":
        """A built-in grammar by name, or a file, whose imports may be files beside it."""
        if isinstance(name_or_path, str) and name_or_path in _builtin_sources():
            return _builtin(name_or_path)
        path = Path(name_or_path)
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for an overlong name
            raise GrammarError(f"{path}: there is no such file or built-in grammar. {_builtin_hint()}")

        def find(name: str) -> Source | None:
            return _find_beside(path, name) or _find_builtin(name)

        return _compile(path.stem, _read(path), find, f"Put its .jsgf or .gram file beside {path.name}.")

    @staticmethod
    def builtin(name: str) -> "Grammar":
        """A built-in grammar. `name` is never taken for a path."""
        if name not in _builtin_sources():
            raise GrammarError(f"There is no built-in grammar {quote(name)}. {_builtin_hint()}")
        return _builtin(name)

    @staticmethod
    def builtin_names() -> tuple[str, ...]:
        return tuple(_builtin_sources())

    @staticmethod
    def parse(text: str | bytes, *, name: str = "grammar") -> "Grammar":
        """JSGF or a phrase list. It can import only built-in grammars, so it is safe for uploads."""
        check_size(text, name, MAX_GRAMMAR_BYTES)
        hint = f"A grammar given as text can import only built-in ones. {_builtin_hint()}"
        return _compile(name, _decode(text, name), _find_builtin, hint)

    @staticmethod
    def from_phrases(phrases: Iterable[str], *, name: str = "phrases") -> "Grammar":
        """Any one of `phrases`."""
        return Grammar(name, [parse_phrases(Source(name, phrase_text(phrases, name)))])

    @property
    def name(self) -> str:
        return self._name

    @property
    def source(self) -> str:
        """The grammar's own text, without that of its imports."""
        return self._texts[0]

    @property
    def graph(self) -> WordGraph:
        return self._graph

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        """The slots that a sentence fills. There are none unless it is a whole sentence of the grammar."""
        return find_slots(self._automaton, words.split() if isinstance(words, str) else words)

    def locate(self, word: str) -> str:
        """Where a word first stands, as file:line:column, for messages."""
        return next(
            (source.place(offsets[word]) for source, offsets in self._places if word in offsets), self._name
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grammar) and self._texts == other._texts

    def __hash__(self) -> int:
        return hash(self._texts)

    def __repr__(self) -> str:
        return f"<Grammar {self._name!r}: {self._graph.states} states, {len(self._graph.arcs)} arcs>"


def _compile(name: str, source: Source, find: Callable[[str], Source | None], hint: str) -> Grammar:
    if is_jsgf(source.text):
        return Grammar(name, link(parse_jsgf(source), find, hint))
    return Grammar(name, [parse_phrases(source)])


def _unused_rules(file: RuleFile) -> tuple[str, ...]:
    used = {reference.rule for reference in file.references}
    unused = [rule for rule in file.rules.values() if not rule.public and rule not in used]
    if not unused:
        return ()
    others = f" The same goes for {len(unused) - 1} more." if unused[1:] else ""
    place = file.source.place(unused[0].offset)
    return (f"{place}: <{unused[0].name}> cannot be spoken: it is not public, and no rule uses it.{others}",)


def _decode(data: str | bytes, name: str) -> Source:
    return Source(name, decode_text(data, name, declared_encoding(data) if isinstance(data, bytes) else None))


def _read(path: Path) -> Source:
    return _decode(read_bytes(path, MAX_GRAMMAR_BYTES), str(path))


def _find_beside(path: Path, name: str) -> Source | None:
    for stem in (name.replace(".", "/"), name, name.rpartition(".")[2]):
        for suffix in _SUFFIXES:
            if os.path.isfile(candidate := path.parent / (stem + suffix)):  # noqa: PTH113 - as in Grammar.load
                return _read(candidate)
    return None


def _find_builtin(name: str) -> Source | None:
    return _builtin_sources().get(name.removeprefix("lipwise."))


@cache
def _builtin_sources() -> dict[str, Source]:
    files = sorted((resources.files("lipwise_models") / "grammars").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".jsgf"): _decode(file.read_bytes(), file.name)
        for file in files
        if file.name.endswith(".jsgf")
    }


@cache
def _builtin(name: str) -> Grammar:
    return _compile(name, _builtin_sources()[name], _find_builtin, _builtin_hint())


def _builtin_hint() -> str:
    return f"The built-in grammars are {', '.join(_builtin_sources())}."
