"""Talker adaptation in the final pass: applying what is known, testing it, and adding to it."""

import numpy as np

from lipwise.adaptation.classifier import classifier_for
from lipwise.adaptation.statistics import accumulate, adaptation_inputs, margin
from lipwise.adaptation.talker import Talker
from lipwise.fusion.confidence import Alignment
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.scored_utterance import ScoredUtterance
from lipwise.units import Floats, Frames, Scores, frame_centres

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


def validate_and_learn_lips(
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
