"""Which files and texts are requests' grammars. `Grammar.load` and `Grammar.parse` ask here first."""

from pathlib import Path

from lipwise.language.forms import reading as forms
from lipwise.language.limits import MAX_GRAMMAR_BYTES
from lipwise.language.menus.menu import Menu
from lipwise.language.menus.sheet import looks_like_a_menu
from lipwise.language.requests import confirm
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.language.spreadsheet import is_workbook
from lipwise.language.text import Source, decode_text, read_bytes

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")  # the last two for the sake of a clear refusal


def load_request(path: Path) -> RequestGrammar | None:
    """By the file's suffix."""
    if path.suffix.lower() in forms.SUFFIXES:
        text = decode_text(read_bytes(path, MAX_GRAMMAR_BYTES), str(path))
        return forms.read_form(path.stem, Source(str(path), text), path.parent)
    if path.suffix.lower() in _WORKBOOKS:
        return Menu(path.stem, read_bytes(path, MAX_GRAMMAR_BYTES), str(path))
    return None


def parse_workbook(name: str, data: bytes | str) -> RequestGrammar | None:
    return Menu(name, data) if is_workbook(data) else None


def parse_request(name: str, source: Source) -> RequestGrammar | None:
    """By its content."""
    if source.text.lstrip().startswith(confirm.HEADER):
        return confirm.Confirm()
    if looks_like_a_menu(source.text):
        return Menu(name, source.text, source.name)
    return forms.read_form(name, source) if forms.is_form(source.text) else None
