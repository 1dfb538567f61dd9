"""Automaton to word graph: epsilons removed, determinised, weights pushed, minimised.

All in the tropical semiring, as the search is: a sentence with several parses gets its best one.
"""

import heapq
from collections import defaultdict
from types import MappingProxyType

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.grammar.automaton import COST_SCALE, Automaton
from lipwise.language.grammar.epsilon_removal import Acceptor, determinise, remove_epsilons
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.limits import MAX_ARCS


def word_graph(automaton: Automaton, name: str) -> WordGraph:
    # Determinising can grow exponentially, or never end when weights differ between loops that sound
    # alike. The search copes without it, so it gets a budget in proportion to the grammar, set by hand.
    size = sum(map(len, automaton.words)) + sum(map(len, automaton.epsilons))
    deterministic = determinise(automaton, budget=min(50_000 + 6 * size, MAX_ARCS))
    acceptor = deterministic or remove_epsilons(automaton, budget=2 * MAX_ARCS)
    if acceptor is None or sum(map(len, acceptor.arcs)) > MAX_ARCS:
        raise GrammarError(
            f"{name}: the grammar is too large: its word graph passes {MAX_ARCS:,} arcs. "
            "Long runs of optional items are the usual cause."
        )
    allowance.check(sum(map(len, acceptor.arcs)))
    acceptor = _push_costs(acceptor)
    if not acceptor.arcs[0]:
        raise GrammarError(
            f"{name}: the grammar allows no words. Look for <VOID>, or recursion with no way out."
        )
    return _number(acceptor, _equivalents(acceptor) if deterministic else list(range(len(acceptor.arcs))))


def _incoming(acceptor: Acceptor) -> list[list[tuple[str, int, int]]]:
    incoming: list[list[tuple[str, int, int]]] = [[] for _ in acceptor.arcs]
    for source, arcs in enumerate(acceptor.arcs):
        for word, cost, target in arcs:
            incoming[target].append((word, cost, source))
    return incoming


def _push_costs(acceptor: Acceptor) -> Acceptor:
    """Charges each cost as early as possible, which helps pruning, and cuts off dead ends."""
    incoming = _incoming(acceptor)
    to_end: dict[int, int] = {}
    heap = sorted((cost, state) for state, cost in acceptor.finals.items())
    while heap:
        cost, state = heapq.heappop(heap)
        if state not in to_end:
            to_end[state] = cost
            for _, step, source in incoming[state]:
                if source not in to_end:
                    heapq.heappush(heap, (cost + step, source))
    arcs = [
        [
            (word, cost + to_end[target] - to_end[source], target)
            for word, cost, target in out
            if target in to_end
        ]
        for source, out in enumerate(acceptor.arcs)
    ]
    return Acceptor(arcs, {state: cost - to_end[state] for state, cost in acceptor.finals.items()})


def _equivalents(acceptor: Acceptor) -> list[int]:
    """A block number for each state, shared by states with the same future (Hopcroft's refinement)."""
    incoming = _incoming(acceptor)
    by_ending: dict[int | None, int] = {}
    block_of = [
        by_ending.setdefault(acceptor.finals.get(state), len(by_ending)) for state in range(len(incoming))
    ]
    blocks: list[set[int]] = [set() for _ in by_ending]
    for state, block in enumerate(block_of):
        blocks[block].add(state)
    pending = list(range(len(blocks)))
    while pending:
        sources = defaultdict(list)
        for state in blocks[pending.pop()]:
            for word, cost, source in incoming[state]:
                sources[word, cost].append(source)
        for states in sources.values():
            touched = defaultdict(set)
            for state in states:
                touched[block_of[state]].add(state)
            for block, part in touched.items():
                if len(part) == len(blocks[block]):
                    continue
                blocks[block] -= part
                if len(part) > len(blocks[block]):
                    part, blocks[block] = blocks[block], part
                for state in part:
                    block_of[state] = len(blocks)
                pending.append(len(blocks))
                blocks.append(part)
    return block_of


def _number(acceptor: Acceptor, block_of: list[int]) -> WordGraph:
    """Numbers the blocks breadth first, so that equal languages give equal graphs."""
    numbers, members = {block_of[0]: 0}, [0]
    arcs, finals = [], {}
    for source, state in enumerate(members):  # grows as blocks are found
        if state in acceptor.finals:
            finals[source] = -acceptor.finals[state] / COST_SCALE
        for word, cost, target in sorted(acceptor.arcs[state]):
            if block_of[target] not in numbers:
                numbers[block_of[target]] = len(members)
                members.append(target)
            arcs.append(WordArc(source, numbers[block_of[target]], word, -cost / COST_SCALE))
    return WordGraph(len(members), tuple(arcs), MappingProxyType(finals))
