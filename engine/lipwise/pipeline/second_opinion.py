"""Whether Moonshine's decoder hears the same short sentence.

One or two words give the acoustic model little to verify: "stop" fits "seven" well enough. The decoder's free
text is too loose to veto a command, so it only adds features to the confidences.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import groupby

import numpy as np

from lipwise.language.display import spoken_forms
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.front_end import MOONSHINE
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import DecodeResult
from lipwise.pretrained.moonshine import Moonshine
from lipwise.units import HOP, Samples

_MOST_WORDS = 3
# In frames, and set by hand:
_LONGEST = 130  # from the first word to the last
_MARGIN, _PADDING = 15, 10  # of context, and of silence


def with_second_opinion(config: DecodeConfig, samples: Samples | None, decoded: DecodeResult) -> DecodeResult:
    """With more features, for the best sentence and for each of its words."""
    opinion, (best, *others) = _opinion(config, samples, decoded), decoded.word_features
    words = [[word | opinion for word in best], *others]
    return replace(decoded, features=decoded.features | opinion, word_features=words)


def _opinion(config: DecodeConfig, samples: Samples | None, decoded: DecodeResult) -> dict[str, float]:
    """No features for a longer sentence, or a model without the encoder."""
    best, streams = decoded.best, config.model.streams
    start, end = best.spans[0].start, best.spans[-1].end
    pretrained = any(streams[n].front_end.source == MOONSHINE for n in config.audio_streams)
    short = end - start <= _LONGEST and len(best.words) <= _MOST_WORDS
    if samples is None or not pretrained or not short or WILDCARD in best.words:
        return {}
    excerpt = np.pad(samples[HOP * max(start - _MARGIN, 0) : HOP * (end + _MARGIN)], HOP * _PADDING)
    chances: dict[str, float] = {}
    for found in Moonshine().transcribe(excerpt):
        sounds = _sounds([token.text for token in found.tokens])
        chance = math.exp(sum(token.log_probability for token in found.tokens)) * bool(sounds)
        chances[sounds] = max(chance, chances.get(sounds, 0.0))
    ours = _sounds(best.words)
    same = min(sum(chance for sounds, chance in chances.items() if f" {ours} " in f" {sounds} "), 1.0)
    others = (
        chance * _unlike(ours, sounds)
        for sounds, chance in chances.items()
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
    return " ".join(own for own, _ in groupby(phones))
