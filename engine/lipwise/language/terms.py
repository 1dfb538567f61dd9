"""Names and jargon to boost."""

import re
from collections.abc import Iterable

from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.text import split_words
from lipwise.options import MAX_BOOST_LENGTH, MAX_BOOSTS

_SENTENCE = re.compile(r"(.*?)([!?]|\.(?=\s|$)|$)", re.MULTILINE)
_BETWEEN = re.compile(r";|[,:](?:\s|$)|,(?!\d)")
_LONGEST = 4  # words; a longer piece is prose. Set by hand


def terms_of_prompt(prompt: str) -> tuple[str, ...]:
    """A prompt's terms: a list's entries, or the words of prose. As in OpenAI's API, the end is kept."""
    terms: list[str] = []
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in prompt[-20 * MAX_BOOSTS :])
    for sentence, mark in _SENTENCE.findall(plain):
        pieces = [words for piece in _BETWEEN.split(sentence) if (words := split_words(piece))]
        if _is_list(pieces, ends_as_prose=bool(mark)):
            terms += map(" ".join, pieces)
        else:  # a term is printed as it is typed, and a sentence's capital is no part of its first word
            for opening, *rest in map(split_words, filter(split_words, sentence.split(": "))):
                is_ordinary = opening[1:] == opening[1:].lower() and Lexicon.cmudict().lookup(opening)
                terms += rest if is_ordinary else [opening, *rest]
    return distinct(term for term in terms if len(term) <= MAX_BOOST_LENGTH)[-MAX_BOOSTS:]


def _is_list(pieces: list[list[str]], ends_as_prose: bool) -> bool:
    """With a full stop, it must be several entries that are each one word or a name."""
    if any(len(words) > _LONGEST for words in pieces):
        return False
    are_names = all(len(words) == 1 or not any(map(str.islower, words)) for words in pieces)
    return not ends_as_prose or (len(pieces) > 1 and are_names)


def distinct(terms: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, terms))))
