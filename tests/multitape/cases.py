"""Random transducers and streams, and a search of every path that shares nothing with the real one."""

import itertools
from collections import defaultdict
from functools import cache

import numpy as np

from lipwise.search.multitape.predicates import in_step, within_reach
from lipwise.search.multitape.streams import Piece
from lipwise.search.multitape.transducer import NO_WORD, Arcs, Transducer

MODELS = 3
WORDS = ("x", "y", "z")


class Graph:
    """A whole stream: node times, and edges as (source, target) in the order of their targets."""

    def __init__(self, times, edges, scores):
        self.times, self.edges, self.scores = np.asarray(times), edges, scores
        self.longest = max((times[b] - times[a] for a, b in edges if b > a + 1), default=-np.inf)

    @classmethod
    def random(cls, kind, rng, nodes, duration, models=MODELS):
        inner = np.sort(rng.choice(np.arange(1, duration), nodes - 2, replace=False))
        times = np.linspace(0, duration, nodes) if kind == "fixed" else np.array([0, *inner, duration])
        edges = [(end - 1, end) for end in range(1, nodes)]
        if kind == "segments":  # with some neighbours unjoined, so that there are dead ends
            pairs = itertools.combinations(range(nodes), 2)
            edges = sorted(((a, b) for a, b in pairs if b - a < 4 and rng.random() < 0.8), key=lambda e: e[1])
        return cls(times / 100, edges, rng.normal(0, 2, (len(edges), models)).astype(np.float32))

    def piece(self, start=0.0, stop=np.inf):
        """The nodes from time `start` up to `stop`."""
        nodes = [n for n in range(1, len(self.times)) if start <= self.times[n] < stop]
        rows = [row for row, (_, end) in enumerate(self.edges) if end in nodes]
        ends = np.array([nodes.index(self.edges[row][1]) for row in rows], np.int32)
        lengths = np.array([self.edges[row][1] - self.edges[row][0] for row in rows], np.int32)
        return Piece(self.times[nodes], ends, lengths, self.scores[rows], stop, self.longest)

    def leaving(self, node):
        return [(end, self.scores[row]) for row, (start, end) in enumerate(self.edges) if start == node]

    def reach(self, node):
        if node == len(self.times) - 1:
            return np.inf
        return max(self.times[end] for end in [node, *(end for end, _ in self.leaving(node))])


def random_case(seed, kinds, states=4, arcs=22):
    rng = np.random.default_rng(seed)
    tapes = [f"tape {n}" for n in range(len(kinds))]
    graphs = {t: Graph.random(k, rng, rng.integers(4, 7), 12) for t, k in zip(tapes, kinds, strict=True)}
    drawn = []
    for _ in range(arcs):
        source, target = rng.integers(states, size=2).tolist()
        models = {tape: int(rng.integers(MODELS)) for tape in tapes if rng.random() < 0.55}
        predicate = ()
        for kind in (in_step, within_reach):
            if rng.random() < 0.4:
                predicate += kind(*rng.choice(tapes, 2).tolist(), int(rng.integers(5)) / 100)
        word = int(rng.integers(len(WORDS))) if rng.random() < 0.25 else NO_WORD
        if models or source < target:
            drawn.append(Arcs(source, target, models, predicate, word, float(np.float32(-rng.random()))))
    final = np.where(np.arange(states) % 2, -rng.random(states), -np.inf).astype(np.float32)
    return Transducer(tapes, drawn, 0, final, WORDS), drawn, graphs


def exhaustive(arcs, final, graphs, keep=3):
    """The `keep` best sentences and their scores, straight from the definition of a path."""
    names, streams = list(graphs), list(graphs.values())

    def holds(limit, nodes):
        ahead, behind = names.index(limit.ahead), names.index(limit.behind)
        mark = streams[behind].reach(nodes[behind]) if limit.reach else streams[behind].times[nodes[behind]]
        return streams[ahead].times[nodes[ahead]] - mark <= limit.slack + 1e-9

    @cache
    def endings(state, nodes):
        found = defaultdict(lambda: -np.inf)
        if nodes == tuple(len(stream.times) - 1 for stream in streams) and np.isfinite(final[state]):
            found[()] = float(final[state])
        for arc in (arc for arc in arcs if arc.source == state):
            ways = [
                [(end, float(row[arc.models[name]])) for end, row in stream.leaving(node)]
                if name in arc.models
                else [(node, 0.0)]
                for name, stream, node in zip(names, streams, nodes, strict=True)
            ]
            for way in itertools.product(*ways):
                after, scores = zip(*way, strict=True)
                if all(holds(limit, after) for limit in arc.predicate):
                    for words, rest in endings(arc.target, after):
                        said = words if arc.word == NO_WORD else (WORDS[arc.word], *words)
                        found[said] = max(found[said], arc.weight + sum(scores) + rest)
        return sorted(found.items(), key=lambda item: -item[1])[:keep]

    return endings(0, (0,) * len(streams))
