"""Reads a word aloud as it was typed."""

from collections.abc import Callable
from typing import NamedTuple

from lipwise.errors import GrammarError
from lipwise.language.cmudict import Variants
from lipwise.language.text import quote


class Pronounced(NamedTuple):
    variants: Variants
    warning: str | None = None  # set when any of it is a guess


def read_word(word: str, lookup: Callable[[str], Variants], english: bool) -> Pronounced:
    if variants := lookup(word):
        return Pronounced(variants)
    raise GrammarError(f"{quote(word)} is not in the lexicon. Add a pronunciation with --lexicon.")
