"""Ending an utterance before its silence has run out, when that silence is beyond doubt."""

from collections.abc import Sequence
from dataclasses import dataclass

from lipwise.language.courtesies import COURTEOUS_WORDS
from lipwise.language.grammar.graph import WordGraph
from lipwise.search.endpoint import NEVER

# Frames that come off the waits of the ordinary rules. Chosen on the dev sets. None come off for a sentence
# that could go on, since people pause for nearly a second before the rest of an order.
_FINISHED, _DICTATION = 21, 30
_LEAST = 10
_DRAFT = 36  # of silence, after which a final pass has all the context that it uses


@dataclass(frozen=True)
class EarlyEndpoint:
    """Frames of plain silence after the last word."""

    end: int
    must_be_sure: bool = True  # otherwise even a doubtful final is given then

    @property
    def draft(self) -> int:
        """When the final pass can begin."""
        return min(self.end, _DRAFT) if self.end < NEVER else NEVER


def after_dictation(end_silence: int) -> EarlyEndpoint:
    return EarlyEndpoint(max(2 * end_silence - _DICTATION, _LEAST), must_be_sure=False)


def after_words(graph: WordGraph, words: Sequence[str], end_silence: int) -> EarlyEndpoint:
    if not graph.accepts(words):
        return EarlyEndpoint(NEVER)
    if not graph.continues(words):
        return EarlyEndpoint(max(end_silence - _FINISHED, _LEAST))
    only_polite = graph.can_follow_with_only(words, COURTEOUS_WORDS)
    return EarlyEndpoint(end_silence if only_polite else 2 * end_silence)
