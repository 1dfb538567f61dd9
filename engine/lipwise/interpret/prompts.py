"""The client's own prompt, which its microphone hears too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.scored import excerpt
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import UtteranceSearch, fits
from lipwise.acoustic.utterance import Utterance
from lipwise.errors import GrammarError, OptionError
from lipwise.language.grammar.sources import Grammar
from lipwise.language.text import quote, split_words
from lipwise.media.pieces import warn_once
from lipwise.units import FRAME_RATE, Seconds

MAX_PROMPT_LENGTH = 500  # characters
_FEWEST_WORDS = 3  # of a longer prompt, that must be heard in a row: fewer may be the customer's answer
_LATE: Seconds = 3.0  # after the text could have been spoken, it is no longer looked for
_SECONDS_A_WORD = 0.7  # of a slow synthesiser


@dataclass(frozen=True)
class Prompt:
    """What a listener has been told. Times are on its clock."""

    playing: tuple[tuple[Seconds, Seconds], ...] = ()
    words: tuple[str, ...] = ()  # of the text, that have not been heard yet
    expires: Seconds = 0.0

    def told(self, text: str | None, playing: bool, now: Seconds) -> "Prompt":
        if not isinstance(playing, bool):
            raise OptionError(f"playing is {playing!r}. Use true or false.")
        if text is not None and (not isinstance(text, str) or len(text) > MAX_PROMPT_LENGTH):
            raise OptionError(f"A prompt's text is a string of at most {MAX_PROMPT_LENGTH} characters.")
        spells = [(start, min(end, now)) for start, end in self.playing[-8:]] + [(now, np.inf)] * playing
        if text is None:
            return replace(self, playing=tuple(spells))
        words = tuple(split_words(text))
        return Prompt(tuple(spells), words, now + _LATE + _SECONDS_A_WORD * len(words))

    def frames(self, start: Seconds, count: int) -> np.ndarray:
        """Whether it was playing in each frame."""
        times = start + np.arange(count) / FRAME_RATE
        return np.any(
            [np.zeros(count, bool), *((low <= times) & (times < high) for low, high in self.playing)], axis=0
        )


def prompt_grammar(words: Sequence[str]) -> Grammar:
    """The text's beginnings, since an utterance may end before the prompt does."""
    lengths = range(min(_FEWEST_WORDS, len(words)), len(words) + 1)
    return Grammar.from_phrases([" ".join(words[:length]) for length in lengths], name="prompt")


def sayable(text: str | None, scorer: AcousticScorer, warnings: list[str]) -> str | None:
    """The text without words that the model cannot say. A text that `Prompt` will refuse is left as it is."""
    if not isinstance(text, str) or len(text) > MAX_PROMPT_LENGTH:
        return text
    words = split_words(text)
    if len(kept := _sayable_words(words, scorer)) == len(words):
        return text
    skipped = [word for word in words if word not in kept and any(map(str.isalnum, word))]
    if len(skipped) > len(kept):  # the few that are left would as likely be the customer's
        warn_once(warnings, "A prompt's text was ignored, since the model cannot say most of it.")
        return ""
    if skipped:  # a symbol is not spoken either
        warn_once(
            warnings, f"In a prompt, words that the model cannot say were skipped: {quote(skipped[0])}."
        )
    return " ".join(kept)


def _sayable_words(words: list[str], scorer: AcousticScorer) -> list[str]:
    try:
        if words:
            scorer.for_grammar(prompt_grammar(words))
    except GrammarError:
        half = len(words) // 2
        return _sayable_words(words[:half], scorer) + _sayable_words(words[half:], scorer) if half else []
    return words


def find_prompt(search: UtteranceSearch, utterance: Utterance) -> tuple[np.ndarray, int]:
    """The frames that are the prompt's, and how many of its words they hold."""
    marked = (
        np.zeros(utterance.frames, bool)
        if utterance.prompt_playing is None
        else utterance.prompt_playing.copy()
    )
    if not utterance.prompt_words or not search.config.audio_streams:
        return marked, 0
    scorer = search.scorer.for_grammar(prompt_grammar(utterance.prompt_words))
    found = UtteranceSearch(scorer, excerpt(scorer, search.scored, 0, utterance.frames)).best()
    if found is None or not fits(found):
        return marked, 0
    marked[found.best.spans[0].start : found.best.spans[-1].end] = True
    return marked, len(found.best.spans)
