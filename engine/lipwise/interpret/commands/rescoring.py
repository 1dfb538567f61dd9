"""Whether the speech model hears the same short sentence.

One or two words give the acoustic model little to verify: "stop" fits "seven" well enough. The model's free
text is too loose to veto a command, so it only adds features to the confidences.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import groupby

import numpy as np

from lipwise.acoustic.search import DecodeResult
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.language.display import spoken_forms
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.units import HOP

_MOST_WORDS = 3
# In frames, and set by hand:
_LONGEST = 130  # from the first word to the last
_MARGIN, _PADDING = 15, 10  # of context, and of silence


def with_rescoring_features(
    transcript: OpenTranscript, decoded: DecodeResult, frames: slice | None = None
) -> DecodeResult:
    """For the best sentence and for each of its words. `frames` are those that were searched, if not all."""
    added, (best, *others) = _features(transcript, decoded, frames), decoded.word_features
    words = [[word | added for word in best], *others]
    return replace(decoded, features=decoded.features | added, word_features=words)


def _features(transcript: OpenTranscript, decoded: DecodeResult, frames: slice | None) -> dict[str, float]:
    """None for a longer sentence, or without a speech model."""
    best, model = decoded.best, transcript.model
    start, end = best.spans[0].start, best.spans[-1].end
    short = end - start <= _LONGEST and len(best.words) <= _MOST_WORDS
    if transcript.waveform is None or model is None or not short or WILDCARD in best.words:
        return {}
    samples = transcript.waveform.samples
    samples = samples[HOP * frames.start : HOP * frames.stop] if frames else samples
    excerpt = np.pad(samples[HOP * max(start - _MARGIN, 0) : HOP * (end + _MARGIN)], HOP * _PADDING)
    probabilities: dict[str, float] = {}
    for found in model.decode(*model.encode([excerpt])):
        sounds = _sounds([token.text for token in found.tokens])
        probability = math.exp(sum(token.log_probability for token in found.tokens)) * bool(sounds)
        probabilities[sounds] = max(probability, probabilities.get(sounds, 0.0))
    ours = _sounds(best.words)
    same = min(
        sum(probability for sounds, probability in probabilities.items() if f" {ours} " in f" {sounds} "), 1.0
    )
    others = (
        probability * _unlike(ours, sounds)
        for sounds, probability in probabilities.items()
        if f" {ours} " not in f" {sounds} "
    )
    other = max(others, default=0.0)
    return {"asked": 1.0, "confirmed": math.log1p(50 * same) / 4, "contradicted": other * (1 - same)}


def _unlike(ours: str, theirs: str) -> float:
    """One, unless more than half of the phones are the same: "yes, leave" hardly contradicts "yes please"."""
    first, second = (re.split("[ -]", sounds) for sounds in (ours, theirs))
    return min(2 * (1 - SequenceMatcher(None, first, second, autojunk=False).ratio()), 1.0)


def _sounds(tokens: Sequence[str]) -> str:
    """Each word's phones, so that "for" is "4". The decoder tends to say a lone word twice, so repeats go."""
    words = (word for token in tokens for form in spoken_forms(token)[:1] for word in form)
    phones = ("-".join((Lexicon.cmudict().lookup(word) or [[word]])[0]) for word in words)
    return " ".join(word for word, _ in groupby(phones))
