"""Trains the grapheme-to-phoneme model on CMUdict, and reports its accuracy on words held out.

PYTHONPATH=models python -m recipes.g2p models/lipwise_models/grammars/g2p.npz
"""

import argparse
import time
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lipwise.language.lexicon.cmudict import PHONES, CmuDict, Variants
from lipwise.language.lexicon.g2p import BEGIN, BITS, END, FIRST_GRAPHONE, G2P, LETTERS, MASKS, ORDER, Keys
from lipwise.units import Doubles

_PHONES = ["", *sorted(PHONES)]
_SOUNDS = len(_PHONES) ** 2  # a letter's sound is numbered as a pair of phones, of which either may be ""
_ALIGNMENT_PASSES = 5
_LEAST_COUNTS = (1, 1, 1, 1, 2, 2, 2)  # for each order; rarer n-grams are left out to keep the file small


def split_entries(entries: Mapping[str, Variants]) -> tuple[dict[str, Variants], dict[str, Variants]]:
    """Words to train on, and one in twenty to test on. A word's plural and possessive go where it goes."""
    train: dict[str, Variants] = {}
    test: dict[str, Variants] = {}
    for word, variants in entries.items():
        if not word.strip(LETTERS):
            (train if zlib.crc32(word.rstrip("'s").encode()) % 20 else test)[word] = variants
    return train, test


def train_g2p(entries: Mapping[str, Variants]) -> G2P:
    batches = _batches(entries)
    table = np.ones(len(LETTERS) * _SOUNDS)  # the chance of each graphone
    for _ in range(_ALIGNMENT_PASSES):
        counts = np.sum([_expected_counts(batch, table) for batch in batches], axis=0)
        table = (counts + 1e-6) / counts.sum()
    alignments = [_align(batch, table) for batch in batches]

    counts = np.bincount(np.concatenate([alignment.ravel() for alignment in alignments]))
    kept = np.sort(np.argsort(-counts, kind="stable")[: 2**BITS - FIRST_GRAPHONE])
    kept = kept[counts[kept] >= 3]
    numbers = np.zeros(len(table), dtype=np.int64)
    numbers[kept] = np.arange(len(kept)) + FIRST_GRAPHONE
    ngrams = []
    for alignment in alignments:
        words = numbers[alignment][:, ::-1]
        words = np.pad(words[words.all(axis=1)], ((0, 0), (0, 1)), constant_values=END)
        history = np.full(len(words), BEGIN, dtype=np.int64)
        for column in words.T:
            ngrams.append(history := (history & MASKS[-2]) << BITS | column)
    letters, first, second = np.unravel_index(kept, (len(LETTERS), len(_PHONES), len(_PHONES)))
    names = [
        f"{LETTERS[c]} {_PHONES[a]} {_PHONES[b]}" for c, a, b in zip(letters, first, second, strict=True)
    ]
    return _kneser_ney([" ".join(name.split()) for name in names], np.concatenate(ngrams))


def _batches(entries: Mapping[str, Variants]) -> list[NDArray[np.int32]]:
    """By shape of word: the graphone in which letter i takes k phones from j on, as [k, i, j, word].

    Where that would run past the last phone the number is meaningless, and no path uses it.
    """
    shapes = defaultdict(list)
    number = {phone: index for index, phone in enumerate(_PHONES)}
    for word, variants in entries.items():
        for variant in variants:
            if len(variant) <= 2 * len(word):
                shapes[len(word), len(variant)].append(
                    [*map(LETTERS.index, word), *map(number.get, variant), 0, 0]
                )
    batches = []
    for (length, _), rows in sorted(shapes.items()):
        letters, phones = np.split(np.array(rows, dtype=np.int32).T, [length])
        sounds = np.stack([0 * phones[:-1], phones[:-1], phones[:-1] * len(_PHONES) + phones[1:]])
        batches.append(letters[None, :, None] * _SOUNDS + sounds[:, None])
    return batches


def _forward(chances: Doubles, combine: np.ufunc) -> Doubles:
    _, letters, places, words = chances.shape
    reach = np.zeros((letters + 1, places + 2, words))
    reach[0, 0] = 1
    for i in range(letters):
        for k in range(3):
            target = reach[i + 1, k : k + places]
            combine(target, reach[i, :places] * chances[k, i], out=target)
    return reach[:, :places]


def _expected_counts(batch: NDArray[np.int32], table: Doubles) -> Doubles:
    chances = table[batch]
    _, letters, places, words = batch.shape
    before = _forward(chances, np.add)
    after = np.zeros((letters + 1, places + 2, words))
    after[letters, places - 1] = 1 / before[-1, -1]
    for i in reversed(range(letters)):
        for k in range(3):
            chances[k, i] *= after[i + 1, k : k + places]
            after[i, :places] += chances[k, i]
    return np.bincount(batch.ravel(), (chances * before[:-1]).ravel(), len(table)).astype(np.float64)


