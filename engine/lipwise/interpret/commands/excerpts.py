"""A second hearing of a short sentence by itself, in which it also meets the grammar's nearest others.

The speech model tends to leave out a short answer under a television, and to make nonsense of one amid
silence. Even then, it can often tell which of a few words that was.
The names of the features are part of a bundle's format.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.interpret.commands.comparison import SHORT, Comparison, phone_distance, steep, support
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.language.grammar.graph import WILDCARD
from lipwise.pretrained.model import Encoding, Transcription
from lipwise.probabilities import logsumexp
from lipwise.units import HOP

# In frames, and set by hand:
_BEFORE, _AFTER = 8, 12
_LONGEST = 200
_LEAST_AROUND = 30  # of speech, without which a sentence that is not short needs no second hearing
_GRID = 5  # edges are rounded to this, so that rival sentences share an excerpt
_RIVALS, _TRIED = 10, 200  # other words that are scored in each place, and that are looked at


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
        if all(comparison.same) or end - start > _LONGEST or WILDCARD in words:
            continue
        if len(words) > SHORT and around < _LEAST_AROUND:
            continue
        encoding, nbest = hear(start, end)
        unheard = [at for at, same in enumerate(comparison.same) if not same and len(words) <= SHORT]
        rivals = {at: _rivals(search, words, at) for at in unheard}
        texts = [_written(words), *(text for listed in rivals.values() for text in listed)]
        scored = dict(zip(texts, model.score(encoding, texts), strict=True))
        forced = scored[texts[0]]
        comparison.features |= {
            "excerpt": 1.0,
            "excerpt_ratio": float(np.arcsinh((forced.log_probability - nbest[0].log_probability) / 4)),
            "excerpt_sure": steep(nbest[0].log_probability),
            "excerpt_around": float(np.log1p(around / 20)),
        }
        for word, token, features in zip(words, forced.tokens, comparison.word_features, strict=False):
            features["excerpt_forced"] = steep(token.log_probability)
            features["excerpt_support"] = support(search.scorer.aligner, word, nbest)
        for at, listed in rivals.items():
            if listed:
                lead = forced.log_probability - logsumexp([scored[text].log_probability for text in listed])
                comparison.word_features[at] |= {
                    "has_rivals": 1.0,
                    "listed_lead": float(np.arcsinh(lead / 2)),
                }


def _rivals(search: UtteranceSearch, words: Sequence[str], at: int) -> list[str]:
    """The sentences that differ only in that place, by the words that sound most like it but not the same."""
    others = search.config.compiled.grammar.graph.substitutes(words, at, _TRIED)
    distances = {other: phone_distance(search.scorer.aligner, [words[at]], [other]) for other in others}
    nearest = sorted(filter(distances.get, others), key=distances.__getitem__)[:_RIVALS]
    return [_written([*words[:at], other, *words[at + 1 :]]) for other in nearest]


def _written(words: Sequence[str]) -> str:
    text = " ".join(words)
    return f"{text[0].upper()}{text[1:]}."
