import math
from collections import defaultdict

import pytest


def _sentences(graph, longest=12):
    leaving = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.source].append(arc)
    found, paths = {}, {((), 0): 0.0}
    for _ in range(longest + 1):
        longer = {}
        for (words, state), weight in paths.items():
            if state in graph.finals:
                text = " ".join(words)
                found[text] = max(found.get(text, -math.inf), weight + graph.finals[state])
            for arc in leaving[state]:
                key = ((*words, arc.word), arc.target)
                longer[key] = max(longer.get(key, -math.inf), weight + arc.weight)
        paths = longer
    return found


def _accepts(graph, text):
    states = {0}
    for word in text.split():
        states = {arc.target for arc in graph.arcs if arc.source in states and arc.word == word}
    return bool(states & graph.finals.keys())


@pytest.fixture(scope="session")
def sentences():
    """Lists a word graph's sentences up to a length, each with the weight of its best path."""
    return _sentences


@pytest.fixture(scope="session")
def accepts():
    return _accepts
