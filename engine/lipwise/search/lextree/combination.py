"""Combining a pretrained decoder's transcriptions with the lexical tree's own sentences.

The decoder's best text is the base. Its other hypotheses, the other ways to say its numerals, and whatever
our own search found instead become edits of it. Each edit is weighted by both language models, and the
coupled HMM then chooses among them. So the lips have a say, and words that were never spoken find no sound to
stand on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from lipwise.language.display import ends_sentence, spoken_forms
from lipwise.language.grammar.graph import WordGraph
from lipwise.language.spelling import respelled, with_codes
from lipwise.pretrained.model import Transcription
from lipwise.search.edits import Edit, edit_graph, edits_between, repeats

_CONTEXT = 3  # words either side of an edit that the n-gram model is asked about
_FORBIDDEN = -200.0
# Set by hand. A word is plainly said if it is no rarer than the 7,000th, and the decoder is this sure of it.
_COMMON, _SURE = math.log(1e-5), math.log(0.85)
_RARE = math.log(2e-7)  # a word as rare as this may be letters that the decoder ran together
_MOST_LETTERS = 8
_A_WORD = -6.5  # the n-gram model's usual log probability of one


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
    names: set[int]  # the places of the words that it took for names


def spoken(transcription: Transcription, vocabulary: Vocabulary) -> Base:
    words, logs, readings, names = list[str](), list[float](), [], set()
    texts = respelled([token.text for token in transcription.tokens])
    for at, (text, token) in enumerate(zip(texts, transcription.tokens, strict=True)):
        forms = [form for form in spoken_forms(text) if form and all(map(vocabulary.can_say, form))]
        readings += [Edit(len(words), len(words) + len(forms[0]), form) for form in forms[1:]]
        for word in forms[0] if forms else ():
            if (
                word.isalpha()
                and 1 < len(word) <= _MOST_LETTERS
                and vocabulary.log_probability([word]) < _RARE
            ):
                readings += [Edit(len(words), len(words) + 1, tuple(word))] * all(
                    map(vocabulary.can_say, word)
                )
            if at and text[0].isupper() and not ends_sentence(texts[at - 1]):
                names.add(len(words))
            words.append(word)
            logs.append(token.log_probability / len(forms[0]))
    return Base(vocabulary.restyled(words), logs, readings, names)


def combined_graph(
    transcriptions: Sequence[Transcription],
    nbest: Sequence[Sequence[str]],
    vocabulary: Vocabulary,
    weights: Weights,
    settled: Sequence[str] = (),
) -> WordGraph:
    """Every path begins with the `settled` words, which the transcriptions and the `nbest` leave out."""
    base = spoken(transcriptions[0], vocabulary)
    costs: dict[Edit, float] = {}
    for edit, cost in _proposals(base, transcriptions, nbest, vocabulary, weights):
        if all(map(vocabulary.is_allowed, edit.words)):
            costs[edit] = min(cost, costs.get(edit, math.inf))

    def is_plain(at: int) -> bool:
        is_sure = base.log_probabilities[at] > _SURE and at not in base.names
        is_sure = is_sure and not vocabulary.is_boosted(base.words[at])
        return is_sure and vocabulary.log_probability([base.words[at]]) > _COMMON

    def weight(edit: Edit) -> float:
        before, after = [*settled, *base.words[: edit.start]][-_CONTEXT:], base.words[edit.end :][:_CONTEXT]
        old, new = base.words[edit.start : edit.end], edit.words
        with_new, with_old = (
            with_codes(vocabulary.log_probability, [*before, *words, *after]) for words in (new, old)
        )
        # A term earns nothing by taking the place of common words that were plainly said.
        replaced = (_most_like(word, base.words, edit) for word in new if vocabulary.is_boosted(word))
        boosted = sum(not (run and all(map(is_plain, run))) for run in replaced)
        boosted -= sum(map(vocabulary.is_boosted, old))
        # Fewer words are always likelier, and on a bad line the sound alone would not outweigh that.
        # A term, though, is often heard as several words.
        dropped = 0 if boosted > 0 else max(len(old) - len(new) - 1, 0)
        likelier = with_new - with_old + _A_WORD * dropped
        return weights.ngrams * likelier + weights.boost * boosted - costs[edit]

    # Only the sound can tell a decoder's loop from a talker's repeat: a language model always prefers less.
    weighted = {edit: weight(edit) for edit in costs} | dict.fromkeys(repeats(base.words), 0.0)
    kept = [0.0 if vocabulary.is_allowed(word) else _FORBIDDEN for word in base.words]
    edits = [(edit.shifted(len(settled)), weight) for edit, weight in weighted.items()]
    return edit_graph([*settled, *base.words], [0.0] * len(settled) + kept, edits)


def _most_like(term: str, words: Sequence[str], edit: Edit) -> range:
    """The places of the few words, among those that the edit replaces, that are spelled most like `term`."""
    runs = [range(at, min(at + size, edit.end)) for at in range(edit.start, edit.end) for size in (1, 2, 3)]

    def likeness(run: range) -> float:
        return SequenceMatcher(None, term.lower(), "".join(words[run.start : run.stop]).lower()).ratio()

    return max(runs, key=likeness, default=range(0))


def _proposals(
    base: Base,
    transcriptions: Sequence[Transcription],
    nbest: Sequence[Sequence[str]],
    vocabulary: Vocabulary,
    weights: Weights,
) -> Iterator[tuple[Edit, float]]:
    """Each with its cost."""
    yield from ((edit, 0.0) for edit in base.readings)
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
