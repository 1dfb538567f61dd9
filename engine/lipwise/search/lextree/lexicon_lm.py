"""A language model in the units of an acoustic model: built once, and then found in the cache."""

import hashlib
import logging
import re
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.limits import MAX_UNLISTED_LETTERS
from lipwise.language.ngram.language_model import LanguageModel
from lipwise.language.ngram.ngrams import NOWHERE, UNIGRAMS, Ngrams, backoff_automaton
from lipwise.language.text import fold, quote
from lipwise.locks import one_process_at_a_time
from lipwise.model.hmm import Units
from lipwise.search.lextree import disk_cache
from lipwise.search.lextree.lexical_tree import LexicalTree, grow_tree
from lipwise.search.pronunciations import to_units
from lipwise.search.word_hmms import Pronunciation

_VERSION = 1  # of what is cached: raise it when the tree, or the way it is built, changes
_MARKER = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|!SIL")  # <s>, <unk>, [noise] and the like
_LEAST_SAYABLE = 0.5  # the share of the unigrams' probability that must have pronunciations; set by hand
_EXAMPLES = 5
_UNKNOWN = -16.0  # log probability: that of the rarer words of the English model

_log = logging.getLogger("lipwise.progress")
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class LexiconLm:
    tree: LexicalTree
    words: Sequence[str]
    warnings: tuple[str, ...]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each folded word."""
        return dict(zip(fold("\n".join(self.words)).split("\n"), count(), strict=False))

    @cached_property
    def _leaves(self) -> np.ndarray:
        """A leaf of each word, or -1."""
        leaves = np.full(len(self.words), -1, np.int32)
        leaves[self.tree.word] = np.arange(len(self.tree.word))
        return leaves

    def leaf_of(self, word: str) -> int:
        """One of its leaves, or -1."""
        number = self.numbers.get(fold(word))
        return -1 if number is None else int(self._leaves[number])

    def log_probability(self, words: Sequence[str]) -> float:
        """Of a run of words out of context. An unknown word counts as a very rare one."""
        tree, state, total = self.tree, UNIGRAMS, 0.0
        for word in words:
            leaf = np.int32(self.leaf_of(word))
            while state != NOWHERE and leaf >= 0:
                low, high = tree.first[state : state + 2]
                arc = low + tree.leaf[low:high].searchsorted(leaf)
                if arc < high and tree.leaf[arc] == leaf:
                    total, state = total + tree.peaks[len(tree.leaf) + arc], tree.target[arc]
                    break
                total, state = total + tree.backoff[state], tree.shorter[state]
            else:
                total, state = total + _UNKNOWN, UNIGRAMS
        return float(total)


_in_use: weakref.WeakValueDictionary[str, LexiconLm] = weakref.WeakValueDictionary()


def lexicon_lm(source: LanguageModel, lexicon: Lexicon, units: Units) -> LexiconLm:
    """Build it, or find it in the cache. Only large files are cached, so an upload is never stored."""
    if not isinstance(source.content, Path):
        return _build(source, lexicon, units, lambda _: None)
    key = hashlib.sha256(ascii((_VERSION, source.digest, lexicon.digest(), units.names)).encode()).hexdigest()
    with _lock:
        if (model := _in_use.get(key) or _fetch(key)) is None:
            with one_process_at_a_time(key):
                model = _fetch(key) or _build_and_store(key, source, lexicon, units)
        _in_use[key] = model
    return model


def pronounce_word(word: str, lexicon: Lexicon, units: Units) -> tuple[list[Pronunciation], str | None]:
    """A word's pronunciations in `units`, with a warning if they come from G2P."""
    variants, warning = lexicon.pronounce(word)
    return to_units({word: tuple(dict.fromkeys(variants + lexicon.lookup(word)))}, units)[word], warning


def _fetch(key: str) -> LexiconLm | None:
    if (found := disk_cache.fetch(key)) is None:
        return None
    (words, warnings), arrays = found
    return LexiconLm(LexicalTree(*arrays), words, tuple(warnings))


def _build_and_store(key: str, source: LanguageModel, lexicon: Lexicon, units: Units) -> LexiconLm:
    def report(stage: str) -> None:
        _log.info("Preparing %s for its first use: %s", source.name, stage)

    model = _build(source, lexicon, units, report)
    report(f"saving it in {disk_cache.cache_folder()} (5 of 5)")
    try:
        disk_cache.store(key, (model.words, model.warnings), model.tree)
    except OSError as error:
        _log.warning(
            "%s cannot be written (%s), so %s is prepared at every start. Set LIPWISE_CACHE_DIR to keep it.",
            *(disk_cache.cache_folder(), error.strerror, source.name),
        )
        return model
    return _fetch(key) or model


def _build(source: LanguageModel, lexicon: Lexicon, units: Units, report: Callable[[str], None]) -> LexiconLm:
    report("reading it (1 of 5)")
    ngrams = source.read(lambda done, total: report(f"reading it, {done / total:.0%} (1 of 5)"))
    report("pronouncing its words (2 of 5)")
    words, (pronunciations, warnings) = ngrams.words, _pronounce_all(ngrams, source.name, lexicon, units)
    report("linking its histories (3 of 5)")
    automaton = backoff_automaton(ngrams)
    del ngrams
    report("laying it along the lexicon (4 of 5)")
    return LexiconLm(grow_tree(automaton, pronunciations, len(units.names)), words, warnings)


def _pronounce_all(
    ngrams: Ngrams, name: str, lexicon: Lexicon, units: Units
) -> tuple[list[list[Pronunciation]], tuple[str, ...]]:
    """Each word's pronunciations, and warnings. G2P has a budget, so it goes to the likeliest words."""
    pronunciations: list[list[Pronunciation]] = [[] for _ in ngrams.words]
    guessed, dropped, letters = [], [], 0
    probabilities = np.exp(ngrams.tables[0].weights.astype(np.float64))
    for number in np.argsort(-probabilities, kind="stable").tolist():
        if _MARKER.fullmatch(word := ngrams.words[number]):
            continue
        variants, warning = lexicon.lookup(word), None
        letters += 0 if variants else len(word)
        try:
            if not variants and letters <= MAX_UNLISTED_LETTERS:
                variants, warning = lexicon.pronounce(word)
            pronunciations[number] = to_units({word: variants}, units)[word] if variants else []
        except GrammarError:
            pass
        if not pronunciations[number]:
            dropped.append(number)
        elif warning:
            guessed.append(number)

    def some(numbers: list[int]) -> str:
        rest = f" and {len(numbers) - _EXAMPLES:,} more" if numbers[_EXAMPLES:] else ""
        return ", ".join(quote(ngrams.words[number]) for number in numbers[:_EXAMPLES]) + rest

    said = probabilities[[bool(variants) for variants in pronunciations]].sum()
    if said <= _LEAST_SAYABLE * (said + probabilities[dropped].sum()):
        cause = f"the acoustic model cannot say {some(dropped)}" if dropped else "it has no words"
        raise GrammarError(f"{name}: {cause}. Use another model or grammar, or add them with --lexicon.")
    kinds = (("not in the lexicon, and guessed", guessed), ("left out for want of a pronunciation", dropped))
    return pronunciations, tuple(f"{name}: {kind}: {some(numbers)}." for kind, numbers in kinds if numbers)
