"""An n-gram model from text, with interpolated Kneser-Ney smoothing."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lipwise.errors import GrammarError, OptionError
from lipwise.language.limits import MAX_ORDER, MAX_WORD_LENGTH
from lipwise.language.ngram.ngrams import BEGIN, END, Ngrams, Table
from lipwise.language.text import fold, split_words

Gram = tuple[str, ...]

_SENTENCE_END = re.compile(r"\n|(?<=[.!?])(?<!\b[MD]r\.)(?<!\bM[rs]s\.)(?<!\b[A-Za-z]\.)\s")


def sentences_of(texts: Iterable[str]) -> list[list[str]]:
    """Sentences, each ended by a line or a full stop. A word keeps its usual case inside sentences."""
    sentences = [words for text in texts for words in _split(text) if words]
    inside = Counter(word for sentence in sentences for word in sentence[1:])
    usual = {fold(word): word for word, _ in reversed(inside.most_common())}
    return [[usual.get(fold(w)) or (fold(w) if w.istitle() else w) for w in words] for words in sentences]


def _split(text: str) -> Iterator[list[str]]:
    for sentence in _SENTENCE_END.split(text):
        words = split_words(sentence)
        yield [w for w in words if len(w) <= MAX_WORD_LENGTH and w not in (BEGIN, END)]


def estimate(sentences: Sequence[Sequence[str]], order: int = 3) -> Ngrams:
    if not 1 <= order <= MAX_ORDER:
        raise OptionError(f"order is {order}. Use a whole number from 1 to {MAX_ORDER}.")
    if not sentences:
        raise GrammarError("The text has no words.")
    counts = _adjusted_counts(sentences, order)
    words = [BEGIN, *(word for (word,) in counts[0])]
    probabilities: dict[Gram, float] = {(): 1 / len(counts[0])}
    backoffs: dict[Gram, float] = {}  # of each history: the weight of the order below
    for level in counts:
        discount = _discount(level.values())
        totals: dict[Gram, int] = defaultdict(int)
        for gram, count in level.items():
            totals[gram[:-1]] += count
        for history, kinds in Counter(gram[:-1] for gram in level).items():
            backoffs[history] = discount * kinds / totals[history]
        for gram, count in level.items():
            probabilities[gram] = (count - discount) / totals[gram[:-1]] + backoffs[
                gram[:-1]
            ] * probabilities[gram[1:]]
    numbers = {word: number for number, word in enumerate(words)}

    def table(grams: list[Gram]) -> Table:
        return Table(
            np.array([[numbers[word] for word in gram] for gram in grams], np.int32),
            np.array([math.log(probabilities.get(gram, 1e-99)) for gram in grams], np.float32),
            np.array([math.log(backoffs.get(gram, 1.0)) for gram in grams], np.float32),
        )

    return Ngrams(words, [table([(w,) for w in words]), *(table(list(c)) for c in counts[1:] if c)])


def _adjusted_counts(sentences: Sequence[Sequence[str]], order: int) -> list[Counter[Gram]]:
    """Counts by order. Below the highest they are continuation counts, except at a sentence's start."""
    counts: list[Counter[Gram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        padded = (BEGIN, *sentence, END)
        for end in range(2, len(padded) + 1):
            gram = padded[max(end - order, 0) : end]
            counts[len(gram) - 1][gram] += 1
    for level in range(order - 1, 0, -1):
        counts[level - 1].update(gram[1:] for gram in counts[level])
    return counts


def _discount(counts: Iterable[int]) -> float:
    """Ney's estimate n1 / (n1 + 2 n2). The bounds, set by hand, are for very short texts."""
    times = Counter(counts)
    return min(max(times[1] / max(times[1] + 2 * times[2], 1), 0.3), 0.9)
