"""A menu's spreadsheet, read into a catalogue and written back as plain CSV."""

import csv
import io
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

from lipwise.errors import GrammarError
from lipwise.language.menus.catalogue import Catalogue, MenuItem, MenuOption, OptionGroup
from lipwise.language.menus.words import plain_words, stem
from lipwise.language.spreadsheet import Row, readings
from lipwise.language.text import quote

MAX_ENTRIES = 5_000  # items and options
MAX_NAMES = 20_000  # with their aliases
MAX_NAME_WORDS = 12
_MAX_NAME_LENGTH = 120
_TITLE_ROWS = 20  # that may stand above the header

# Each column, and the other headers that it may have, the likeliest first.
_HEADERS = {
    "name": ("name", "item name", "product name", "menu item", "item", "product", "dish"),
    "also called": ("also called", "aliases", "alias", "also known as", "aka", "synonyms", "other names"),
    "group": ("group", "section", "category"),
    "for": ("for", "applies to", "option for"),
    "choose": ("choose", "pick", "select"),
    "required": ("required", "mandatory"),
    "price": ("price", "cost"),  # it only shows that this is a menu
}
_CHOICES: dict[str, Literal["one", "any"]] = {
    **dict.fromkeys(("one", "1", "single"), "one"),
    **dict.fromkeys(("any", "many", "multiple", "several"), "any"),
}
_YES, _NO = ("yes", "y", "true", "1", "x", "required"), ("", "no", "n", "false", "0", "optional")
_NO_SECTION = "item"


class _Entry(NamedTuple):
    place: str  # for messages
    cells: Mapping[str, str]  # by column
    name: str
    aliases: tuple[str, ...]

    def error(self, cause: str) -> GrammarError:
        return GrammarError(f"{self.place}: {cause}")


def looks_like_a_menu(text: str) -> bool:
    """Whether one of its first lines is a header: with a name and another column of a menu, or with three."""
    lines = islice(filter(str.strip, text[:20_000].split("\n")), _TITLE_ROWS)
    headers = (_columns(re.split(r"[,;\t|]", line)) for line in lines)
    return any(len(columns) > 1 + ("name" not in columns) for columns in headers)


def read_catalogue(data: bytes | str, name: str) -> tuple[Catalogue, list[str]]:
    """With warnings. A fault raises `GrammarError`, which names its row."""
    warnings: list[str] = []
    entries = list(_entries(data, name, warnings))
    if len(entries) > MAX_ENTRIES or sum(1 + len(entry.aliases) for entry in entries) > MAX_NAMES:
        raise GrammarError(f"{name}: the limit is {MAX_ENTRIES:,} rows, with {MAX_NAMES:,} names in all.")
    items = _items([entry for entry in entries if not entry.cells["for"]], warnings)
    if not items:
        raise GrammarError(f'{name}: there are no items. An item is a row whose "for" is empty.')
    groups = _groups([entry for entry in entries if entry.cells["for"]], items, warnings)
    return Catalogue(items, groups), warnings


def as_csv(catalogue: Catalogue) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(column for column in _HEADERS if column != "price")
    writer.writerows(
        [item.name, "; ".join(item.aliases), item.section, "", "", ""] for item in catalogue.items
    )
    writer.writerows(
        [o.name, "; ".join(o.aliases), o.group, "; ".join(o.sections), group.choose, "yes" * group.required]
        for group in catalogue.groups
        for o in group.options
    )
    return text.getvalue()


def _columns(cells: Sequence[str]) -> dict[str, int]:
    headers = [" ".join(re.findall("[a-z]+", re.sub(r"\(.*", "", cell.lower()))) for cell in cells]
    found = {
        column: next(
            (
                at
                for name in names
                for at, h in enumerate(headers)
                if h.replace(" ", "") == name.replace(" ", "")
            ),
            -1,
        )
        for column, names in _HEADERS.items()
    }
    return {column: at for column, at in found.items() if at >= 0}


def _table(data: bytes | str, name: str) -> tuple[Row, list[Row]]:
    """The header that has most of our columns, and the rows below it."""
    found = [
        (len(columns), row, rows[at + 1 :])
        for rows in readings(data, name)
        for at, row in enumerate(rows[:_TITLE_ROWS])
        if "name" in (columns := _columns(row.cells))
    ]
    if not found:
        raise GrammarError(
            f"{name}: no row is a header. A menu begins with: name, also called, group, for, choose"
        )
    return max(found, key=lambda table: table[0])[1:]


def _entries(data: bytes | str, name: str, warnings: list[str]) -> Iterator[_Entry]:
    header, rows = _table(data, name)
    columns = _columns(header.cells)
    read = {column: at for column, at in columns.items() if column != "price"}
    table = [
        dict.fromkeys(_HEADERS, "") | {c: row[at] for c, at in read.items() if row[at:]} for _, row in rows
    ]
    groups = {_key(cells["group"]) for cells in table if cells["group"]}
    for at, ((number, row), cells) in enumerate(zip(rows, table, strict=True)):
        is_blank = not any(text for column, text in cells.items() if column != "group")
        if is_blank or _columns(row) == columns or re.match(r"#(\s|$)", row[0]):
            continue  # a total, a heading, the header again, or a comment
        aliases = _listed(cells["also called"])
        entry = _Entry(f"{name}: row {number}", cells, " ".join(cells["name"].split()), aliases)
        if groups and entry.name and not cells["group"] and not cells["for"]:
            is_footnote = at == len(rows) - 1 and number > rows[at - 1].number + 1
            if len(row) == 1 and (is_footnote or _is_heading(entry.name, groups)):
                continue
            warnings.append(
                f"{entry.place}: {quote(entry.name)} is taken for an item, though it has no group."
            )
        for text in (entry.name, *entry.aliases):
            if not (words := plain_words(text)):
                raise entry.error(f"{quote(text)} has no words to say." if text else "it has no name.")
            if len(words) > MAX_NAME_WORDS or len(text) > _MAX_NAME_LENGTH:
                raise entry.error(f"{quote(text)} is too long; a name has {MAX_NAME_WORDS} words at most.")
        yield entry


