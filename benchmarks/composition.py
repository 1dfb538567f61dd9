"""Static against on-the-fly composition of the English trigram, cut down to its commonest words.

A section of `benchmarks.dictation`. The static side is only the lexicon and the language model: context and
HMM states would multiply it further.
"""

import resource
import time
from collections.abc import Sequence

import numpy as np
from benchmarks.tables import Table

from lipwise import Grammar, GrammarError
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.ngram.ngrams import Backoff, Ngrams, backoff_automaton
from lipwise.language.ngram.ngrams import Table as Grams
from lipwise.model.loading import load_model
from lipwise.search.lextree.lexical_tree import grow_tree
from lipwise.search.lextree.lexicon_lm import pronounce_word
from lipwise.search.static.wfst.build import optimise
from lipwise.search.word_hmms import Pronunciation

VOCABULARIES = (100, 300)


def composition(_: object) -> Table:
    header = ("Words", "N-grams", "Static: arcs", "Seconds", "On the fly: arcs", "Seconds")
    table, units = Table("Static and on-the-fly composition", header), load_model("en-us")[0].units
    whole = Grammar.builtin("dictation").model.read()
    for size in (*VOCABULARIES, len(whole.words)):
        model, lexicon = _commonest(whole, size), Lexicon.cmudict()
        pronunciations = [
            pronounce_word(w, lexicon, units)[0] if lexicon.lookup(w) else [] for w in model.words
        ]
        automaton, static = backoff_automaton(model), ("", "")
        if size in VOCABULARIES:
            texts, start = _texts(automaton, pronunciations, len(units.names)), _children()
            try:
                static = f"{len(optimise(texts)[0]):,}", f"{_children() - start:.1f}"
            except GrammarError:
                static = "past the limits", f"{_children() - start:.1f}"
        start = time.process_time()
        tree = grow_tree(automaton, pronunciations, len(units.names))
        flying = f"{len(tree.leaf) + len(tree.unit):,}", f"{time.process_time() - start:.2f}"
        table.rows.append((f"{size:,}", f"{sum(len(t.grams) for t in model.tables):,}", *static, *flying))
    return table


def _children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _commonest(model: Ngrams, size: int) -> Ngrams:
    kept = np.union1d(np.argsort(-model.tables[0].weights)[: size - 1], [model.words.index("<s>")])
    number = np.full(len(model.words), -1, np.int32)
    number[kept] = np.arange(len(kept))
    rows = [(number[table.grams] >= 0).all(axis=1) for table in model.tables]
    tables = [
        Grams(number[t.grams[r]], t.weights[r], t.backoffs[r])
        for t, r in zip(model.tables, rows, strict=True)
    ]
    return Ngrams([model.words[word] for word in kept], tables)


def _texts(automaton: Backoff, pronunciations: Sequence[Sequence[Pronunciation]], units: int) -> list[str]:
    """G and L, with a mark after each word and another for backing off."""
    back = units + len(pronunciations) + 1
    columns = (column.tolist() for column in automaton[1:5])
    grammar = [f"{len(automaton.shorter)} {automaton.start} 0 0"]
    grammar += [f"{s} {t} {units + 1 + w} 0 {-x}" for s, w, x, t in zip(*columns, strict=True)]
    for state, (shorter, backoff, final) in enumerate(zip(*automaton[5:], strict=True)):
        grammar += [f"{state} {-final}", *([f"{state} {shorter} {back} 0 {-backoff}"] if state else [])]
    lexicon, state = [f"0 0 {back} {back}", "0"], 0
    for mark, variant in enumerate(pronunciations, units + 1):
        for pronunciation in variant:
            for at, unit in enumerate(pronunciation):
                state += 1
                lexicon.append(f"{state - 1 if at else 0} {state} {unit + 1} {0 if at else mark}")
            lexicon.append(f"{state} 0 {mark} 0")
    return ["\n".join(part) + "\n" for part in (grammar, lexicon)]
