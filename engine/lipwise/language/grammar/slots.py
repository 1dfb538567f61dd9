"""Finds the tags along the best parse of a sentence."""

import heapq
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from lipwise.language.grammar.automaton import FINAL, START, Automaton, Bracket
from lipwise.language.grammar.rules import Tagged
from lipwise.language.text import fold

_Trail: TypeAlias = "tuple[Bracket, int, _Trail] | None"  # the last bracket, its word position, those before
_Path: TypeAlias = tuple[int, int, _Trail]  # cost, state, trail


class SlotPart(NamedTuple):
    """A tag's share of a slot: the places of its words, and its own value if it has one."""

    start: int
    end: int
    value: str | None


def slot_values(parts: Mapping[str, Sequence[SlotPart]], words: Sequence[str]) -> dict[str, str]:
    def text(part: SlotPart) -> str:
        return " ".join(filter(None, words[part.start : part.end])) if part.value is None else part.value

    return {slot: " ".join(map(text, listed)) for slot, listed in parts.items()}


def find_slot_parts(automaton: Automaton, words: Sequence[str]) -> dict[str, list[SlotPart]]:
    brackets = _read(automaton, words, str)
    if brackets is None:
        brackets = _read(automaton, words, fold) or []
    found: dict[str, list[tuple[int, SlotPart]]] = {}  # with the order in which their tags opened
    opened: list[tuple[Tagged | None, int, int]] = []
    for order, ((tag, opens), position) in enumerate(brackets):
        if opens:
            opened.append((tag, order, position))
            continue
        while True:
            inner, since, start = opened.pop()
            if inner and (inner.value is not None or start < position):
                values = found.setdefault(inner.slot, [])
                while values and values[-1][0] > since:  # a tag replaces those of its name inside it
                    values.pop()
                values.append((since, SlotPart(start, position, inner.value)))
            if inner is tag:
                break
    return {slot: [part for _, part in values] for slot, values in found.items()}


def _read(
    automaton: Automaton, words: Sequence[str], key: Callable[[str], str]
) -> list[tuple[Bracket, int]] | None:
    """The brackets on the cheapest path that accepts `words`, or None if there is no such path."""
    paths = _follow_epsilons(automaton, [(0, START, None)], 0)
    for position, wanted in enumerate(map(key, words), 1):
        moved = [
            (cost, target, trail)
            for cost, state, trail in paths
            for word, target in automaton.words[state]
            if key(word) == wanted
        ]
        paths = _follow_epsilons(automaton, moved, position)
    for _, state, trail in paths:
        if state == FINAL:
            brackets = []
            while trail:
                bracket, position, trail = trail
                brackets.append((bracket, position))
            return brackets[::-1]
    return None


def _follow_epsilons(automaton: Automaton, paths: list[_Path], position: int) -> list[_Path]:
    """The best path to each state in reach. Equal costs go depth first, so what was written first wins."""
    countdown = itertools.count(0, -1)
    heap = [(cost, next(countdown), state, trail) for cost, state, trail in reversed(paths)]
    heapq.heapify(heap)
    best: dict[int, _Path] = {}
    while heap:
        cost, _, state, trail = heapq.heappop(heap)
        if state not in best:
            best[state] = (cost, state, trail)
            for target, step, bracket in reversed(automaton.epsilons[state]):
                longer = (bracket, position, trail) if bracket else trail
                heapq.heappush(heap, (cost + step, next(countdown), target, longer))
    return list(best.values())