def _is_heading(name: str, groups: Container[str]) -> bool:
    return (
        name.isupper()
        or name.endswith((":", "."))
        or _key(name) in groups
        or len(name.split()) > MAX_NAME_WORDS
    )


def _keyword(entry: _Entry, column: str) -> str:
    return unicodedata.normalize("NFKC", entry.cells[column]).lower().rstrip(".")


def _listed(cell: str) -> tuple[str, ...]:
    parts = (" ".join(part.split()) for part in re.split(r"[;|\n]" if ";" in cell else r"[,|\n]", cell))
    return tuple(dict.fromkeys(part for part in parts if part.strip("-")))


def _key(name: str) -> str:
    return "".join(map(stem, plain_words(name))) or name


def _items(entries: Sequence[_Entry], warnings: list[str]) -> tuple[MenuItem, ...]:
    items: dict[tuple[str, ...], MenuItem] = {}
    sections: dict[str, str] = {}
    for entry in entries:
        if _keyword(entry, "choose") in _CHOICES:
            raise entry.error(f'{quote(entry.name)} has "choose" but no "for". Name its sections there.')
        section = " ".join(entry.cells["group"].split()) or _NO_SECTION
        item = MenuItem(entry.name, entry.aliases, sections.setdefault(_key(section), section))
        if (first := items.setdefault(plain_words(entry.name), item)) is not item:
            warnings.append(
                f"{entry.place}: {quote(entry.name)} is listed already, under {quote(first.section)}."
            )
            items[plain_words(entry.name)] = replace(first, aliases=(*first.aliases, *entry.aliases))
    return tuple(items.values())


def _groups(
    entries: Sequence[_Entry], items: Sequence[MenuItem], warnings: list[str]
) -> tuple[OptionGroup, ...]:
    sections = tuple(dict.fromkeys(item.section for item in items))
    targets = dict.fromkeys(("all", "everything", "*"), sections)
    targets |= {_key(item.name): (item.name,) for item in items} | {_key(name): (name,) for name in sections}
    members: dict[str, list[_Entry]] = {}
    for entry in entries:
        members.setdefault(_key(entry.cells["group"] or entry.name), []).append(entry)
    groups = []
    for rows in members.values():
        name = " ".join(rows[0].cells["group"].split()) or rows[0].name
        options: dict[tuple[str, ...], MenuOption] = {}
        for entry in rows:
            option = MenuOption(entry.name, entry.aliases, name, _sections(entry, targets, sections))
            if (first := options.setdefault(plain_words(entry.name), option)) is not option:
                if set(option.sections) <= set(first.sections):
                    warnings.append(f"{entry.place}: {quote(entry.name)} is listed already.")
                aliases, both = first.aliases + option.aliases, first.sections + option.sections
                options[plain_words(entry.name)] = MenuOption(
                    first.name, tuple(dict.fromkeys(aliases)), name, tuple(dict.fromkeys(both))
                )
        groups.append(
            OptionGroup(name, _choose(rows), any([*map(_is_required, rows)]), tuple(options.values()))
        )
    return tuple(groups)


def _sections(
    entry: _Entry, targets: Mapping[str, tuple[str, ...]], sections: Sequence[str]
) -> tuple[str, ...]:
    cell = entry.cells["for"]
    names = (cell,) if _key(cell) in targets and ";" not in cell else _listed(cell) or (cell,)
    for name in names:
        if _key(name) not in targets:
            known = ", ".join(sections[:12]) + ", ..." * (len(sections) > 12)
            cause = f"{quote(entry.name)} is for {quote(name)}, which is no section or item."
            raise entry.error(f"{cause} The sections are {known}.")
    return tuple(dict.fromkeys(section for name in names for section in targets[_key(name)]))


def _choose(rows: Sequence[_Entry]) -> Literal["one", "any"]:
    """One row may say it for its whole group."""
    chosen = None
    for entry in rows:
        if not (cell := _keyword(entry, "choose")):
            continue
        if cell not in _CHOICES:
            raise entry.error(f'"choose" is {quote(cell)}. Use "one" or "any".')
        if chosen not in (None, _CHOICES[cell]):
            raise entry.error(f'"choose" is {quote(cell)}, but an earlier row of its group has "{chosen}".')
        chosen = _CHOICES[cell]
    return chosen or "any"


def _is_required(entry: _Entry) -> bool:
    if (cell := _keyword(entry, "required")) not in _YES + _NO:
        raise entry.error(f'"required" is {quote(cell)}. Use "yes", or leave it empty.')
    return cell in _YES
