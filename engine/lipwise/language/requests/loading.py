"""Which files and texts are requests' grammars. `Grammar.load` and `Grammar.parse` ask here first."""

from pathlib import Path

from lipwise.language.forms import reading as forms
from lipwise.language.limits import MAX_GRAMMAR_BYTES
from lipwise.language.requests import confirm
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.language.text import Source, decode_text, read_bytes


def load_request(path: Path) -> RequestGrammar | None:
    """By the file's suffix."""
    if path.suffix.lower() in forms.SUFFIXES:
        text = decode_text(read_bytes(path, MAX_GRAMMAR_BYTES), str(path))
        return forms.read_form(path.stem, Source(str(path), text), path.parent)
    return None


def parse_request(name: str, source: Source) -> RequestGrammar | None:
    """By its content."""
    if source.text.lstrip().startswith(confirm.HEADER):
        return confirm.Confirm()
    return forms.read_form(name, source) if forms.is_form(source.text) else None
