"""Users' text files: read however they were saved, and cut into words."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from lipwise.errors import GrammarError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Almost any bytes decode as Windows-1252. These show damaged UTF-8, or another script's code page.
_NOT_WESTERN = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\xb0-\xff][\xa1-\xff]{2}[\xc0-\xff]")
_LINE_END = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")
_APOSTROPHES = "'\u2018\u2019\u02bc\u00b4`"
_PLAIN_MARKS = str.maketrans(
    dict.fromkeys(_APOSTROPHES, "'") | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
)

# A comma or colon between digits belongs to a numeral; anywhere else it parts words.
_BREAK = re.compile(
    r"[\s;!?()\"\u00a1\u00bf\u00ab\u00bb\u201c-\u201e\u2014\u2022\u2026\u3001\u3002]|\.\.+"
    r"|(?<!\d)[,:]|[,:](?!\d)"
)
_EDGES = "*/-\u2013"
_OPENING = re.compile(r"(?<!\w)'(?!n')\w")
_CLOSING = re.compile(r"(?<!'n)'(?!\w)")
_NEGATIVE = re.compile(r"[-\u2013][\d$£€]")
_ABBREVIATION = re.compile(
    r"(\d[\d:.]*)?([^\W\d]\.){2,}|(mrs?|ms|dr|st|mt|ft|jr|sr|prof|ave|rd)\.", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Source:
    """A text and its name, to say where a fault is."""

    name: str
    text: str

    def place(self, offset: int) -> str:
        line = self.text.count("\n", 0, offset) + 1
        column = offset - self.text.rfind("\n", 0, offset)
        return f"{self.name}:{line}:{column}"

    def error(self, offset: int, cause: str) -> GrammarError:
        return GrammarError(f"{self.place(offset)}: {cause}")


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. No more than `limit` bytes are ever held."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise GrammarError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from error
    check_size(data, str(path), limit)
    return data


def check_size(data: str | bytes, name: str, limit: int) -> None:
    if len(data) > limit:
        raise GrammarError(f"{name}: is too large; the limit is {limit / 1e6:g} MB.")


def decode_text(data: str | bytes, name: str, declared: str | None = None) -> str:
    """Text in composed form with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    `declared` is a codec that the file names for itself. A byte-order mark or valid UTF-8 overrules
    it, because editors change a file's encoding and leave its header alone.
    """
    text = data if isinstance(data, str) else _decode(data, name, declared)
    text = _LINE_END.sub("\n", text).removesuffix("\x1a")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    if control := _CONTROL.search(text):
        cause = (
            f"the control character U+{ord(control[0]):04X} is not text. Save the file as plain UTF-8 text."
        )
        raise Source(name, text).error(control.start(), cause)
    return text


def _decode(data: bytes, name: str, declared: str | None) -> str:
    candidates = [codec for mark, codec in _MARKS if data.startswith(mark)][:1]
    if not candidates:
        even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
        if max(even, odd) > min(len(data), 4096) / 20 and min(even, odd) <= max(even, odd) / 4:
            candidates = ["utf-16-be" if even > odd else "utf-16-le"]
        elif declared and declared.startswith("iso2022"):  # seven-bit, so always valid UTF-8
            candidates = [declared, "utf-8"]
        elif declared or not _NOT_WESTERN.search(data):
            candidates = ["utf-8", declared or "cp1252"]
        else:
            candidates = ["utf-8"]
    for codec in candidates:
        try:
            return data.decode(codec)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise GrammarError(
        f"{name}:{line}: is not {' or '.join(candidates)} text. Save the file as plain UTF-8 text."
    )


def plain_marks(word: str) -> str:
    """With typographic apostrophes and hyphens as a keyboard has them."""
    return word.translate(_PLAIN_MARKS)


def fold(word: str) -> str:
    """The form under which words are compared."""
    return (
        word.lower()
        if word.isascii() and word.isalnum()
        else unicodedata.normalize("NFC", plain_marks(word).lower())
    )


def split_words(text: str) -> list[str]:
    """The words of a phrase as typed, without the punctuation around them."""
    if text.isalnum():
        return [text]
    plain = plain_marks(text)
    # An apostrophe at a word's edge is part of it, as in "kids' menu", unless a pair of them quotes.
    edges = _EDGES + (_APOSTROPHES if _OPENING.search(plain) and _CLOSING.search(plain) else "")
    words = []
    for piece in _BREAK.split(text):
        word = piece.rstrip(edges) if _NEGATIVE.match(piece) else piece.strip(edges)
        if word.endswith(".") and not _ABBREVIATION.fullmatch(word):
            word = word.rstrip("." + edges)
        if word.strip(_EDGES + _APOSTROPHES):
            words.append(word)
    return words


def quote(text: str) -> str:
    """Users' text, short enough for a message."""
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'
