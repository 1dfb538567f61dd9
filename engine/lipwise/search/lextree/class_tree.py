"""A menu's or a form's class trigrams, as a second lexical tree beside that of general English.

The search starts in this tree. Its unigrams back off to those of English, which back off to this tree's
first state, so a sentence may leave and come back at any word.

A class's phrases are stored once, as a trie. A history reaches the trie's root by backing off to a state of
its own that shares the root's arcs, and goes on from there to its next class, and last to its shorter
history. So the size is that of the trigrams plus that of the phrases, and not their product.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.ngram.class_trigrams import Gram, History, after, is_class
from lipwise.language.ngram.ngrams import BEGIN, END, NOWHERE, UNIGRAMS, Backoff
from lipwise.language.text import fold, split_words
from lipwise.search.lextree.lexical_tree import LexicalTree, grow_tree
from lipwise.search.lextree.lexicon_lm import LexiconLm
from lipwise.search.lextree.symbols import SymbolTable
from lipwise.search.word_hmms import Pronunciation

_COMING_BACK = math.log(0.5)  # from English; set by hand
_NEVER = -1e4
_UNKNOWN = -20.0  # the log probability of a word that neither tree has

Pronounce = Callable[[str], tuple[Sequence[Pronunciation], str | None]]


@dataclass(frozen=True, eq=False)
class ClassTree:
    main: LexicalTree  # that of English, starting in `tree`
    tree: LexicalTree
    symbols: SymbolTable
    english: LexiconLm
    numbers: Mapping[str, int]  # of this tree's words
    guessed: tuple[str, ...]  # words whose pronunciation is
    unsayable: tuple[str, ...]

    def log_probability(self, words: Sequence[str]) -> float:
        """Of a whole sentence, by its best path, as the search would score it."""
        paths, offset = {int(self.main.start[0]): 0.0}, len(self.main.shorter)
        for word in words:
            leaves = self.english.leaf_of(word), self._leaf_of(word)
            following: dict[int, float] = {}
            for state, score in paths.items():
                while state != NOWHERE and score > _NEVER:
                    side = int(state >= offset)
                    tree, own = (self.main, self.tree)[side], state - side * offset
                    low, high = tree.first[own : own + 2]
                    arc = low + tree.leaf[low:high].searchsorted(np.int32(leaves[side]))
                    while arc < high and tree.leaf[arc] == leaves[side]:
                        total, target = score + float(tree.peaks[len(tree.leaf) + arc]), int(tree.target[arc])
                        following[target], arc = max(total, following.get(target, -math.inf)), arc + 1
                    score += float(tree.backoff[own])
                    state = offset if state == UNIGRAMS else int(tree.shorter[own])
            paths = following or {UNIGRAMS: max(paths.values()) + _UNKNOWN}
        return max(
            score + float(self.tree.final[state - offset] if state >= offset else self.main.final[state])
            for state, score in paths.items()
        )

    def _leaf_of(self, word: str) -> int:
        leaves = np.flatnonzero(self.tree.word == self.numbers.get(fold(word), -1))
        return int(leaves[0]) if len(leaves) else -1


def class_tree(
    model: Mapping[Gram, History],
    classes: Mapping[str, Sequence[str]],
    english: LexiconLm,
    pronounce: Pronounce,
) -> ClassTree:
    builder = _Builder(model, english, pronounce)
    roots = {f"{{{name}}}": builder.add_class(f"{{{name}}}", phrases) for name, phrases in classes.items()}
    for history, (following, _) in model.items():
        builder.add_words(history, following, builder.states[history], 0.0)
    builder.add_words((), model[()].following, 0, _COMING_BACK)
    tree, added = builder.grown()
    tree = _with_backing_off(tree, model, builder.states, roots, len(english.tree.shorter))
    start = np.array([len(english.tree.shorter) + builder.states[BEGIN,]], np.int32)
    return ClassTree(
        english.tree._replace(start=start),
        tree,
        SymbolTable(english.words, added),
        english,
        builder.numbers,
        tuple(builder.guessed),
        tuple(builder.unsayable),
    )


class _Builder:
    """State 0 is where English comes back. The histories follow, and then the tries."""

    def __init__(self, model: Mapping[Gram, History], english: LexiconLm, pronounce: Pronounce) -> None:
        self.states = {history: state for state, history in enumerate(model, 1)}
        self.numbers, self.guessed, self.unsayable = dict[str, int](), list[str](), list[str]()
        self._english, self._pronounce, self._size = english, pronounce, len(model) + 1
        self._places: dict[str, int | None] = {}
        self._pronunciations: list[Sequence[Pronunciation]] = []
        self._added: list[str] = []
        self._arcs: list[tuple[int, int, float, int]] = []

    def add_words(self, history: Gram, following: Mapping[str, float], state: int, weight: float) -> None:
        for token, log_probability in following.items():
            if token != END and not is_class(token) and (place := self._place(token)) is not None:
                self._arcs.append(
                    (state, place, weight + log_probability, self._state(after(history, token)))
                )

    def add_class(self, token: str, phrases: Sequence[str]) -> int:
        """Returns the root of its trie."""
        counts: Counter[tuple[int, ...]] = Counter()
        for phrase, count in Counter(phrases).items():
            places = [self._place(word) for word in split_words(phrase)]
            if places and None not in places:
                counts[tuple(place for place in places if place is not None)] += count
        going_on: dict[tuple[int, ...], int] = defaultdict(int, {(): 0})
        for run, count in counts.items():
            for end in range(len(run)):
                going_on[run[:end]] += count
        states = {beginning: self._size + at for at, beginning in enumerate(going_on)}
        self._size += len(states)
        ends = [(run, count, self._state((token,))) for run, count in counts.items()]
        for run, count, target in ends + [(run, n, states[run]) for run, n in going_on.items() if run]:
            self._arcs.append((states[run[:-1]], run[-1], math.log(count / going_on[run[:-1]]), target))
        return states[()]

    def grown(self) -> tuple[LexicalTree, list[str]]:
        """As yet without backing off, and with the words that English lacks."""
        source, word, weight, target = np.array(self._arcs).reshape(-1, 4).T
        offset, never = len(self._english.tree.shorter), np.full(self._size, _NEVER, np.float32)
        automaton = Backoff(
            0,
            source.astype(np.int32),
            word.astype(np.int32),
            weight.astype(np.float32),
            (offset + target).astype(np.int32),
            np.full(self._size, NOWHERE, np.int32),
            never,
            never,
        )
        tree = grow_tree(automaton, self._pronunciations, len(self._english.tree.roots))
        return tree._replace(word=np.array([*self.numbers.values()], np.int32)[tree.word]), self._added

    def _state(self, history: Gram) -> int:
        return next(
            self.states[history[cut:]] for cut in range(len(history) + 1) if history[cut:] in self.states
        )

    def _place(self, typed: str) -> int | None:
        """Among this tree's words, unless it cannot be said."""
        if (word := fold(typed)) not in self._places:
            try:
                pronunciations, warning = self._pronounce(typed)
            except GrammarError:
                self._places[word] = None
                self.unsayable.append(typed)
                return None
            self.guessed += [typed] * bool(warning)
            self._places[word], known = len(self._pronunciations), self._english.numbers.get(word)
            self._pronunciations.append(pronunciations)
            self.numbers[word] = len(self._english.words) + len(self._added) if known is None else known
            self._added += [word] * (known is None)
        return self._places[word]


