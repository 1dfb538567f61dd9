"""Taking an answer back. A short pause ends an utterance, even if a "no" or an "at six" belonged to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lipwise.interpret.commands.corrections import editing_terms
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.passed_over import filler_grammar
from lipwise.interpret.interpreter import Turn
from lipwise.language.text import fold
from lipwise.results import Result
from lipwise.speaker.target import DISTANT, NO_LONGER_AWAITED
from lipwise.speaker.voice import loudness
from lipwise.units import Decibels, Seconds

# Set by hand:
_SECOND_THOUGHT: Seconds = 2.0  # after an answer, within which an editing term takes it back
_SAME_BREATH: Seconds = 0.9  # and within which any words do that are not understood
_LEAST, _FIRST = 15, 60  # frames of speech that count as words, and whose level is taken


@dataclass(frozen=True)
class Answer:
    """One that was accepted."""

    words: tuple[str, ...]
    end: Seconds
    level: Decibels

    @classmethod
    def of(cls, turn: Turn, result: Result) -> Self | None:
        utterance = turn.utterance
        if not result.words or utterance.powers is None:
            return None
        start, end = min(word.start for word in result.words), max(word.end for word in result.words)
        level = loudness(utterance.powers[utterance.frame(start) : utterance.frame(end) + 1, 0])
        return cls(tuple(word.word for word in result.words), end, level)

    def is_corrected(self, turn: Turn, transcript: OpenTranscript) -> bool:
        terms = editing_terms([word.word for word in transcript.words])
        return bool(terms) and not terms[0].start and self._is_followed(turn, _SECOND_THOUGHT, DISTANT)

    def goes_on(self, turn: Turn, transcript: OpenTranscript, nearest: tuple[str, ...]) -> bool:
        """In an utterance without a match, whose `nearest` sentence this is."""
        said = [word.word for word in transcript.words] or [*map(fold, nearest)]
        changes_nothing = said == [*map(fold, self.words)] or filler_grammar(before=False).graph.accepts(said)
        return not changes_nothing and self._is_followed(turn, _SAME_BREATH, NO_LONGER_AWAITED)

    def _is_followed(self, turn: Turn, within: Seconds, quieter: Decibels) -> bool:
        frames = np.flatnonzero((turn.search.evidence.speech_posteriors > 0.9) & ~turn.prompt)[:_FIRST]
        if len(frames) < _LEAST or turn.utterance.powers is None:
            return False
        is_soon = turn.utterance.time(int(frames[_LEAST // 3])) - self.end < within
        return is_soon and loudness(turn.utterance.powers[frames, 0]) > self.level - quieter
