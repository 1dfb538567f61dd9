"""Two people who talk at once, both transcribed.

Where only one of them talks, the separator tends to put that voice into both of its outputs. So the better
text is kept whole, and of the other only the stretches that say something else.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from lipwise.results import Result, Word

# Chosen on the tuning halves, under a second voice and without one:
_LEAST_WORDS, _LEAST_CONFIDENCE = 4, 0.5  # of such a stretch; the latter on average


def without_shared_words(voices: Sequence[Result]) -> list[Result]:
    """The results of the two separated `voices`, in their order. Nothing if they are one talker's."""
    other, main = sorted(voices, key=lambda voice: _expected_right(voice.words))
    runs = groupby(other.words, key=lambda word: any(_is_same(word, said) for said in main.words))
    kept = [
        run
        for run in (list(words) for is_shared, words in runs if not is_shared)
        if len(run) >= _LEAST_WORDS and _expected_right(run) >= _LEAST_CONFIDENCE * len(run)
    ]
    if not kept:
        return []
    words = tuple(word for run in kept for word in run)
    shown = (
        w for w in other.display_words if any(r[0].start <= w.start and w.end <= r[-1].end for r in kept)
    )
    rest = replace(other, text=" ".join(word.word for word in words), words=words, display_words=tuple(shown))
    return [rest if voice is other else voice for voice in voices]


def joined(voices: Sequence[Result], mixture: Result) -> Result:
    """One voice's words and then the other's, so that each can be read."""
    words = tuple(word for voice in voices for word in voice.words)
    return replace(
        mixture,
        text=" ".join(voice.text for voice in voices),
        words=words,
        display_words=tuple(word for voice in voices for word in voice.display_words),
        stable=len(words),
        confidence=min(voice.confidence or 0.0 for voice in voices),
        no_match=None,
        alternatives=(),
    )


def _is_same(one: Word, other: Word) -> bool:
    return one.word == other.word and one.start < other.end and other.start < one.end


def _expected_right(words: Sequence[Word]) -> float:
    return sum(word.confidence or 0.0 for word in words)
