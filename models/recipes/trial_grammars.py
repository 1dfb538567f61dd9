"""Grammars made up around a sentence: they have it, or lack one of its words."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon

_OPENINGS = "i want | i'd like | i need | (can | could | may) i (have | get)"


class GrammarMaker:
    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._words = sorted(
            word for word in set(vocabulary) if word.isalpha() and Lexicon.cmudict().lookup(word)
        )
        self._columns: dict[tuple[str, ...], int] = {}
        rows = [
            [self._columns.setdefault(gram, len(self._columns)) for gram in _grams(word)]
            for word in self._words
        ]
        places = np.repeat(np.arange(len(rows)), [*map(len, rows)]), np.concatenate(rows)
        self._grams = csr_array((np.ones(len(places[0]), np.float32), places))
        self._sizes = self._grams.sum(axis=1)

    def any_word(self, rng: np.random.Generator) -> str:
        return self._words[rng.integers(len(self._words))]

    def like(self, word: str, rng: np.random.Generator) -> str:
        """One that sounds very much or somewhat like it, and is neither a homophone nor an inflection."""
        grams, query = _grams(word), np.zeros(len(self._columns), np.float32)
        query[[self._columns[gram] for gram in grams if gram in self._columns]] = 1
        nearest = np.argsort(-(self._grams @ query) / (self._sizes + len(grams)))[
            : rng.choice([3, 5, 15, 60, 300])
        ]
        sounds, stem = set(Lexicon.cmudict().lookup(word)), _stem(word)
        others = (self._words[n] for n in rng.permutation(nearest))
        different = (w for w in others if sounds.isdisjoint(Lexicon.cmudict().lookup(w)) and _stem(w) != stem)
        return next(different, self.any_word(rng))

    def choices(self, word: str, rng: np.random.Generator, *, listed: bool) -> list[str]:
        """A list that lacks the word has one that is like it, or nothing could be mistaken."""
        near = rng.integers(0 if listed else 1, 3)
        others = [
            *(self.like(word, rng) for _ in range(near)),
            *(self.any_word(rng) for _ in range(rng.integers(2, 12))),
        ]
        return [word] * listed + [other for other in others if other != word]

    def phrases(
        self, words: Sequence[str], others: Sequence[str], rng: np.random.Generator, *, listed: bool
    ) -> Grammar:
        at = _content_words(words, rng)[0]
        changed = self.choices(words[at], rng, listed=listed)[
            : 99 if len(words) == 1 else 1 + rng.integers(2)
        ]
        return Grammar.from_phrases(
            [*(" ".join([*words[:at], w, *words[at + 1 :]]) for w in changed), *others]
        )

    def with_slots(self, words: Sequence[str], rng: np.random.Generator, *, listed: bool) -> Grammar:
        """Its longer words are slots. It may have other openings, a slot that was not said, and commands."""
        slots = _content_words(words, rng)[: rng.integers(1, 2 + len(words) // 3)]
        lacking = -1 if listed else slots[0] if rng.random() < 0.75 else int(rng.integers(len(words)))
        parts = [
            f"({'|'.join(self.choices(word, rng, listed=at != lacking))}) {{slot{at}}}"
            if at in slots
            else self.like(word, rng)
            if at == lacking
            else word
            for at, word in enumerate(words)
        ]
        if (opening := min(min(slots), rng.choice([0, 0, 1, 2, 3]))) > 0:
            parts[:opening] = [
                f"[{' '.join(parts[:opening])} | i want | can i have | {self.any_word(rng)} the]"
            ]
        elif rng.random() < 0.7:
            parts.insert(
                0,
                f"[{_OPENINGS} | {self.any_word(rng)}] [a]",
            )
        if rng.random() < 0.5:
            parts.append(
                f"[[for | on] ({'|'.join(self.choices('today', rng, listed=True))}) {{when}}] [please]"
            )
        commands = f"public <c> = (cancel | help | go back | {self.any_word(rng)}) {{command}};" * (
            rng.random() < 0.5
        )
        return jsgf(" ".join(parts), commands)


def jsgf(sentence: str, more: str = "") -> Grammar:
    return Grammar.parse(f"#JSGF V1.0; grammar trial; public <s> = {sentence}; {more}")


@cache
def without(grammar: Grammar, word: str) -> Grammar:
    """The grammar, less every sentence that has this word."""
    header, rules = grammar.source.split("public", 1)
    rules = re.sub(rf"(?<![<{{\w']){word}(?![>}}\w'])", "<VOID>", rules)
    return Grammar.parse(f"{header}public{rules}", name=grammar.name)


def _content_words(words: Sequence[str], rng: np.random.Generator) -> list[int]:
    """Their places, in a random order that favours the long ones."""
    return sorted(range(len(words)), key=lambda at: -(len(words[at]) ** 2) * rng.random())


def _stem(word: str) -> str:
    return re.sub(r"(.)\1?(e|s|es|ed|ing)?$", r"\1", word)


def _grams(word: str) -> set[tuple[str, ...]]:
    phones = ("", *Lexicon.cmudict().pronounce(word).variants[0], "")
    return {tuple(phones[at : at + size]) for size in (1, 2) for at in range(len(phones) - size + 1)}
