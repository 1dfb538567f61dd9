"""The rows of a spreadsheet, however it was saved: xlsx, or text with any usual delimiter."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lipwise.errors import GrammarError
from lipwise.language.text import decode_text

MAX_ROWS = 20_000
_MAX_COLUMNS = 200
_MAX_UNPACKED = 30_000_000  # bytes of an xlsx
_DELIMITERS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n')  # Excel's
_UNPRINTED = re.compile("_x000D_|[\\x00-\\x09\\x0b-\\x1f\\x7f-\\x9f]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    number: int  # as the spreadsheet or the editor shows it
    cells: tuple[str, ...]  # trimmed, and without empty ones at the end


def is_workbook(data: bytes | str) -> bool:
    return isinstance(data, bytes) and data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def read_rows(data: bytes | str, name: str) -> list[Row]:
    """Those that are not empty. Of a workbook, the first sheet that has any."""
    return next(filter(None, readings(data, name)), [])


def readings(data: bytes | str, name: str) -> Iterator[list[Row]]:
    """Each visible sheet of a workbook, or a text under each delimiter with the likeliest first."""
    if isinstance(data, bytes) and is_workbook(data):
        yield from _sheets(data, name)
        return
    text = decode_text(data, name)
    if declared := _SEPARATOR_LINE.match(text):
        yield _delimited("\n" + text[declared.end() :], declared[1], name)
        return
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 200)[:200]]
    for delimiter in sorted(_DELIMITERS, key=lambda mark: -sum(mark in line for line in lines)):
        yield _delimited(text, delimiter, name)


def _delimited(text: str, delimiter: str, name: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        line = 1
        for cells in reader:
            if any(cell.count("\n") > 1 and cell.count(delimiter) > cell.count("\n") for cell in cells):
                raise GrammarError(f"{name}: row {line}: a quotation mark is not closed.")
            yield line, cells
            line = reader.line_num + 1

    try:
        return _rows(numbered(), name)
    except csv.Error as error:
        raise GrammarError(f"{name}: row {reader.line_num}: {error}. Check its quotation marks.") from error


def _sheets(data: bytes, name: str) -> list[list[Row]]:
    import openpyxl  # it takes a fifth of a second

    way_out = "Save it as .xlsx without a password, or as CSV."
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise GrammarError(f"{name}: is too large; the limit is {_MAX_UNPACKED / 1e6:g} MB unpacked.")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_rows(_cells(sheet), name) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except GrammarError:
        raise
    except Exception as error:  # a damaged workbook raises whatever the part that reads it does
        raise GrammarError(f"{name}: cannot be read as a workbook. {way_out}") from error


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    for number, cells in enumerate(sheet.iter_rows(max_row=2 * MAX_ROWS), 1):
        yield number, [_shown(cell) for cell in cells[:_MAX_COLUMNS]]


def _shown(cell: Any) -> str:
    """Excel turns a typed "2%" into a number."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return f"{100 * cell.value:g}%" if "%" in cell.number_format else f"{cell.value:.15g}"
    return "" if cell.value is None else unicodedata.normalize("NFC", _UNPRINTED.sub(" ", str(cell.value)))


def _rows(numbered: Iterable[tuple[int, list[str]]], name: str) -> list[Row]:
    rows = []
    for number, cells in numbered:
        trimmed = [cell.strip() for cell in cells[:_MAX_COLUMNS]]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            rows.append(Row(number, tuple(trimmed)))
        if len(rows) > MAX_ROWS:
            raise GrammarError(f"{name}: has too many rows; the limit is {MAX_ROWS:,}.")
    return rows