def _align(batch: NDArray[np.int32], table: Doubles) -> NDArray[np.int32]:
    """The likeliest graphones, words x letters."""
    chances = table[batch]
    _, letters, places, words = batch.shape
    best = _forward(chances, np.maximum)
    each, taken, place = np.arange(words), np.arange(3)[:, None], np.full(words, places - 1)
    alignment = np.empty((words, letters), dtype=np.int32)
    for i in reversed(range(letters)):
        start = np.maximum(place - taken, 0)
        options = best[i, start, each] * chances[taken, i, start, each] * (place >= taken)
        # Rounding must not decide which of a doubled letter is the silent one.
        k = np.argmax(options * (1 + 1e-9 * taken), axis=0)
        place = place - k
        alignment[:, i] = batch[k, i, place, each]
    return alignment


def _kneser_ney(graphones: Sequence[str], ngrams: Keys) -> G2P:
    """Interpolated, with three discounts an order. The mass of n-grams left out goes to the back-off."""
    levels = []
    for order in range(ORDER):
        long_enough = ngrams[ngrams > MASKS[order - 1]] if order else ngrams
        levels.append(np.unique(long_enough & MASKS[order], return_counts=True))
    keys = np.array([BEGIN], dtype=np.int64)
    chances, back_offs = np.array([1e-9]), np.ones(1)
    for order, (level, seen) in enumerate(levels):
        counts = seen
        if order + 1 < ORDER:  # how many different graphones come before; at a word's start, none can
            before = np.bincount(
                np.searchsorted(level, levels[order + 1][0] & MASKS[order]), minlength=len(level)
            )
            counts = np.where(before > 0, before, seen)
        kept = seen >= _LEAST_COUNTS[order]
        if order == 0:
            chance = counts / counts.sum()
        else:
            contexts, context_of = np.unique(level >> BITS, return_inverse=True)
            chance = kept * (counts - _discounts(counts)) / np.bincount(context_of, counts)[context_of]
            spare = 1 - np.bincount(context_of, chance)
            used = np.unique(context_of[kept])
            back_offs[np.searchsorted(keys, contexts[used])] = spare[used]
            shorter = chances[np.searchsorted(keys, level[kept] & MASKS[order - 1])]
            chance = (chance[kept] + spare[context_of[kept]] * shorter).astype(np.float64)
        keys = np.concatenate([keys, level[kept]])
        chances = np.concatenate([chances, chance])
        back_offs = np.concatenate([back_offs, np.ones(len(chance))])
    return G2P(graphones, keys, np.log(chances).astype(np.float32), np.log(back_offs).astype(np.float32))


def _discounts(counts: Keys) -> Doubles:
    """Chen and Goodman's estimates for n-grams seen once, twice, and more often."""
    n = np.bincount(counts, minlength=5)[1:5] + 1.0
    times = np.arange(1, 4)
    discounts = times - (times + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
    return discounts.clip(0.1, times - 0.05)[np.minimum(counts, 3) - 1]


def accuracy(g2p: G2P, entries: Mapping[str, Variants]) -> dict[str, float]:
    """The first guess against the nearest listed variant; and how often either guess is listed."""
    errors = phones = first = either = 0
    for word, variants in entries.items():
        guesses = g2p.guess(word) or ((),)
        distance, length = min((_edit_distance(guesses[0], variant), len(variant)) for variant in variants)
        errors, phones = errors + distance, phones + length
        first, either = first + (distance == 0), either + any(guess in variants for guess in guesses)
    return {
        "phones": 1 - errors / phones,
        "words": first / len(entries),
        "either guess": either / len(entries),
    }


def _edit_distance(one: Sequence[str], other: Sequence[str]) -> int:
    row = list(range(len(other) + 1))
    for i, phone in enumerate(one, 1):
        above, row = row, [i]
        for j, wanted in enumerate(other):
            row.append(min(above[j] + (phone != wanted), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    train, test = split_entries(CmuDict())
    with out.open("wb") as file:
        train_g2p(train).write(file)
    with out.open("rb") as file:
        g2p = G2P.read(file)
    began = time.process_time()
    figures = ", ".join(f"{name} {share:.1%}" for name, share in accuracy(g2p, test).items())
    print(f"Trained on {len(train):,} words. Right on {len(test):,} others: {figures}.")
    each = (time.process_time() - began) / len(test)
    print(f"{each * 1000:.1f} ms a word, {out.stat().st_size / 1e6:.2f} MB.")


if __name__ == "__main__":
    main()
