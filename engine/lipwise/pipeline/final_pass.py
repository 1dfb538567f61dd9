"""The final pass: from a finished utterance to its result."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lipwise.adaptation.talker import Talker
from lipwise.fusion.confidence import GENERAL_ACCEPTANCE, GENERAL_CORRECTNESS, logistic
from lipwise.pipeline.adapting import adapted_scores, validate_and_learn_lips
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import DecodeResult, decode
from lipwise.pipeline.scored_utterance import score_utterance
from lipwise.pipeline.utterance import Utterance
from lipwise.results import Alternative, Result, Word
from lipwise.units import Decibels, frame_to_seconds

# An utterance adapts the lips only if it is this clear, and a word only if it is this sure. Set by hand.
_CLEAR: Decibels = 14.0
_SURE = 0.7


@dataclass(frozen=True)
class Final:
    result: Result
    talker: Talker  # as the next utterance should meet it
    decoded: DecodeResult | None = None  # for fitting confidences


class FinalPass(Protocol):
    def __call__(self, utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
        """A pure function: it changes none of its arguments. So it may run on any thread, or be discarded."""


def rescore(utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
    """The default `FinalPass`: the coupled HMM again, with all the streams and the speaker's face."""
    scored, options = score_utterance(config, utterance, talker.offset, talker.face), config.options
    result = Result(
        "",
        True,
        utterance.time(0),
        utterance.time(utterance.frames),
        confidence=0.0,
        snr=None if scored.snr is None else round(scored.snr, 1),
        face_seen=scored.speaker is not None,
        video_offset=frame_to_seconds(talker.offset.lag),
    )
    if not scored.scores:
        return Final(replace(result, no_match="no_speech", audio_weight=0.0), talker)
    if scored.speaker is not None and scored.speaker.still:
        if options.gate:
            return Final(replace(result, no_match="still_face"), talker)
        scored = scored.without_video(config)
    if scored.speaker is not None:
        talker = talker.with_face(scored.speaker.face)
    adapted = adapted_scores(config, scored, talker)
    trusted = {stream: scores for stream, scores in adapted.items() if talker.trusts(stream)}
    decoded = decode(config, replace(scored, scores=scored.scores | trusted))
    if isinstance(decoded, str):
        return Final(replace(result, no_match=decoded), talker)
    confidence = logistic(config.tuning.acceptance or GENERAL_ACCEPTANCE, decoded.features)
    result = replace(result, confidence=round(confidence, 3), audio_weight=round(decoded.audio_weight, 3))
    if confidence < options.reject_below:
        return Final(replace(result, no_match=config.compiled.rejection), talker, decoded)
    best, *_ = found = _alternatives(config, decoded, utterance)
    if scored.speaker is not None and scored.snr is not None:
        talker = replace(talker, offset=talker.offset.updated(scored.speaker.lag_evidence))
        if scored.snr >= _CLEAR and confidence >= _SURE:
            trust = np.ones(utterance.frames, np.float32)
            for span, word in zip(decoded.nbest[0].spans, best.words, strict=True):
                trust[span.start : span.end] = (word.confidence or 0) >= _SURE
            talker = validate_and_learn_lips(config, scored, adapted, talker, decoded.alignment, trust)
    result = replace(
        result,
        text=best.text,
        words=best.words,
        slots=best.slots,
        alternatives=tuple(found[: options.alternatives]),
        video_offset=frame_to_seconds(talker.offset.lag),
    )
    return Final(result, talker, decoded)


def _alternatives(config: DecodeConfig, decoded: DecodeResult, utterance: Utterance) -> list[Alternative]:
    coefficients, found = config.tuning.correctness or GENERAL_CORRECTNESS, []
    for hypothesis, posterior, features in zip(
        decoded.nbest, decoded.posteriors, decoded.word_features, strict=False
    ):
        words = tuple(
            Word(word, utterance.time(start), utterance.time(end), round(logistic(coefficients, own), 3))
            for (word, start, end), own in zip(hypothesis.spans, features, strict=True)
        )
        if words:
            slots = config.compiled.grammar.slots(hypothesis.words)
            found.append(Alternative(" ".join(hypothesis.words), round(float(posterior), 3), words, slots))
    return found
