"""What may be said: a JSGF grammar, a list of phrases, or anything that an n-gram model allows."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib import import_module, resources
from pathlib import Path
from types import ModuleType

from lipwise.dialogue import AskedLike, CartLike, DateLike, Dialogue
from lipwise.errors import GrammarError, OptionError
from lipwise.language.grammar.automaton import Automaton
from lipwise.language.grammar.graph import WordGraph
from lipwise.language.grammar.jsgf import declared_encoding, is_jsgf, parse_jsgf
from lipwise.language.grammar.linking import link
from lipwise.language.grammar.optimise import word_graph
from lipwise.language.grammar.phrases import parse_phrases, phrase_text
from lipwise.language.grammar.rules import RuleFile
from lipwise.language.grammar.slots import SlotPart, find_slot_parts, slot_values
from lipwise.language.limits import MAX_GRAMMAR_BYTES, MAX_REQUEST_LENGTH
from lipwise.language.ngram.language_model import LanguageModel, is_arpa, is_large_model, unpacked
from lipwise.language.terms import distinct
from lipwise.language.text import Source, check_size, decode_text, fold, quote, read_bytes, split_words
from lipwise.model.sphinx import english_folder
from lipwise.options import Options
from lipwise.results import Result

_SUFFIXES = (".jsgf", ".gram", ".jsg")
_CONFIRM, _DICTATION = "confirm", "dictation"
_DICTATION_HEADER = re.compile(r"\s*#DICTATION[ \t]+(.*)")
_ENGLISH = "en-us"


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
        self._warnings = (*_unused_rules(main), *(text for file in files for text in file.warnings.values()))
        automaton = Automaton(roots)
        self._graph = word_graph(automaton, main.source.name)
        self._automaton = automaton if automaton.has_tags else None  # only slots need it

    @staticmethod
    def load(name_or_path: str | os.PathLike[str]) -> "Grammar":
        """A built-in grammar by name, or a file, whose imports may be files beside it."""
        if isinstance(name_or_path, str) and name_or_path in Grammar.builtin_names():
            return _builtin(name_or_path)
        path = Path(name_or_path)
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for an overlong name
            raise GrammarError(f"{path}: there is no such file or built-in grammar. {_builtin_hint()}")
        if request := _requests().load_request(path):
            return request
        if is_large_model(path):
            return Dictation(path.stem, LanguageModel(str(path), path.absolute()))

        def find(name: str) -> Source | None:
            return _find_beside(path, name) or _find_builtin(name)

        return _compile(path.stem, _read(path), find, f"Put its .jsgf or .gram file beside {path.name}.")

    @staticmethod
    def builtin(name: str) -> "Grammar":
        """A built-in grammar. `name` is never taken for a path."""
        if name not in Grammar.builtin_names():
            raise GrammarError(f"There is no built-in grammar {quote(name)}. {_builtin_hint()}")
        return _builtin(name)

    @staticmethod
    def builtin_names() -> tuple[str, ...]:
        return tuple(sorted([_CONFIRM, _DICTATION, *_builtin_sources()]))

    @staticmethod
    def parse(text: str | bytes, *, name: str = "grammar") -> "Grammar":
        """JSGF, ARPA, phrases, a menu or a form. It imports only built-ins, so it is safe for uploads."""
        check_size(text, name, MAX_GRAMMAR_BYTES)
        hint = f"A grammar given as text can import only built-in ones. {_builtin_hint()}"
        menu = _requests().parse_workbook(name, text)
        return menu or _compile(name, _decode(text, name), _find_builtin, hint)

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
        words = words.split() if isinstance(words, str) else words
        return slot_values(slot_parts(self, words), words)

    def understand(
        self,
        text: str,
        *,
        cart: CartLike | None = None,
        filled: Mapping[str, str] | None = None,
        asked: AskedLike | None = None,
        today: DateLike | None = None,
    ) -> Result:
        """The final that typed `text` gives. No model is loaded."""
        check_request(text)
        return self._understand(text, Dialogue().told(cart=cart, filled=filled, asked=asked, today=today))

    def _understand(self, text: str, dialogue: Dialogue) -> Result:
        printed = {fold(word): word for word in self.graph.words}
        words = [printed.get(fold(word), word) for word in split_words(text)]
        if not self.graph.accepts(words):
            return Result("", True, 0.0, 0.0, no_match="out_of_grammar", heard=text, items=dialogue.cart)
        return Result(" ".join(words), True, 0.0, 0.0, slots=self.slots(words), items=dialogue.cart)

    def _check(self, dialogue: Dialogue) -> None:
        """Raise `OptionError` for what cannot go with this grammar, such as an item that a menu lacks."""

    def locate(self, word: str) -> str:
        """Where a word first stands, as file:line:column, for messages."""
        return next(
            (source.place(offsets[word]) for source, offsets in self._places if word in offsets), self._name
        )

    def __eq__(self, other: object) -> bool:
        return type(other) is Grammar and self._texts == other._texts

    def __hash__(self) -> int:
        return hash(self._texts)

    def __repr__(self) -> str:
        return f"<Grammar {self._name!r}: {self._graph.states} states, {len(self._graph.arcs)} arcs>"


class Dictation(Grammar):
    """Any run of a language model's words and of the `boost` terms. It has no word graph, and no slots."""

    def __init__(self, name: str, model: LanguageModel, boost: Sequence[str] = ()) -> None:
        self._name, self._warnings, self._places, self._automaton = name, (), [], None
        self.model, self.boost = model, distinct(boost)

    @property
    def source(self) -> str:
        """A text that `parse` takes back, unless the model is a large file: that one is only named."""
        if isinstance(self.model.content, str):
            return self.model.content
        header = f"#DICTATION {_ENGLISH if self.is_general_english else quote(self._name)}"
        return "\n".join([header, "# Names and jargon to favour go below, one a line.", *self.boost, ""])

    @property
    def is_general_english(self) -> bool:
        return self.model is _english()

    @property
    def graph(self) -> WordGraph:
        raise GrammarError(f"{self._name} is a language model, and this needs JSGF or a phrase list.")

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        return {}

    def _understand(self, text: str, dialogue: Dialogue) -> Result:
        return Result(text, True, 0.0, 0.0, items=dialogue.cart)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dictation) and (self.model.digest, self.boost) == (
            other.model.digest,
            other.boost,
        )

    def __hash__(self) -> int:
        return hash((self.model.digest, self.boost))

    def __repr__(self) -> str:
        return f"<Grammar {self._name!r}: n-grams, {len(self.boost)} boosted>"


