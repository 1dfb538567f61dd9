"""A parser for the JSpeech Grammar Format 1.0 (W3C Note, 5 June 2000)."""

import codecs
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.grammar.rules import (
    NULL,
    VOID,
    Choice,
    Expansion,
    Reference,
    Repeat,
    Rule,
    RuleFile,
    Tagged,
    series,
)
from lipwise.language.grammar.tags import read_tag
from lipwise.language.limits import MAX_ITEMS, MAX_NESTING, MAX_WORD_LENGTH
from lipwise.language.text import Source, quote, split_words

# A licence, usually. The repeat is not possessive, since Python 3.11.2 gets that wrong around a lookahead.
_BEFORE_HEADER = r"(?:\s++|//[^\n]*+|(?>/\*(?s:.*?)\*/)|#(?!JSGF)[^\n]*+)*"
_HEADER = re.compile(_BEFORE_HEADER + r"#JSGF[ \t]*+([^\s;]*+)[^;\n]*+(;?)", re.IGNORECASE)
_DECLARED = re.compile(
    _BEFORE_HEADER.encode() + rb"#JSGF[ \t]++[^\s;]++[ \t]++([\w.:-]{1,40})", re.IGNORECASE
)
_STATEMENT = re.compile(
    r"^[ \t]*+(grammar[ \t]++[\w.-]++[ \t]*+;|(public[ \t]*+)?<[^<>\s]++>[ \t]*+=)", re.MULTILINE
)
_TOKEN = re.compile(
    r"""(?P<space>\s++|//[^\n]*+|/\*.*?\*/)
      | (?P<word>[^\s;=|*+<>()\[\]{}/"]++)
      | (?P<mark>[;=|*+()\[\]])
      | <(?P<rule>[^<>\s]{1,300}+)>
      | "(?P<quoted>(?:[^"\\\n]|\\.)*+)"
      | \{(?P<tag>(?:[^}\\]|\\.)*+)\}
      | /(?!\*)(?P<weight>[^/\n]*+)/
    """,
    re.VERBOSE | re.DOTALL,
)
_UNFINISHED = {
    "/*": 'this comment has no closing "*/".',
    "/": 'a weight is a number between slashes, as in /2.5/. Put a word that has a "/" in quotes.',
    "<": 'a rule name has up to 300 characters, no spaces, and a closing ">".',
    '"': "this quotation is not closed on its line.",
    "{": 'this tag has no closing "}".',
}
_WEIGHT = re.compile(r"\s*+((?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)[fFdD]?\s*+")
_ESCAPE = re.compile(r'\\([\\"{}])')
_SUBSTITUTION = re.compile(r"([^:]++)(?:(?<!\d):|:(?!\d))[^:]++")  # Rhasspy's two:2, but not 10:30
_CLOSERS = {"(": ")", "[": "]"}

# Python's codecs also include transformations, which an uploaded header must not select.
_CHARSETS = re.compile(r"iso8859-|iso2022_|cp\d|koi8-|mac-|shift_jis|euc_|gb|big5|tis-")
_JAVA_NAMES = {"jis": "iso2022_jp", "ms932": "cp932", "ms936": "gbk", "ms949": "cp949", "ms950": "cp950"}

GRAMMAR_NAME = re.compile(r"[\w$-]++(\.[\w$-]++)*+")


def is_jsgf(text: str) -> bool:
    return bool(_HEADER.match(text) or _STATEMENT.search(text))


def declared_encoding(data: bytes) -> str | None:
    """The codec that the header names, unless the usual detection covers it."""
    if not (match := _DECLARED.match(data)):
        return None
    label = match[1].decode().lower()
    try:
        codec = codecs.lookup(_JAVA_NAMES.get(label, label)).name
    except LookupError:
        codec = ""
    if codec in ("ascii", "iso8859-1") or codec.startswith("utf-"):
        return None
    return codec if _CHARSETS.match(codec) else "utf-8"  # never guess against a declaration


