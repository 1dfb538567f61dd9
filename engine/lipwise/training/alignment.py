"""Forced alignment: which state each frame of a known sentence belongs to."""

from collections.abc import Sequence

import numpy as np

from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Stream, Units
from lipwise.scoring.devices import make_scorer
from lipwise.search.network import SearchNetwork, couple
from lipwise.search.pronunciations import sentence_graph, to_units
from lipwise.search.viterbi import best_path
from lipwise.search.word_hmms import build_word_hmms
from lipwise.units import Features, Ints


def sentence_network(
    words: Sequence[str], lexicon: Lexicon, units: Units, streams: Sequence[Stream]
) -> SearchNetwork:
    pronunciations = to_units({word: lexicon.pronounce(word).variants for word in words}, units)
    return couple(build_word_hmms(sentence_graph(words), pronunciations, units), units, streams)


def align(network: SearchNetwork, stream: Stream, features: Features) -> Ints:
    """The state of a one-stream `network` in each frame; empty if the clip is too short for it."""
    scores = make_scorer(stream.emissions, network.states[0]).score(features[0])
    return best_path(network.arcs, scores, np.ones((len(scores), 1), np.float32))[1]
