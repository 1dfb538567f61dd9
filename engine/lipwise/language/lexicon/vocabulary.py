"""Pronunciations for all the words of a grammar."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WILDCARD, WordGraph
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.cmudict import Variants
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.limits import MAX_UNLISTED_LETTERS
from lipwise.language.text import quote

_GUESSES_IN_FULL = 20


class Vocabulary(NamedTuple):
    variants: Mapping[str, Variants]
    warnings: tuple[str, ...]  # the grammar's own, then every guess


def pronounce_grammar(grammar: Grammar, lexicon: Lexicon) -> Vocabulary:
    """Every word's pronunciations. Messages say where the word stands, and the time for G2P is bounded."""
    words = [word for word in grammar.graph.words if word != WILDCARD]
    check_unlisted(words, lexicon, grammar.name)
    variants, guessed = {}, []
    for word in words:
        try:
            variants[word], warning = lexicon.pronounce(word)
        except GrammarError as error:
            raise GrammarError(f"{grammar.locate(word)}: {error}") from error
        if warning:
            guessed.append((word, warning))
    warnings = [f"{grammar.locate(word)}: {warning}" for word, warning in guessed[:_GUESSES_IN_FULL]]
    if rest := [quote(word) for word, _ in guessed[_GUESSES_IN_FULL:]]:
        warnings.append(f"{grammar.name}: also not in the lexicon, and guessed: {', '.join(rest)}.")
    return Vocabulary(variants, (*grammar.warnings, *warnings))


def check_unlisted(words: Iterable[str], lexicon: Lexicon, name: str) -> None:
    if sum(len(word) for word in words if not lexicon.lookup(word)) > MAX_UNLISTED_LETTERS:
        raise GrammarError(
            f"{name}: the words that are not in the lexicon come to over {MAX_UNLISTED_LETTERS:,} "
            "characters. Add their pronunciations with --lexicon."
        )


def least_phones(graph: WordGraph, lexicon: Lexicon) -> int:
    """A low estimate of the phones in a graph's words, without the time that G2P takes."""
    phones = {word: sum(map(len, lexicon.lookup(word))) or len(word) // 2 for word in graph.words}
    return sum(phones[word] for word, _ in {(arc.word, arc.target) for arc in graph.arcs})
