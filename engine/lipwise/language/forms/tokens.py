"""A request as tokens, in which "the twenty-first" and "the 21st" are the same."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from lipwise.language.lexicon.numerals import NUMBER_WORDS, cardinal_of, ordinal_of
from lipwise.language.text import plain_marks

STOP = "."  # the token for the end of a sentence

_LONGEST_NUMBER = 9  # words
_TOKEN = re.compile(
    r"""(?P<half>(?<![^\W\d_])[ap]\.m\b\.?)
    | (?P<word>
        \d{4}-\d\d-\d\d\b | \b\d\d?/\d\d?(?:/\d{2,4})?\b | \d\d?\.\d\d?\.\d{4}\b
        | \d\d?[:.][0-5]\d(?![\d.]\d)(?!\d)
        | \d+(?:st|nd|rd|th)\b | \d{1,3}(?:,\d{3})+\b | \d+\.\d\b | \d+
        | \b(?:st|mt|ft|mrs?|ms|dr|[a-z])\. | \b(?:jan|feb|mar|apr|aug|sept?|oct|nov|dec)\.(?=\s\d)
        | [^\W\d_]+(?:'[^\W\d_]+)* | [+&$£€%] | (?<!\S)-(?=\d)
    )
    | (?P<stop>[?!;\n]|\.(?!\d)) | (?P<comma>[,:()\u2014]|\s-\s)""",
    re.VERBOSE | re.IGNORECASE,
)
_SPELLINGS = {"&": "and", "+": "plus", "-": "minus", "saint": "st", "mount": "mt", "fort": "ft"}


class Token(NamedTuple):
    word: str  # in lower case and without accents or apostrophes; a number is in digits
    start: int  # in the text
    end: int
    after_comma: bool = False


class Request:
    """`line` has the tokens' words with a space between, for patterns to search."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tuple(_with_numerals(list(_split(text))))
        self.words = tuple(token.word for token in self.tokens)
        self.line = " ".join(self.words)
        self._offsets = [0, *accumulate(len(word) + 1 for word in self.words)]

    def word(self, at: int) -> str:
        """Beyond either end there is a full stop."""
        return self.words[at] if 0 <= at < len(self.words) else STOP

    def said(self, start: int, end: int) -> str:
        """Some tokens, as the customer put them."""
        return self.text[self.tokens[start].start : self.tokens[end - 1].end]

    def is_break(self, at: int) -> bool:
        """Whether there is punctuation before this token, or it is a full stop."""
        return STOP in (self.word(at), self.word(at - 1)) or self.tokens[at].after_comma

    def is_glued(self, at: int) -> bool:
        """Whether this token and the one before it are parts of one written word, as in "B12-C"."""
        if not 0 < at < len(self.tokens) or STOP in (self.words[at - 1], self.words[at]):
            return False
        return self.text[self.tokens[at - 1].end : self.tokens[at].start] in ("", "-")

    def find(self, pattern: re.Pattern[str]) -> Iterator[tuple[int, int, re.Match[str]]]:
        """The match that begins at each token, if there is one, with the span of its tokens."""
        for start, offset in enumerate(self._offsets[:-1]):
            if match := pattern.match(self.line, offset):
                yield start, bisect_right(self._offsets, match.end()), match


def pattern(text: str) -> re.Pattern[str]:
    """One that matches whole tokens."""
    return re.compile(f"(?:{text})(?= |$)")


def words_of(phrase: str) -> tuple[str, ...]:
    return tuple(word for word in Request(phrase).words if word != STOP)


def _split(text: str) -> Iterator[Token]:
    after_comma = False
    for match in _TOKEN.finditer(plain_marks(text)):
        if match.lastgroup != "comma":
            yield Token(STOP if match["stop"] else _plain(match[0]), *match.span(), after_comma)
        after_comma = match.lastgroup == "comma"


def _plain(word: str) -> str:
    if word[0].isdecimal():
        digits = "".join(str(int(sign)) if sign.isdecimal() else sign for sign in word.lower())
        return re.sub("(st|nd|rd)$", "th", digits.replace(",", ""))
    letters = unicodedata.normalize("NFKD", word.casefold())
    bare = "".join(sign for sign in letters if sign not in "'." and not unicodedata.combining(sign))
    return _SPELLINGS.get(bare, bare)


def _with_numerals(tokens: list[Token]) -> Iterator[Token]:
    """Every ordinal ends in "th"."""
    at = 0
    while at < len(tokens):
        size, word = _numeral(tokens[at : at + _LONGEST_NUMBER])
        yield tokens[at]._replace(word=word, end=tokens[at + size - 1].end)
        at += size


def _numeral(tokens: list[Token]) -> tuple[int, str]:
    """The longest number that these begin with, or else the first word."""
    words: list[str] = []
    for token in tokens:
        if (token.word not in NUMBER_WORDS and token.word not in ("a", "and")) or (
            words and token.after_comma
        ):
            break
        words.append(token.word)
    for size in range(len(words), 0, -1):
        if words[size - 1] in ("a", "and"):
            continue
        if (number := cardinal_of(words[:size])) is not None:
            return size, str(number)
        if number := ordinal_of(words[:size]):
            return size, f"{number}th"
    return 1, tokens[0].word
