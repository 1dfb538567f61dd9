"""When silence ends an utterance."""

import numpy as np

from lipwise.language.graph import WordGraph
from lipwise.search.base import NEVER
from lipwise.search.network import Network
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Ints, Seconds, seconds_to_frames

# Multiples of the shortest silence, by whether the sentence may end here and whether it may go on.
_WAITS = {(True, False): 1, (True, True): 2, (False, True): 4}


def patience(network: Network, graph: WordGraph, end_silence: Seconds) -> Ints:
    """For each emitting state, the frames of silence that end the utterance when the best token is there.

    The best token is chosen without the grammar's final weights, which would force words out of silence.
    """
    frames = _waits(graph)[network.progress] * seconds_to_frames(end_silence)
    return np.where(network.arcs.word == SILENCE, frames, NEVER).astype(np.int32)


def alike_states(graph: WordGraph) -> list[int]:
    """For each state of the graph, the first one that waits as long."""
    _, firsts, kinds = np.unique(_waits(graph), return_index=True, return_inverse=True)
    return firsts[kinds].tolist()


def _waits(graph: WordGraph) -> np.ndarray:
    goes_on = {arc.source for arc in graph.arcs}
    return np.array([_WAITS[state in graph.finals, state in goes_on] for state in range(graph.states)])
