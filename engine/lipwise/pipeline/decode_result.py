"""The best sentences of a scored utterance, with the features that their confidences come from."""

from dataclasses import dataclass

import numpy as np

from lipwise.fusion.confidence import Alignment, utterance_features, word_features
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.scored_utterance import ScoredUtterance
from lipwise.results import NoMatch
from lipwise.search.decoder import POSTERIOR_NBEST, Decoder, ScoreBlock, sentence_posteriors
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.network import SearchNetwork
from lipwise.search.viterbi import best_path
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles


@dataclass(frozen=True)
class DecodeResult:
    nbest: list[Hypothesis]  # the first has words
    posteriors: Doubles
    alignment: Alignment  # of the first
    features: dict[str, float]
    word_features: list[list[dict[str, float]]]  # for each sentence that is reported
    audio_weight: float


def align(network: SearchNetwork, block: ScoreBlock) -> Alignment | None:
    """None if the frames are too few for the network."""
    path = best_path(network.arcs, block.rows, block.weights)[1]
    if not len(path):
        return None
    scores = (np.take_along_axis(block.rows, network.arcs.columns[path], axis=1) * block.weights).sum(axis=1)
    return Alignment(
        network.ci_states[path, 0], network.senone[path], scores, network.arcs.word[path] != SILENCE
    )


def search(config: DecodeConfig, block: ScoreBlock) -> Decoder:
    """A decoder that has been through a whole utterance."""
    decoder = config.decoder(tuple(block.widths), live=False)
    decoder.advance(block)
    decoder.finish()
    return decoder


def decode(config: DecodeConfig, scored: ScoredUtterance) -> DecodeResult | NoMatch:
    compiled, streams, block = config.compiled, scored.streams, scored.block(config)
    reported, scale = config.options.alternatives + 1, config.tuning.posterior_scale
    decoder = search(config, block)
    nbest = decoder.nbest(max(POSTERIOR_NBEST, reported))
    if not nbest or not nbest[0].spans:
        return "no_speech" if decoder.status().is_idle else compiled.rejection
    best = align(compiled.sentence(nbest[0].words, streams, config.asynchrony), block)
    free = align(compiled.phone_loop(streams), block)
    if best is None or free is None:
        return compiled.rejection
    silence = sum(
        weights[:, None] * scored.scores[stream][:, compiled.silence_columns[stream]]
        for stream, weights in zip(streams, block.weights.T, strict=True)
    )
    audio_weight, gain = float(block.audio_share[best.speech].mean()), best.scores - free.scores
    features = utterance_features(best, free, np.max(silence, axis=1), scored.snr, audio_weight)
    of_words = [
        [
            word_features(odds, gain[span.start : span.end], features)
            for span, odds in zip(h.spans, own, strict=True)
        ]
        for h, own in zip(nbest, decoder.word_log_odds(nbest, reported, scale), strict=False)
    ]
    return DecodeResult(nbest, sentence_posteriors(nbest, scale), best, features, of_words, audio_weight)
