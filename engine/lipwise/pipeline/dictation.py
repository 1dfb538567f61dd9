"""Dictation's final: our own search and the pretrained decoder combined, and the text as it is displayed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

import numpy as np

from lipwise.fusion.confidence import GENERAL_CORRECTNESS, logistic
from lipwise.language.display import display, spoken_forms
from lipwise.language.text import fold
from lipwise.pipeline.decode_result import DecodeResult, UtteranceSearch, finished, search
from lipwise.pipeline.utterance import Utterance
from lipwise.pretrained.transcriber import Token
from lipwise.results import Alternative, Result, Word

_OWN_SENTENCES = 3  # of our own search, that propose edits; set by hand
_HOPELESS = 0.1  # of the least confidence, below which the pretrained decoder is not asked


@dataclass(frozen=True)
class Dictated:
    decoded: DecodeResult
    speech: float  # the chance that there was any
    tokens: Sequence[Token] = ()  # the pretrained decoder's best


def dictate(own: UtteranceSearch, utterance: Utterance) -> Dictated | None:
    """Whether there is speech is for our own search to say, since the decoder makes words of any sound."""
    config = own.config
    if (found := own.result_of(search(config, own.block), own.block)) is None:
        return None
    speech = logistic(config.tuning.acceptance, found.features)
    if (
        config.transcriber is None
        or utterance.samples is None
        or speech < _HOPELESS * config.options.reject_below
    ):
        return Dictated(found, speech)
    others = config.transcriber.transcribe(utterance.samples)
    sentences = found.nbest[: max(_OWN_SENTENCES, config.options.alternatives)]
    decoder_config = config.decoder_config(own.scored.streams, live=False)
    decoder = config.compiled.combine(decoder_config, sentences, others, config.transcriber.trust)
    if (combined := own.result_of(finished(decoder, own.block), own.block)) is None:
        return Dictated(found, speech)
    for hypothesis, features in zip(combined.nbest, combined.word_features, strict=False):
        for word, support in zip(features, _support(hypothesis.words, others[0].tokens, found), strict=True):
            word |= support
    return Dictated(replace(combined, features=found.features), speech, others[0].tokens)


def dictation_result(
    result: Result, own: UtteranceSearch, utterance: Utterance, dictated: Dictated, prompt: np.ndarray
) -> Result:
    """`result` has what is known of the utterance already. Words in frames of the `prompt` are left out."""
    decoded, config = dictated.decoded, own.config
    result = replace(
        result, confidence=round(dictated.speech, 3), audio_weight=round(decoded.audio_weight, 3)
    )
    coefficients, found = config.tuning.correctness or GENERAL_CORRECTNESS, []
    for hypothesis, posterior, features in zip(
        decoded.nbest, decoded.posteriors, decoded.word_features, strict=False
    ):
        words = tuple(
            Word(word, utterance.time(start), utterance.time(end), round(logistic(coefficients, known), 3))
            for (word, start, end), known in zip(hypothesis.spans, features, strict=True)
            if not prompt[(start + end) // 2]
        )
        found.append(Alternative(" ".join(word.word for word in words), round(float(posterior), 3), words))
    best = found[0]
    if dictated.speech < config.options.reject_below or not best.words:
        return replace(result, no_match="no_speech")
    shown = _displayed(best.words, dictated.tokens) if config.model.english else ()
    listed = tuple(alternative for alternative in found if alternative.words)[: config.options.alternatives]
    return replace(result, text=best.text, words=best.words, alternatives=listed, display_words=shown)


def _displayed(words: Sequence[Word], tokens: Sequence[Token]) -> tuple[Word, ...]:
    return tuple(
        Word(
            text,
            words[start].start,
            words[end - 1].end,
            min(word.confidence or 0 for word in words[start:end]),
        )
        for text, start, end in display([word.word for word in words], [token.text for token in tokens])
    )


def _support(words: Sequence[str], tokens: Sequence[Token], own: DecodeResult) -> list[dict[str, float]]:
    """For each word, confidence features of what the two recognisers said by themselves."""
    support = [{"proposed": 0.0, "decoder": 0.0, "agreed": 0.0, "own_odds": 0.0} for _ in words]
    spoken = [
        (word, token.log_probability)
        for token in tokens
        for form in spoken_forms(token.text)[:1]
        for word in form
    ]
    for at, other in _matches(words, [word for word, _ in spoken]):
        chance = min(math.exp(spoken[other][1]), 0.999)
        support[at] |= {"proposed": 1.0, "decoder": math.log((chance + 1e-3) / (1 - chance)) / 2}
    for at, other in _matches(words, own.best.words):
        support[at] |= {"agreed": 1.0, "own_odds": own.word_features[0][other]["odds"] / 4}
    return support


def _matches(words: Sequence[str], others: Sequence[str]) -> list[tuple[int, int]]:
    matcher = SequenceMatcher(None, [*map(fold, words)], [*map(fold, others)], autojunk=False)
    return [(i + n, j + n) for i, j, size in matcher.get_matching_blocks() for n in range(size)]
