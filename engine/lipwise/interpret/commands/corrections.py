"""Self-corrections, as in "to Bristol, sorry, Brighton": what was said, an editing term, and a repair."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.language.courtesies import COURTEOUS_WORDS, EDITING_TERMS
from lipwise.language.grammar.sources import Grammar

_HESITATIONS = frozenset(["um", "uh", "er"])
_BETWEEN = _HESITATIONS | {"oh"}  # that may stand among editing terms
_PAUSE = 6  # frames after "no", without which it may negate the next word; set by hand


class Correction(NamedTuple):
    words: tuple[str, ...]  # the sentence that was meant
    frames: np.ndarray  # that say it, in its order
    dropped: range  # the frames of what was taken back, and of the editing term


def editing_terms(words: Sequence[str]) -> list[range]:
    """The places of each run of them."""
    runs, at = list[range](), 0
    while at < len(words):
        size = max(
            (len(term) for term in EDITING_TERMS if list(words[at : at + len(term)]) == term), default=0
        )
        if size:
            start = at
            while start and words[start - 1] in _BETWEEN:
                start -= 1
            runs.append(range(runs.pop().start if runs and runs[-1].stop == start else start, at + size))
        at += size or 1
    return runs


def find_correction(
    transcript: OpenTranscript,
    grammar: Grammar,
    as_listed: Callable[[str], str],
    frames: int,
    *,
    retracts: bool,
) -> Correction | None:
    """If there is one, and it is plain. `as_listed` gives the grammar's word that sounds like a word.

    If the utterance `retracts` the last, what follows its editing term must be a whole sentence.
    """
    heard = transcript.words
    terms = editing_terms([word.word for word in heard])
    if terms and len(terms[-1]) > 1 and terms[-1].stop == len(heard):  # as in "yes, I mean no"
        terms[-1] = terms[-1][:-1]
    terms = [term for term in terms if (term.start or retracts) and term.stop < len(heard)]
    if len(terms) != 1:
        return None
    (term,), said = terms, [as_listed(word.word) for word in heard]
    may_negate = transcript.tokens[heard[term[-1]].place].text.lower() == "no"  # without a comma
    if may_negate and heard[term.stop].start - heard[term[-1]].end < _PAUSE:
        return None
    before, repair = list(range(term.start)), list(range(term.stop, len(heard)))
    while repair and heard[repair[0]].word in _HESITATIONS:
        del repair[0]
    while len(repair) > 1 and heard[repair[-1]].word in COURTEOUS_WORDS:
        del repair[-1]
    while (
        len(before) > 1
        and not grammar.graph.continues([said[before[0]]])
        and not grammar.graph.accepts([said[before[0]]])
    ):
        del before[0]  # the ranker will weigh it as other speech
    if (
        not repair
        or (replaced := _replaced(grammar, [said[n] for n in before], [said[n] for n in repair])) is None
    ):
        return None
    edges = [0, *((a.end + b.start) // 2 for a, b in pairwise(heard)), frames]
    first, last = (term.start - len(before) + at for at in (replaced.start, replaced.stop))
    pieces = (0, first), (repair[0], repair[-1] + 1), (last, term.start), (repair[-1] + 1, len(heard))
    order = [*before[: replaced.start], *repair, *before[replaced.stop :]]
    kept = np.concatenate([np.arange(edges[start], edges[end]) for start, end in pieces])
    dropped = range(heard[first if last == term.start else term.start].start, heard[term[-1]].end)
    return Correction(tuple(said[n] for n in order), kept, dropped)


def _replaced(grammar: Grammar, before: Sequence[str], repair: Sequence[str]) -> range | None:
    """Which words the repair stands for. None if no sentence results, or several are as likely."""
    if not before:
        return range(0) if grammar.graph.accepts(repair) else None
    ranked = sorted(_replacements(grammar, before, repair), key=lambda found: found[0])
    meanings = {meaning for rank, meaning, _ in ranked if rank == ranked[0][0]}
    return ranked[0][2] if len(meanings) == 1 else None


def _replacements(
    grammar: Grammar, before: Sequence[str], repair: Sequence[str]
) -> Iterator[tuple[tuple[bool, bool, int], str, range]]:
    """Each with its rank, and what it would mean. People go back to a word that they have said, or else
    replace as many words as they say (Levelt, 1983). A slot that was filled must stay so."""
    filled = grammar.slots(before).keys()
    for start in range(len(before)):
        for end in range(start + 1, len(before) + 1):
            words = [*before[:start], *repair, *before[end:]]
            if not grammar.graph.accepts(words):
                continue
            slots, is_last = grammar.slots(words), end == len(before)
            retraced, afresh = is_last and before[start] == repair[0], is_last and not start
            loses_slot = not slots.keys() >= filled
            if loses_slot and not (retraced or afresh):
                continue
            if not slots and not (retraced or (is_last and len(repair) == 1) or len(before) == 1):
                continue  # in a run of digits, several new ones may replace one or as many
            rank = not retraced, loses_slot, abs(end - start - len(repair))
            yield rank, str(sorted(slots.items()) or words), range(start, end)
