"""A string of digits, which both recognisers would sooner hear as prose: "zero, zero" as "the CEO"."""

import math

from lipwise.acoustic.search import DecodeResult, UtteranceSearch, finished
from lipwise.interpret.dictation.decoding import said
from lipwise.language.lexicon.numerals import NUMBER_WORDS
from lipwise.language.spelling import SHORTEST_CODE
from lipwise.pretrained.model import Token, Transcription
from lipwise.search.lextree.compiled import CompiledDictation

# Chosen on an4/train and the tuning halves. Digits were less than 0.6 behind, and prose more than 1.3.
_BEHIND = 0.7  # our own best sentence, for each frame of its words
_DOUBTFUL = -0.3  # the speech model's mean log probability of a word
_CLEAR = 0.95  # the margin over silence, below which all sentences score alike


def as_digits(search: UtteranceSearch, tree: DecodeResult, best: Transcription) -> Transcription | None:
    """The utterance as digits, if the speech model doubts its own text and they fit about as well."""
    config, words = search.config, [word for group in said(best.tokens) for word in group]
    assert isinstance(config.compiled, CompiledDictation)
    is_sure = words and sum(token.log_probability for token in best.tokens) > _DOUBTFUL * len(words)
    if is_sure or (words and NUMBER_WORDS.issuperset(words)) or tree.features["margin"] < _CLEAR:
        return None
    loop = config.compiled.digit_loop(config.for_decoder(search.scored.streams, live=False))
    found = finished(loop, search.block).nbest() if loop else []
    frames = sum(span.end - span.start for span in tree.best.spans)
    if (
        not found
        or len(found[0].spans) < SHORTEST_CODE
        or tree.best.score - found[0].score > _BEHIND * frames
    ):
        return None
    return Transcription(tuple(Token(word, math.log(0.9)) for word in found[0].words))