def _with_backing_off(
    tree: LexicalTree,
    model: Mapping[Gram, History],
    states: Mapping[Gram, int],
    roots: Mapping[str, int],
    offset: int,
) -> LexicalTree:
    first, shorter, backoff, final = (
        a.tolist() for a in (tree.first, tree.shorter, tree.backoff, tree.final)
    )

    def chain(state: int, following: Mapping[str, float], weight: float, last: tuple[int, float]) -> None:
        """From a state through its classes, the likeliest first. Weights count from the one before."""
        spent = 0.0
        for token in sorted(following.keys() & roots.keys(), key=lambda token: (-following[token], token)):
            # A state's arcs end where the next state's begin, so an unused one stands before each of these.
            first.extend(tree.first[roots[token] : roots[token] + 2].tolist())
            for column, blank in ((shorter, NOWHERE), (backoff, _NEVER), (final, _NEVER)):
                column += [blank] * 2
            shorter[state], backoff[state] = offset + len(shorter) - 1, weight + following[token] - spent
            state, spent = len(shorter) - 1, weight + following[token]
        shorter[state], backoff[state] = last[0], last[1] - spent

    chain(0, model[()].following, _COMING_BACK, (NOWHERE, _NEVER))
    for history, (following, share) in model.items():
        state = states[history]
        chain(state, following, 0.0, (offset + states[history[1:]] if history else UNIGRAMS, share))
        final[state] = following[END] if END in following else share + final[states[history[1:]]]
    return tree._replace(
        first=np.array(first, np.int32),
        shorter=np.array(shorter, np.int32),
        backoff=np.array(backoff, np.float32),
        final=np.array(final, np.float32),
    )
