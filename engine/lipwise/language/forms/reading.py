"""A form's YAML file. Every fault names its line."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import yaml

from lipwise.errors import GrammarError
from lipwise.language.forms.cues import PLACEHOLDER
from lipwise.language.forms.form import Form
from lipwise.language.forms.slot import Slot, SlotType
from lipwise.language.forms.tokens import words_of
from lipwise.language.limits import MAX_GRAMMAR_BYTES, MAX_WORD_LENGTH
from lipwise.language.requests.answers import ANSWER
from lipwise.language.spreadsheet import read_rows
from lipwise.language.text import Source, check_size, quote, read_bytes

VERSION = 1
SUFFIXES = (".yaml", ".yml")

_MOST_BYTES = 500_000
_MOST_SLOTS = 50
_MOST_NAMES = 20_000  # of values, over all slots
_MOST_EXAMPLES = 500
_LONGEST_SENTENCE = 500  # characters
_HAS_SLOTS = re.compile(r"^slots *:", re.MULTILINE | re.IGNORECASE)
_SLOT_NAME = re.compile(r"[^\W\d][\w-]{0,49}")
_TYPES = [kind for kind in get_args(SlotType) if kind != "choice"]
_ONLY_FOR = {
    "min": ("number", "time"),
    "max": ("number", "time"),
    "length": ("phone", "code"),
    "past": ("date",),
}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_OTHER_NAMES = ("also called", "aliases", "alias", "synonyms", "other names")


def is_form(text: str) -> bool:
    return bool(_HAS_SLOTS.search(text))


def read_form(name: str, source: Source, folder: Path | None = None) -> Form:
    """`folder` has the files of values that it names. Without one it may name none, so uploads are safe."""
    check_size(source.text, source.name, _MOST_BYTES)
    return _Reader(source, folder).form(name)


class _Reader:
    """It reads nodes, in which every scalar is text, so that "no" and "17:30" stay what they say."""

    def __init__(self, source: Source, folder: Path | None) -> None:
        self._source, self._folder = source, folder
        self._names, self._files = 0, list[Path]()

    def form(self, name: str) -> Form:
        root = self._root()
        if isinstance(root, yaml.MappingNode):
            self._check_version(next((node for key, node in root.value if key.value == "version"), None))
        parts = self._mapping(root, "a form", ("version", "slots", "examples"))
        nodes = self._mapping(parts["slots"], "slots") if "slots" in parts and parts["slots"].value else {}
        if not 0 < len(nodes) <= _MOST_SLOTS:
            raise self._fault(
                parts.get("slots", root), f'a form has from 1 to {_MOST_SLOTS} slots, under "slots:".'
            )
        slots = [self._slot(key, node, nodes) for key, node in nodes.items()]
        listed = self._sequence(parts["examples"], "examples") if "examples" in parts else []
        if len(listed) > _MOST_EXAMPLES:
            raise self._fault(parts["examples"], f"the limit is {_MOST_EXAMPLES} examples.")
        examples = [self._example(node, nodes) for node in listed]
        source = _written(slots, examples) if self._files else self._source.text
        return Form(name, source, slots, examples, self._files)

    def _root(self) -> yaml.Node:
        try:
            root = yaml.compose(re.sub("[\t\xa0]", " ", self._source.text), yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            way_out = "Check the indentation, and put quotes around text that has any of { } : ? , #"
            offset = error.problem_mark.index if error.problem_mark else 0
            raise self._source.error(offset, f"this is not YAML ({error.problem}). {way_out}") from error
        except (yaml.YAMLError, RecursionError) as error:
            raise self._source.error(0, "this is not a form's YAML.") from error
        if root is None:
            raise self._source.error(0, 'the form is empty. It needs "slots:".')
        return root

    def _check_version(self, node: yaml.Node | None) -> None:
        if node is not None and self._text(node, "version") not in (str(VERSION), f"{VERSION}.0"):
            cause = f"this release reads forms of version {VERSION}, and this is {quote(node.value)}."
            raise self._fault(node, f"{cause} Upgrade Lipwise, or correct the version.")

    def _slot(self, name: str, node: yaml.Node, names: Iterable[str]) -> Slot:
        if not _SLOT_NAME.fullmatch(name) or name == ANSWER:
            cause = "is kept for yes and no" if name == ANSWER else "is not one word, such as return_date"
            raise self._fault(node, f"the slot's name {quote(name)} {cause}.")
        parts = self._mapping(node, name, [field.name for field in fields(Slot)][1:])
        kind = self._text(parts["type"], "type").lower() if "type" in parts else "choice"
        if kind != "choice":
            self._check_among(parts["type"], kind, _TYPES, "type")
        if (kind == "choice") != ("values" in parts):
            raise self._fault(node, f'{name} needs either "values" or a "type": {", ".join(_TYPES)}.')
        settings: dict[str, Any] = {"type": kind, "ask": f"What is the {name.replace('_', ' ')}?"}
        for key, part in parts.items():
            if kind not in _ONLY_FOR.get(key, (kind,)):
                raise self._fault(part, f"{key} is only for a {' or a '.join(_ONLY_FOR[key])}.")
            if key == "values":
                settings[key] = self._values(part)
            elif key == "differs_from":
                settings[key] = self._check_among(
                    part, self._text(part, key), set(names) - {name}, "other slot"
                )
            elif key != "type":
                settings[key] = self._setting(key, part, kind)
        slot = Slot(name, **settings)
        if slot.min is not None and not slot.allows(slot.min):
            raise self._fault(parts["min"], "min is above max.")
        return slot

    def _setting(self, key: str, node: yaml.Node, kind: str) -> object:
        text = self._text(node, key)
        if key == "ask":
            return text
        if key in ("required", "past"):
            if text.lower() not in _FLAGS:
                raise self._fault(node, f"{key} is {quote(text)}. Use true or false.")
            return _FLAGS[text.lower()]
        if kind == "time":
            if not re.fullmatch("([01]?[0-9]|2[0-3]):[0-5][0-9]", text):
                raise self._fault(node, f"{key} is {quote(text)}. Use a time such as 17:30.")
            return text.zfill(5)
        if not re.fullmatch("[0-9]{1,9}", text):
            raise self._fault(node, f"{key} is {quote(text)}. Use a whole number.")
        return int(text) if key == "length" else str(int(text))

    def _values(self, node: yaml.Node) -> dict[str, tuple[str, ...]]:
        rows = self._file(node) if isinstance(node, yaml.ScalarNode) else self._listed(node)
        values: dict[str, tuple[str, ...]] = {}
        for place, value, others in rows:
            self._names += 1 + len(others)
            if self._names > _MOST_NAMES:
                raise GrammarError(f"{place}: a form's values may have {_MOST_NAMES:,} names in all.")
            if odd := [
                text for text in (value, *others) if len(text) > MAX_WORD_LENGTH or not words_of(text)
            ]:
                raise GrammarError(
                    f"{place}: {quote(odd[0])} needs a word, and at most {MAX_WORD_LENGTH} characters."
                )
            values[value] = tuple(dict.fromkeys((*values.get(value, ()), *others)))
        if not values:
            raise self._fault(node, "there are no values.")
        return values

    def _listed(self, node: yaml.Node) -> Iterable[tuple[str, str, list[str]]]:
        """A list of values, of which any may be a mapping to its other names, or one such mapping."""
        for entry in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            place = f"{self._source.name}:{entry.start_mark.line + 1}"
            if not isinstance(entry, yaml.MappingNode):
                yield place, self._text(entry, "a value"), []
                continue
            for value, others in self._mapping(entry, "values").items():
                names = (
                    self._sequence(others, "other names")
                    if isinstance(others, yaml.SequenceNode)
                    else [others]
                )
                yield place, value, [self._text(name, "another name") for name in names if name.value != ""]

    def _file(self, node: yaml.Node) -> Iterable[tuple[str, str, list[str]]]:
        """A spreadsheet with the columns "name" and "also called", or a text file with a value a line."""
        name = self._text(node, "values")
        if self._folder is None:
            raise self._fault(
                node, "a form that is given as text cannot name a file. List the values, as in [a, b]."
            )
        self._files.append(path := self._folder / name)
        try:
            data = read_bytes(path, MAX_GRAMMAR_BYTES)
        except GrammarError as error:
            raise self._fault(
                node, f"{error} Name a file beside the form, or list the values, as in [a, b]."
            ) from error
        rows = [row for row in read_rows(data, str(path)) if any(cell.strip() for cell in row.cells)]
        headers = [
            [" ".join(cell.lower().replace("_", " ").split()) for cell in row.cells] for row in rows[:10]
        ]
        at = next((at for at, cells in enumerate(headers) if {"name", *_OTHER_NAMES} & set(cells)), None)
        header = [] if at is None else headers[at]
        name_column = header.index("name") if "name" in header else 0
        other_columns = (
            [column for column, title in enumerate(header) if title in _OTHER_NAMES] if header else [1]
        )
        for row in rows[0 if at is None else at + 1 :]:
            cells = dict(enumerate(" ".join(cell.split()) for cell in row.cells))
            others = (other.strip() for column in other_columns for other in cells.get(column, "").split(";"))
            yield f"{path}:{row.number}", cells.get(name_column, ""), [*filter(None, others)]

    def _example(self, node: yaml.Node, names: Iterable[str]) -> str:
        if isinstance(node, yaml.MappingNode):
            raise self._fault(node, "put quotes around this example.")
        example = self._text(node, "an example")
        for name in PLACEHOLDER.findall(example):
            self._check_among(node, name, names, "slot")
        if set("{}") & set(PLACEHOLDER.sub("", example)):
            raise self._fault(node, "a brace is not matched. Write a slot as {count}.")
        return example

    def _mapping(self, node: yaml.Node, what: str, keys: Iterable[str] | None = None) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            like = (
                "slots: ..."
                if what == "a form"
                else "count: {type: number}"
                if keys is None
                else "type: number"
            )
            raise self._fault(node, f'{what} must have entries such as "{like}".')
        parts: dict[str, yaml.Node] = {}
        for key_node, value in node.value:
            key = self._text(key_node, "a key")
            if keys is not None:
                key = self._check_among(key_node, key.lower().replace(" ", "_"), keys, "key")
            if key in parts:
                raise self._fault(key_node, f"{quote(key)} is given twice.")
            parts[key] = value
        return parts

    def _sequence(self, node: yaml.Node, what: str) -> list[yaml.Node]:
        if node.value != "" and not isinstance(node, yaml.SequenceNode):
            raise self._fault(node, f'{what} must be a list, with "- " before each line.')
        return list(node.value)

    def _text(self, node: yaml.Node, what: str) -> str:
        if not isinstance(node, yaml.ScalarNode) or not 0 < len(node.value.strip()) <= _LONGEST_SENTENCE:
            raise self._fault(node, f"{what} must be text, of 1 to {_LONGEST_SENTENCE} characters.")
        text = " ".join(node.value.split())
        if not text.isprintable():
            raise self._fault(node, f"{what} has a character that is not text.")
        return text[1:-1] if text[0] + text[-1] == "“”" and len(text) > 2 else text

    def _check_among(self, node: yaml.Node, word: str, known: Iterable[str], what: str) -> str:
        if word not in (listed := sorted(known)):
            close = difflib.get_close_matches(word, listed, 1)
            way_out = f'Did you mean "{close[0]}"?' if close else f"Use one of {', '.join(listed)}."
            raise self._fault(node, f"there is no {what} {quote(word)}. {way_out}")
        return word

    def _fault(self, node: yaml.Node, cause: str) -> GrammarError:
        return self._source.error(node.start_mark.index, cause)


def _written(slots: list[Slot], examples: list[str]) -> str:
    """The form as one text, with its files' values in it."""
    entries = {}
    for slot in slots:
        settings = vars(slot) | {"values": {value: list(others) for value, others in slot.values.items()}}
        entries[slot.name] = {key: value for key, value in settings.items() if value and key != "name"}
    form = {"version": VERSION, "slots": entries, "examples": examples}
    return yaml.safe_dump(form, sort_keys=False, allow_unicode=True, default_flow_style=None)