def parse_jsgf(source: Source) -> RuleFile:
    return _Parser(source).parse()


class _Token(NamedTuple):
    kind: str  # a group of _TOKEN, the mark itself, or "end"
    text: str
    offset: int


def _scan(source: Source, offset: int) -> Iterator[_Token]:
    text, count = source.text, 0
    while offset < len(text):
        if not (match := _TOKEN.match(text, offset)):
            first = text[offset]
            cause = _UNFINISHED.get(text[offset : offset + 2]) or _UNFINISHED.get(first)
            raise source.error(offset, cause or f'this "{first}" closes nothing.')
        if (kind := str(match.lastgroup)) != "space":
            if (count := count + 1) > MAX_ITEMS:
                raise source.error(
                    offset, f"the grammar is too large: over {MAX_ITEMS:,} words and operators."
                )
            allowance.check(count // 2)
            yield _Token(match[0] if kind == "mark" else kind, match[kind], offset)
        offset = match.end()
    yield _Token("end", "", len(text.rstrip()))


def _skip_header(source: Source) -> int:
    if not (header := _HEADER.match(source.text)):
        return 0
    if header[1].upper() not in ("V1.0", "1.0"):
        raise source.error(header.start(1), 'the version is not 1.0. The header reads "#JSGF V1.0;".')
    return header.end()


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._file = RuleFile(source)
        self._tokens = _scan(source, _skip_header(source))
        self._next = next(self._tokens)
        self._rule_name = ""

    def parse(self) -> RuleFile:
        if self._keyword("grammar"):
            name = self._expect("word", "the grammar's name")
            if not GRAMMAR_NAME.fullmatch(name.text):
                raise self._error(
                    name, f"{quote(name.text)} cannot name a grammar. Use letters, digits and dots."
                )
            self._file.name = name.text
            self._expect(";", '";" after the grammar\'s name')
        while self._next.kind != "end":
            if self._keyword("import"):
                name = self._expect("rule", "a name such as <numbers.*>")
                self._file.imports.append(Reference(name.text, name.offset))
                self._expect(";", '";" after the import')
            else:
                self._rule()
        return self._file

    def _rule(self) -> None:
        public = self._keyword("public")
        name = self._expect("rule", "a rule, such as public <answer> = yes | no;")
        if name.text in ("NULL", "VOID"):
            raise self._error(name, f"<{name.text}> is reserved and cannot be defined.")
        if "." in name.text:
            raise self._error(name, "a rule is defined under its simple name, without dots.")
        if earlier := self._file.rules.get(name.text):
            raise self._error(
                name, f"<{name.text}> is already defined, at {self._source.place(earlier.offset)}."
            )
        self._expect("=", f'"=" after <{name.text}>')
        self._rule_name = name.text
        body = self._choice(0)
        if self._next.kind == "=":
            raise self._error(
                self._next, f'a new rule starts before <{name.text}> has ended. Is a ";" missing?'
            )
        self._expect(";", f'";" to end <{name.text}>')
        self._file.rules[name.text] = Rule(name.text, body, public, self._source, name.offset)

    def _choice(self, depth: int) -> Expansion:
        first, items, weights = self._next, [], []
        while True:
            if (self._next.kind == "weight") != (first.kind == "weight"):
                raise self._error(self._next, "give a weight to every alternative of a set, or to none.")
            if self._next.kind == "weight":
                weights.append(self._weight(self._take()))
            items.append(self._series(depth))
            if self._next.kind != "|":
                break
            self._take()
        if weights and not any(weights):
            raise self._error(first, "at least one weight of a set must be above zero.")
        return items[0] if len(items) == 1 else Choice(tuple(items), tuple(weights) or None)

    def _weight(self, token: _Token) -> float:
        match = _WEIGHT.fullmatch(token.text)
        if not match or not math.isfinite(weight := float(match[1])):
            raise self._error(
                token, f"the weight {quote(token.text)} is not a number from zero up, like /2.5/."
            )
        return weight

    def _series(self, depth: int) -> Expansion:
        items = []
        while self._next.kind in ("word", "quoted", "rule", "(", "["):
            items.append(self._operators(self._item(depth)))
        if not items:
            raise self._unexpected("a word, a <rule> or a bracket")
        return series(items)

    def _item(self, depth: int) -> Expansion:
        token = self._take()
        if token.kind == "rule":
            if token.text in ("NULL", "VOID"):
                return NULL if token.text == "NULL" else VOID
            self._file.references.append(Reference(token.text, token.offset))
            return self._file.references[-1]
        if closer := _CLOSERS.get(token.kind):
            if depth >= MAX_NESTING:
                raise self._error(token, f"the grammar is too deep: over {MAX_NESTING} brackets are open.")
            inner = self._choice(depth + 1)
            if self._next.kind != closer:
                raise self._unexpected(
                    f'"{closer}" to close the "{token.text}" at {self._source.place(token.offset)}'
                )
            self._take()
            return inner if closer == ")" else Choice((inner, NULL))
        return self._words(token)

    def _words(self, token: _Token) -> Expansion:
        if token.kind == "word":
            if pair := _SUBSTITUTION.fullmatch(token.text):
                cause = "is read up to its colon; a value goes in a tag, as {name=value}."
                self._warn("substitution", token, f"{quote(token.text)} {cause}")
            words = split_words(pair[1] if pair else token.text)
        else:
            text = _ESCAPE.sub(r"\1", token.text)
            if not (words := split_words(text) or text.split()):  # a mark quoted by itself is meant as a word
                raise self._error(token, "the quotation is empty. Write <NULL> for nothing.")
        for word in words:
            if len(word) > MAX_WORD_LENGTH:
                raise self._error(token, f"the word {quote(word)} is over {MAX_WORD_LENGTH} characters long.")
            self._file.word_offsets.setdefault(word, token.offset)
        return series([*words])

    def _operators(self, item: Expansion) -> Expansion:
        while self._next.kind in ("*", "+", "tag"):
            token = self._take()
            if token.kind == "tag":
                item = self._tag(item, token)
            else:
                item = Repeat(item) if token.kind == "+" else Choice((Repeat(item), NULL))
        return item

    def _tag(self, item: Expansion, token: _Token) -> Expansion:
        assignments = read_tag(_ESCAPE.sub(r"\1", token.text), self._rule_name)
        if assignments is None:
            cause = "is a script, and is ignored. Write {name} or {name=value}."
            self._warn("script", token, f"the tag {quote(token.text.strip())} {cause}")
        for slot, value in assignments or ():
            if not slot:
                raise self._error(token, "the tag names no slot. Write {name} or {name=value}.")
            item = Tagged(item, slot, value)
        return item

    def _warn(self, kind: str, token: _Token, cause: str) -> None:
        """Once a kind, since a grammar for another engine has many alike."""
        if kind not in self._file.warnings:
            self._file.warnings[kind] = (
                f"{self._source.place(token.offset)}: {cause} The same goes for any like it."
            )

    def _take(self) -> _Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _keyword(self, word: str) -> bool:
        if found := self._next[:2] == ("word", word):
            self._take()
        return found

    def _expect(self, kind: str, wanted: str) -> _Token:
        if self._next.kind != kind:
            raise self._unexpected(wanted)
        return self._take()

    def _unexpected(self, wanted: str) -> GrammarError:
        token = self._next
        kinds = {
            "end": "the end of the file",
            "rule": f"<{token.text}>",
            "tag": "a tag",
            "weight": "a weight",
        }
        return self._error(token, f"found {kinds.get(token.kind, quote(token.text))}, but expected {wanted}.")

    def _error(self, token: _Token, cause: str) -> GrammarError:
        return self._source.error(token.offset, cause)
