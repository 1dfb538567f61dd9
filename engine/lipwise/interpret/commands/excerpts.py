"""A second hearing of a short sentence, without the speech around it.

Under a television, the speech model tends to transcribe the programme and leave out a short answer.
The names of the features are part of a bundle's format.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.interpret.commands.comparison import Comparison, steep, support
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.language.grammar.graph import WILDCARD
from lipwise.pretrained.model import Encoding, Transcription
from lipwise.units import HOP

# In frames, and set by hand:
_BEFORE, _AFTER = 8, 12
_LONGEST = 200
_LEAST_AROUND = 30  # of speech
_GRID = 5  # edges are rounded to this, so that rival sentences share an excerpt


def add_excerpt_scores(
    search: UtteranceSearch, transcript: OpenTranscript, pairs: Sequence[tuple[DecodeResult, Comparison]]
) -> None:
    """For each sentence that the transcript of the whole lacks."""
    if transcript.rescorer is None or search.scored.waveform is None:
        return
    model, samples = transcript.rescorer[0], search.scored.waveform.samples
    is_speech = search.evidence.is_speech

    @cache
    def hear(start: int, end: int) -> tuple[Encoding, list[Transcription]]:
        (encoding,) = model.encode([samples[HOP * start : HOP * end]])
        return encoding, model.decode(encoding)

    for decoded, comparison in pairs:
        spans, words = decoded.best.spans, decoded.best.words
        start = max(spans[0].start - _BEFORE, 0) // _GRID * _GRID
        end = -(-(spans[-1].end + _AFTER) // _GRID) * _GRID
        around = is_speech[:start].sum() + is_speech[end:].sum()
        if all(comparison.same) or end - start > _LONGEST or around < _LEAST_AROUND or WILDCARD in words:
            continue
        encoding, nbest = hear(start, end)
        text = " ".join(words)
        (forced,) = model.score(encoding, [f"{text[0].upper()}{text[1:]}."])
        ratio = forced.log_probability - nbest[0].log_probability
        comparison.features |= {"excerpt": 1.0, "excerpt_ratio": float(np.arcsinh(ratio / 4))}
        for word, token, features in zip(words, forced.tokens, comparison.word_features, strict=False):
            features["excerpt_forced"] = steep(token.log_probability)
            features["excerpt_support"] = support(search.scorer.aligner, word, nbest)
