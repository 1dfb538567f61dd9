"""Names and jargon to boost."""

import re
from collections.abc import Iterable

from lipwise.language.text import split_words
from lipwise.options import MAX_BOOST_LENGTH, MAX_BOOSTS

_BETWEEN = re.compile(r"[\n;!?]|[,:.](?:\s|$)|,(?!\d)")
_LONGEST = 4  # words; a longer piece is prose. Set by hand


def terms_of_prompt(prompt: str) -> tuple[str, ...]:
    """A prompt's terms: a list's entries, or the words of prose. As in OpenAI's API, the end is kept."""
    terms: list[str] = []
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in prompt[-20 * MAX_BOOSTS :])
    for piece in _BETWEEN.split(plain):
        words = split_words(piece)
        terms += [" ".join(words)] if len(words) <= _LONGEST else words
    return distinct(term for term in terms if len(term) <= MAX_BOOST_LENGTH)[-MAX_BOOSTS:]


def distinct(terms: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, terms))))
