"""A trigram model of how people ask, some of whose tokens are classes of phrases."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from lipwise.language.ngram.ngrams import BEGIN, END
from lipwise.language.text import fold

Gram: TypeAlias = tuple[str, ...]

# The least share that a history leaves to a shorter one, by its length. Sentences that were generated or
# repeated would otherwise seem to cover all that can be said. The unigrams' share goes to general English.
_LEAST_BACKOFF = (0.05, 0.08, 0.15)


class History(NamedTuple):
    following: dict[str, float]  # the log probability of each token that was seen after it
    backoff: float


def is_class(token: str) -> bool:
    return token.startswith("{") and token.endswith("}")


def trigram_counts(sentences: Iterable[str]) -> Counter[Gram]:
    """A sentence's first gram is a bigram. What came before a class is forgotten after it."""
    counts: Counter[Gram] = Counter()
    for sentence, times in Counter(sentences).items():
        history: Gram = (BEGIN,)
        for token in (*(word if is_class(word) else fold(word) for word in sentence.split()), END):
            counts[*history, token] += times
            history = after(history, token)
    return counts


def after(history: Gram, token: str) -> Gram:
    """So that the search needs only one copy of each class."""
    return (token,) if is_class(token) else (*history[-1:], token)


def histories(counts: Mapping[Gram, float]) -> dict[Gram, History]:
    """With Witten-Bell smoothing, the shortest first."""
    seen: dict[Gram, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for gram, count in counts.items():
        for cut in range(len(gram)):
            seen[gram[cut:-1]][gram[-1]] += count
    seen[()] = {token: math.sqrt(count) for token, count in seen[()].items()}  # out of context, all are rare
    model: dict[Gram, History] = {}
    for history in sorted(seen, key=len):
        tokens, total = seen[history], sum(seen[history].values())
        share = (
            max(len(tokens) / (len(tokens) + total), _LEAST_BACKOFF[len(history)])
            if history
            else _LEAST_BACKOFF[0]
        )
        shorter = model[history[1:]].following if history else {}
        following = {
            token: math.log((1 - share) * count / total + share * math.exp(shorter.get(token, -math.inf)))
            for token, count in tokens.items()
        }
        model[history] = History(following, math.log(share))
    return model
