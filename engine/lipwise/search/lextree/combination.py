"""Combining a pretrained decoder's transcriptions with the lexical tree's own sentences.

The decoder's best text is the base. Its other hypotheses, the other ways to say its numerals, and whatever
our own search found instead become edits of it. Each edit is weighted by both language models, and the
coupled HMM then chooses among them. So the lips have a say, and words that were never spoken find no sound to
stand on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lipwise.language.display import spoken_forms
from lipwise.language.grammar.graph import WordGraph
from lipwise.pretrained.model import Transcription
from lipwise.search.edits import Edit, edit_graph, edits_between, repeats

_CONTEXT = 3  # words either side of an edit that the n-gram model is asked about
_FORBIDDEN = -200.0


class Weights(NamedTuple):
    """All are in units of the n-gram model's log probability in our own search."""

    decoder: float  # of the pretrained decoder's log probabilities
    ngrams: float  # of the n-gram model's
    tree_edit: float  # the cost of an edit that only our own search proposes
    tree_word: float  # and of each word that it removes or adds
    boost: float  # the reward for each boosted word


@dataclass(frozen=True)
class Vocabulary:
    """What the combination asks of a compiled language model."""

    restyled: Callable[[Sequence[str]], list[str]]  # with boosted terms as they were typed
    can_say: Callable[[str], bool]
    is_boosted: Callable[[str], bool]
    is_allowed: Callable[[str], bool]
    log_probability: Callable[[Sequence[str]], float]


class Base(NamedTuple):
    words: list[str]
    log_probabilities: list[float]  # the decoder's, of each word
    readings: list[Edit]  # the other ways to say its tokens


def spoken(transcription: Transcription, vocabulary: Vocabulary) -> Base:
    words, logs, readings = list[str](), list[float](), []
    for token in transcription.tokens:
        forms = [form for form in spoken_forms(token.text) if form and all(map(vocabulary.can_say, form))]
        readings += [Edit(len(words), len(words) + len(forms[0]), form) for form in forms[1:]]
        for word in forms[0] if forms else ():
            words.append(word)
            logs.append(token.log_probability / len(forms[0]))
    return Base(vocabulary.restyled(words), logs, readings)


def combined_graph(
    transcriptions: Sequence[Transcription],
    nbest: Sequence[Sequence[str]],
    vocabulary: Vocabulary,
    weights: Weights,
) -> WordGraph:
    base = spoken(transcriptions[0], vocabulary)
    costs: dict[Edit, float] = {}
    for edit, cost in _proposals(base, transcriptions, nbest, vocabulary, weights):
        if all(map(vocabulary.is_allowed, edit.words)):
            costs[edit] = min(cost, costs.get(edit, math.inf))

    def weight(edit: Edit) -> float:
        before, after = (
            base.words[max(edit.start - _CONTEXT, 0) : edit.start],
            base.words[edit.end :][:_CONTEXT],
        )
        old, new = base.words[edit.start : edit.end], edit.words
        likelier = vocabulary.log_probability([*before, *new, *after]) - vocabulary.log_probability(
            [*before, *old, *after]
        )
        boosted = sum(map(vocabulary.is_boosted, new)) - sum(map(vocabulary.is_boosted, old))
        return weights.ngrams * likelier + weights.boost * boosted - costs[edit]

    kept = [0.0 if vocabulary.is_allowed(word) else _FORBIDDEN for word in base.words]
    return edit_graph(base.words, kept, ((edit, weight(edit)) for edit in costs))


def _proposals(
    base: Base,
    transcriptions: Sequence[Transcription],
    nbest: Sequence[Sequence[str]],
    vocabulary: Vocabulary,
    weights: Weights,
) -> Iterator[tuple[Edit, float]]:
    """Each with its cost."""
    yield from ((edit, 0.0) for edit in (*base.readings, *repeats(base.words)))
    for transcription in transcriptions[1:]:
        words = spoken(transcription, vocabulary).words
        if edits := edits_between(base.words, words):
            start, end = edits[0].start, edits[-1].end
            yield (
                Edit(start, end, tuple(words[start : len(words) - len(base.words) + end])),
                weights.decoder * (transcriptions[0].log_probability - transcription.log_probability),
            )
    for sentence in nbest:
        for edit in edits_between(base.words, sentence):
            # The decoder's odds against being wrong about the words that would go.
            doubt = -math.expm1(min(sum(base.log_probabilities[edit.start : edit.end]), -0.01))
            size = max(edit.end - edit.start, len(edit.words))
            sure = -math.log(doubt) if edit.end > edit.start else 0.0
            yield edit, weights.tree_edit + weights.tree_word * size + weights.decoder * sure
