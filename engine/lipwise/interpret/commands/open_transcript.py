"""What was said in so many words, where a grammar cannot tell: from the speech model."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from lipwise.language.courtesies import COURTESIES
from lipwise.language.display import spoken_forms
from lipwise.language.text import fold
from lipwise.pretrained.model import SpeechModel, Token, Waveform
from lipwise.search.edits import repeats
from lipwise.search.hypothesis import Span
from lipwise.units import HOP, Floats, seconds_to_frames

# In frames, and set by hand:
_LEAST_SPEECH = 12  # below this the decoder would make words up
_MARGIN = 5
_PADDING = 20  # of silence around an excerpt, without which the decoder tends to repeat itself
_ALIKE = 0.7  # the share of letters that two spellings of the same speech have in common; set by hand
_PUNCTUATION = '.,;:!?"'


class OpenTranscript:
    """Of one utterance. Without a speech model, it has no words."""

    def __init__(
        self, model: SpeechModel | None, waveform: Waveform | None, speech_posteriors: Floats
    ) -> None:
        self.model, self.waveform, self._is_speech = model, waveform, speech_posteriors > 0.8

    @cached_property
    def whole(self) -> list[Token]:
        return self.between(0, len(self._is_speech))

    def between(self, start: int, end: int) -> list[Token]:
        """Of these frames by themselves."""
        model, waveform = self.model, self.waveform
        if model is None or waveform is None or self._is_speech[start:end].sum() < _LEAST_SPEECH:
            return []
        longest = seconds_to_frames(model.description.longest)
        if end - start < len(self._is_speech) or end - start > longest:
            samples = waveform.samples[HOP * max(start - _MARGIN, 0) : HOP * (end + _MARGIN)]
            waveform = Waveform(np.pad(samples[: HOP * longest], HOP * _PADDING))
        tokens = [
            Token(t.text.strip(_PUNCTUATION), t.log_probability)
            for t in model.decode(waveform.encoded_by(model))[0].tokens
        ]
        tokens = [token for token in tokens if spoken_forms(token.text)]
        while (again := next(repeats([fold(token.text) for token in tokens]), None)) is not None:
            del tokens[again.start : again.end]
        return tokens

    def in_place_of(self, spans: Sequence[Span], first: int, last: int) -> list[Token]:
        """What was said where a sentence has these words. It is heard in context, if the rest lines up."""
        heard = [" ".join(spoken_forms(token.text)[0]) for token in self.whole]
        known = [fold(span.word) for span in spans]
        start = _length_of(known[:first], heard)
        after = _length_of(
            [word[::-1] for word in reversed(known[last:])], [w[::-1] for w in reversed(heard)]
        )
        if start is not None and after is not None and start < len(heard) - after:
            return self.whole[start : len(heard) - after]
        return self.between(spans[first].start, spans[last - 1].end)


def _length_of(known: Sequence[str], heard: Sequence[str]) -> int | None:
    """How many of the first words heard are the known ones. By letters, since some may be misheard."""
    if not known:
        return 0
    counts = range(max(len(known) - 3, 1), min(len(known) + 3, len(heard)) + 1)
    ratios = {n: SequenceMatcher(None, " ".join(known), " ".join(heard[:n]), False).ratio() for n in counts}
    return max((n for n in ratios if ratios[n] >= _ALIKE), key=ratios.__getitem__, default=None)


def as_text(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


def without_courtesies(tokens: Sequence[Token]) -> Sequence[Token]:
    """Less a last "please" or "thank you", which is not part of a name."""
    words = [fold(token.text) for token in tokens]
    sizes = (
        len(ending) for ending in COURTESIES if len(words) > len(ending) and words[-len(ending) :] == ending
    )
    return tokens[: len(tokens) - next(sizes, 0)]
