"""Forced alignment: which state each frame of a known sentence belongs to."""

from collections.abc import Sequence

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.language.lexicon import Lexicon
from lipwise.model.hmm import Stream, Units
from lipwise.scoring.devices import make_scorer
from lipwise.search.network import Network, couple
from lipwise.search.spelling import sentence_graph, spell
from lipwise.search.trellis import best_path
from lipwise.search.word_hmms import spell_out
from lipwise.units import Ints


def sentence_network(
    words: Sequence[str], lexicon: Lexicon, units: Units, streams: Sequence[Stream]
) -> Network:
    spellings = spell({word: lexicon.pronounce(word).variants for word in words}, units)
    return couple(spell_out(sentence_graph(words), spellings, units), units, streams)


def align(network: Network, stream: Stream, features: Uncertain) -> Ints:
    """The state of a one-stream `network` in each frame; empty if the clip is too short for it."""
    scores = make_scorer(stream.emissions, network.states[0]).score(features[0])
    return best_path(network.arcs, scores, np.ones((len(scores), 1), np.float32))[1]
