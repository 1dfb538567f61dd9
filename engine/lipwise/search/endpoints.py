"""When silence ends an utterance."""

import numpy as np

from lipwise.language.graph import WordGraph
from lipwise.search.network import Network
from lipwise.search.tokens import NEVER
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Ints, Seconds, seconds_to_frames

# Multiples of the shortest silence, by whether the sentence may end here and whether it may go on.
_WAITS = {(True, False): 1, (True, True): 2, (False, True): 4}


def patience(network: Network, graph: WordGraph, end_silence: Seconds) -> Ints:
    """For each emitting state, the frames of silence that end the utterance when the best token is there.

    The best token is chosen without the grammar's final weights, which would force words out of silence.
    """
    goes_on = {arc.source for arc in graph.arcs}
    waits = np.array([_WAITS[state in graph.finals, state in goes_on] for state in range(graph.states)])
    frames = waits[network.progress] * seconds_to_frames(end_silence)
    return np.where(network.arcs.word == SILENCE, frames, NEVER).astype(np.int32)
