"""Two ways to remove an automaton's epsilon arcs. Each gives up, with None, after `budget` steps."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

from lipwise.language import allowance
from lipwise.language.grammar.automaton import FINAL, START, Automaton

_HUB_ENTRANCES = 16  # arcs into a state that make it a hub; set by hand


class Acceptor(NamedTuple):
    arcs: list[list[tuple[str, int, int]]]  # for each state: word, cost, target
    finals: dict[int, int]


class _Closure(NamedTuple):
    """An epsilon closure: what epsilon arcs lead to, each at its least cost."""

    moves: dict[str, dict[int, int]]  # for each word, its targets
    final: int | None
    hubs: dict[int, int]
    steps: int


def determinise(automaton: Automaton, budget: int) -> Acceptor | None:
    """The subset construction. A subset holds states, each with its residual cost."""
    onward = _shortcuts(automaton)
    subsets: list[tuple[tuple[int, int], ...]] = [((START, 0),)]
    numbers = {subsets[0]: 0}
    result = Acceptor([], {})
    for number, subset in enumerate(subsets):  # grows as subsets are found
        closure = _closure(automaton, onward, subset, ())
        if (budget := budget - closure.steps) < 0:
            return None
        if closure.final is not None:
            result.finals[number] = closure.final
        result.arcs.append([])
        for word, targets in closure.moves.items():
            least = min(targets.values())
            following = tuple(sorted([(target, cost - least) for target, cost in targets.items()]))
            if following not in numbers:
                numbers[following] = len(subsets)
                subsets.append(following)
            result.arcs[-1].append((word, least, numbers[following]))
    return result


def remove_epsilons(automaton: Automaton, budget: int) -> Acceptor | None:
    """Copies into each state the words that its epsilon arcs lead to, except those beyond a hub.

    A hub is a state with many entrances, such as the end of a long list. Its words are not copied into
    all of them, which would square the size when another long list follows; the arcs into those
    entrances get copies that go straight to the hub.
    """
    onward = _shortcuts(automaton)
    entrances = Counter(onward[target] for moves in automaton.words for _, target in moves)
    entrances.update(onward[target] for moves in automaton.epsilons for target, _, _ in moves)
    hubs = {state for state, count in entrances.items() if count >= _HUB_ENTRANCES}
    states, numbers = [START], {START: 0}
    closures = []
    for state in states:  # grows as states are found
        closures.append(closure := _closure(automaton, onward, [(state, 0)], () if state == START else hubs))
        if (budget := budget - closure.steps) < 0:
            return None
        for targets in (closure.hubs, *closure.moves.values()):
            for target in targets:
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)

    # Landing on a state is also landing on every hub that it leads to, directly or through other hubs.
    landings = []
    for state in states:
        costs: dict[int, int] = {}
        heap = [(0, numbers[state])]
        while heap:
            cost, number = heapq.heappop(heap)
            if number not in costs:
                costs[number] = cost
                budget -= len(closures[number].hubs)
                for hub, step in closures[number].hubs.items():
                    heapq.heappush(heap, (cost + step, numbers[hub]))
        allowance.check()
        if budget < 0:
            return None
        landings.append(costs)

    result = Acceptor(
        [], {n: closure.final for n, closure in enumerate(closures) if closure.final is not None}
    )
    for closure in closures:
        arcs: set[tuple[str, int, int]] = set()
        for word, targets in closure.moves.items():
            for target, cost in targets.items():
                landing = landings[numbers[target]]
                if (budget := budget - len(landing)) < 0:
                    return None
                arcs.update((word, cost + extra, number) for number, extra in landing.items())
        result.arcs.append([*arcs])
    return result


def _closure(
    automaton: Automaton, onward: list[int], subset: Iterable[tuple[int, int]], hubs: Container[int]
) -> _Closure:
    moves: defaultdict[str, dict[int, int]] = defaultdict(dict)
    final, met, steps = None, {}, 0
    heap = sorted((cost, state) for state, cost in subset)
    seen: set[int] = set()
    while heap:
        cost, state = heapq.heappop(heap)
        if state in seen:
            continue
        seen.add(state)
        if state in hubs and len(seen) > 1:
            met[state] = cost
            continue
        steps += len(automaton.words[state]) + len(automaton.epsilons[state])
        if state == FINAL:
            final = cost
        for word, target in automaton.words[state]:
            moves[word].setdefault(onward[target], cost)
        for target, step, _ in automaton.epsilons[state]:
            heapq.heappush(heap, (cost + step, onward[target]))
    allowance.check()
    return _Closure(moves, final, met, steps)


def _shortcuts(automaton: Automaton) -> list[int]:
    """For each state, the first from it on that does more than pass on to another, as a tag's ends do."""
    onward = [-1] * len(automaton.words)
    for state in range(len(onward)):
        chain = []
        while onward[state] < 0:
            onward[state] = state
            chain.append(state)
            epsilons = automaton.epsilons[state]
            if not automaton.words[state] and len(epsilons) == 1 and epsilons[0][1] == 0:
                state = epsilons[0][0]
        for link in chain:
            onward[link] = onward[state]
    return onward
