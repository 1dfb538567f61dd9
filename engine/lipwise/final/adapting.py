"""Talker adaptation in the final pass: applying what is known, testing it, and adding to it."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.classifier import classifier_for
from lipwise.adaptation.statistics import accumulate, adaptation_inputs, margin
from lipwise.adaptation.talker import Talker
from lipwise.fusion.confidence import Alignment
from lipwise.fusion.snr_limits import CLEAR
from lipwise.interpret.interpreter import Interpretation
from lipwise.units import Floats, Frames, Scores, frame_centres

_SURE = 0.7  # the least probability of a sentence or a word that teaches; set by hand
_MATCHING = 3.0  # log odds that the lips are those of the voice, below which they teach nothing; set by hand


def adapted_scores(config: DecodeConfig, scored: ScoredUtterance, talker: Talker) -> dict[int, Scores]:
    """For each stream that the talker has statistics of, its scores blended with the talker's classifier."""
    compiled, adapted = config.compiled, {}
    for number in scored.scores.keys() & talker.statistics.keys():
        stream, plain = config.model.streams[number], scored.scores[number]
        classifier = classifier_for(stream, talker.statistics[number])
        blend = adapted[number] = classifier.blend(
            _inputs(config, scored, number), compiled.states[number], plain
        )
        if not stream.front_end.is_video:
            # A voice learned in quiet may say which sound it is, but not whether there is one in the noise.
            silent = compiled.silence_columns[number]
            blend += (np.delete(plain, silent, 1).max(axis=1) - np.delete(blend, silent, 1).max(axis=1))[
                :, None
            ]
            blend[:, silent] = plain[:, silent]
    return adapted


def learn(
    config: DecodeConfig,
    scored: ScoredUtterance,
    talker: Talker,
    number: int,
    alignment: Alignment,
    trust: Floats,
) -> Talker:
    """The talker, with one stream's statistics of this utterance added. `trust` weighs each frame."""
    stream = config.model.streams[number]
    if stream.front_end.is_video and scored.speaker is not None:
        trust = trust * (scored.speaker.lips.trust(frame_centres(0, len(trust))) > 0.5)
    statistics = accumulate(stream, config.model.units, _inputs(config, scored, number), alignment, trust)
    return talker.with_statistics(number, statistics) if statistics else talker


def with_trusted(scored: ScoredUtterance, adapted: dict[int, Scores], talker: Talker) -> ScoredUtterance:
    return replace(
        scored, scores=scored.scores | {n: scores for n, scores in adapted.items() if talker.trusts(n)}
    )


def learn_from(
    config: DecodeConfig,
    utterance: Utterance,
    scored: ScoredUtterance,
    adapted: dict[int, Scores],
    talker: Talker,
    found: Interpretation,
    *,
    separated: bool,
) -> Talker | None:
    """The talker after this utterance. None unless it had words, a face and a voice."""
    if found.decoded is None or not found.result.text or scored.speaker is None or scored.snr is None:
        return None
    talker = replace(talker, offset=talker.offset.updated(scored.speaker.lag_evidence))
    if separated or scored.snr < CLEAR or found.probability < _SURE:
        return talker
    trust = (~found.decoded.alignment.garbage).astype(np.float32)
    for word in found.result.words:
        trust[utterance.frame(word.start) : utterance.frame(word.end)] *= (word.confidence or 0) >= _SURE
    return _validate_and_learn_lips(config, scored, adapted, talker, found.decoded.alignment, trust)


def _validate_and_learn_lips(
    config: DecodeConfig,
    scored: ScoredUtterance,
    adapted: dict[int, Scores],
    talker: Talker,
    alignment: Alignment,
    trust: Floats,
) -> Talker:
    """A clear utterance first tests what has been learned of the lips, and then adds to it."""
    for stream in config.video_streams:
        if stream in adapted:
            columns = config.compiled.ci_columns[stream]
            with_talker, without = (
                margin(s[stream][:, columns], alignment) for s in (adapted, scored.scores)
            )
            talker = talker.validated(stream, with_talker - without)
        if config.options.learn and scored.speaker is not None and scored.speaker.log_odds > _MATCHING:
            talker = learn(config, scored, talker, stream, alignment, trust)
    return talker


def _inputs(config: DecodeConfig, scored: ScoredUtterance, stream: int) -> Frames:
    lips = scored.speaker.lips if scored.speaker else None
    return adaptation_inputs(config.model.streams[stream], scored.features[stream][0], lips)
