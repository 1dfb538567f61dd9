"""Names and jargon, as a small tree that the language model backs off to last of all.

The big tree is shared by every listener, and never changes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.ngram.ngrams import NOWHERE, UNIGRAMS, Backoff
from lipwise.language.text import fold, quote, split_words
from lipwise.search.lextree.lexical_tree import LexicalTree, grow_tree
from lipwise.search.lextree.symbols import SymbolTable
from lipwise.search.word_hmms import Pronunciation

# All set by hand.
_TERM_PROBABILITY = 1e-3  # of a term as a unigram; about that of "people"
_ALL_TERMS = 0.05  # the most probability that the terms have between them
_COMMON = math.log(2e-4)  # a word as likely as this is not boosted, and is printed as the model has it
_GOING_ON = math.log(0.9)  # of a phrase that has begun
_BREAKING_OFF = math.log(0.1)


@dataclass(frozen=True, eq=False)
class Boosts:
    tree: LexicalTree
    symbols: SymbolTable
    warnings: tuple[str, ...]


def boost(
    terms: Sequence[str],
    main: LexicalTree,
    words: Sequence[str],
    numbers: Mapping[str, int],
    to_units: Callable[[str], tuple[Sequence[Pronunciation], str | None]],
) -> Boosts:
    """The tree of the boosted `terms`.

    `numbers` finds a folded word in `words`. `to_units` gives a word's pronunciations, and perhaps a warning.
    """
    known: dict[str, tuple[int, Sequence[Pronunciation]]] = {}
    added: list[str] = []
    runs: dict[tuple[int, ...], list[str]] = {}
    warnings = []
    for term in terms:
        try:
            for word in (typed := split_words(term)):
                if fold(word) not in known:
                    pronunciations, warning = to_units(word)
                    warnings += [warning] if warning else []
                    known[fold(word)] = numbers.get(fold(word), len(words) + len(added)), pronunciations
                    added += [] if fold(word) in numbers else [word]
        except GrammarError as error:
            warnings.append(f"{quote(term)} is not boosted: {error}")
            continue
        if typed:
            runs[tuple(known[fold(word)][0] for word in typed)] = typed

    # What the language model says of each word by itself, and the state that it leads to.
    arcs = np.arange(main.first[UNIGRAMS], main.first[UNIGRAMS + 1] if known else 0)
    weight, target = np.full(len(words) + len(added), -np.inf), np.zeros(len(words) + len(added), np.int32)
    words_reached = main.word[main.leaf[arcs]]
    weight[words_reached], target[words_reached] = main.peaks[len(main.leaf) + arcs], main.target[arcs]
    singles = {(n,): [word] for run, typed in runs.items() for n, word in zip(run, typed, strict=True)}
    runs = {run: typed for run, typed in (singles | runs).items() if run[1:] or weight[run[0]] < _COMMON}

    numbered = [number for number, _ in known.values()]
    automaton = _automaton(list(runs), numbered, target, main)
    tree = grow_tree(automaton, [pronunciations for _, pronunciations in known.values()], len(main.roots))
    tree = tree._replace(word=np.array(numbered, np.int32)[tree.word])
    return Boosts(tree, SymbolTable(words, added, runs), tuple(dict.fromkeys(warnings)))


def _automaton(
    runs: Sequence[tuple[int, ...]], numbered: Sequence[int], target: np.ndarray, main: LexicalTree
) -> Backoff:
    """A trie of the runs. Its words are places in `numbered`, and its states count on from `main`'s."""
    offset, places = len(main.shorter), {number: place for place, number in enumerate(numbered)}
    entering, complete = math.log(min(_TERM_PROBABILITY, _ALL_TERMS / max(len(runs), 1))), set(runs)
    beginnings = list(dict.fromkeys([(), *(run[:end] for run in runs for end in range(len(run)))]))
    states = {beginning: state for state, beginning in enumerate(beginnings)}
    steps = dict.fromkeys(step for run in runs for step in pairwise(run[:n] for n in range(len(run) + 1)))
    arcs = [
        (states[old], places[new[-1]], offset + states[new] if new in states else target[new[-1]])
        for old, new in steps
    ]
    source, word, to = np.array(arcs, np.int32).reshape(-1, 3).T
    shorter = np.array([NOWHERE, *(target[run[-1]] for run in beginnings[1:])], np.int32)
    backoff = np.array([0 if run in complete else _BREAKING_OFF for run in beginnings], np.float32)
    weight = np.where(source == 0, entering, _GOING_ON).astype(np.float32)
    return Backoff(0, source, word, weight, to, shorter, backoff, backoff + main.final[shorter.clip(0)])