def slot_parts(grammar: Grammar, words: Sequence[str]) -> dict[str, list[SlotPart]]:
    """Which words of a sentence fill each slot."""
    return {} if grammar._automaton is None else find_slot_parts(grammar._automaton, words)


def check_request(text: object) -> None:
    if not isinstance(text, str):
        raise OptionError(f"text must be a string, not {type(text).__name__}.")
    if len(text) > MAX_REQUEST_LENGTH:
        raise OptionError(f"text has {len(text):,} characters; the limit is {MAX_REQUEST_LENGTH:,}.")


def check_dialogue(grammar: Grammar, dialogue: Dialogue) -> None:
    grammar._check(dialogue)


def object_count(grammar: Grammar) -> int:
    """About how many small Python objects it holds."""
    automaton = grammar._automaton
    rows = [] if automaton is None else automaton.words + automaton.epsilons
    return len(rows) + sum(map(len, rows)) + len(grammar.graph.arcs) + grammar.graph.states


def _compile(name: str, source: Source, find: Callable[[str], Source | None], hint: str) -> Grammar:
    if header := _DICTATION_HEADER.match(source.text):
        if header[1].strip() != _ENGLISH:
            raise source.error(
                header.start(1),
                f"only {_ENGLISH} is built in. A large language model cannot go as text: give its file with "
                "--grammar, to the server if there is one.",
            )
        terms = [line for line in distinct(source.text[header.end() :].split("\n")) if line[0] != "#"]
        try:
            return Dictation(_DICTATION, _english(), Options(boost=terms).boost)
        except OptionError as error:
            raise source.error(header.end(), str(error)) from error
    if is_arpa(source.text, source.name):
        return Dictation(name, LanguageModel(source.name, source.text))
    if is_jsgf(source.text):
        return Grammar(name, link(parse_jsgf(source), find, hint))
    return _requests().parse_request(name, source) or Grammar(name, [parse_phrases(source)])


def _requests() -> ModuleType:
    """Menus and forms are grammars, so they cannot be imported before this module is."""
    return import_module("lipwise.language.requests.loading")


def _unused_rules(file: RuleFile) -> tuple[str, ...]:
    used = {reference.rule for reference in file.references}
    unused = [rule for rule in file.rules.values() if not rule.public and rule not in used]
    if not unused:
        return ()
    others = f" The same goes for {len(unused) - 1} more." if unused[1:] else ""
    place = file.source.place(unused[0].offset)
    return (f"{place}: <{unused[0].name}> cannot be spoken: it is not public, and no rule uses it.{others}",)


def _decode(data: str | bytes, name: str) -> Source:
    data = unpacked(data, name) if isinstance(data, bytes) else data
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
def _english() -> LanguageModel:
    return LanguageModel(_DICTATION, english_folder().with_name("en-us.lm.bin"))


@cache
def _builtin(name: str) -> Grammar:
    if name == _DICTATION:
        return Dictation(name, _english())
    if name == _CONFIRM:
        return _requests().confirm.Confirm()
    return _compile(name, _builtin_sources()[name], _find_builtin, _builtin_hint())


def _builtin_hint() -> str:
    return f"The built-in grammars are {', '.join(Grammar.builtin_names())}."
