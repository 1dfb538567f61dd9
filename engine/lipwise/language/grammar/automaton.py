"""Rules written out as one automaton, with the epsilon arcs and tags that the word graph drops."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lipwise.language.grammar.recursion import check_rules
from lipwise.language.grammar.rules import NULL, Choice, Expansion, Reference, Repeat, Rule, Series, Tagged

START, FINAL = 0, 1

# Costs are negative log weights in fixed point, so that equal sums compare equal in any order.
COST_SCALE = 2**40


class Bracket(NamedTuple):
    """Where a tagged item, or a group of recursive rules, begins or ends.

    Right recursion jumps past the ends of the tags around it. They end with the group.
    """

    tag: Tagged | None  # None for a group
    opens: bool


class Automaton:
    """A weighted acceptor from state 0 to state 1. Each state's arcs are in the order written."""

    def __init__(self, roots: Sequence[Rule]) -> None:
        self.words: list[list[tuple[str, int]]] = [[], []]  # word, target
        self.epsilons: list[list[tuple[int, int, Bracket | None]]] = [[], []]  # target, cost, bracket
        self.has_tags = False
        group_of, recursive = check_rules(roots)
        entries: dict[tuple[Rule, int], int] = {}  # a rule is built once for each state that it leads to

        # Each task joins two states by a node. `home` is the group of the rule that holds the node and
        # the state at which that group ends, which is where right recursion has to end too.
        tasks: list[tuple[Expansion, int, int, tuple[int, int]]] = []

        def enter(rule: Rule, end: int) -> int:
            if (rule, end) not in entries:
                entries[rule, end] = self._state()
                tasks.append((rule.body, entries[rule, end], end, (group_of[rule], end)))
            return entries[rule, end]

        def call(rule: Rule, source: int, target: int) -> None:
            if rule in recursive:
                end = self._state()
                self.epsilons[source].append((enter(rule, end), 0, Bracket(None, True)))
                self.epsilons[end].append((target, 0, Bracket(None, False)))
            else:
                self.epsilons[source].append((enter(rule, target), 0, None))

        for rule in roots:
            call(rule, START, FINAL)
        while tasks:
            node, source, target, home = tasks.pop()
            if isinstance(node, str):
                self.words[source].append((node, target))
            elif isinstance(node, Reference):
                if group_of[node.rule] == home[0]:
                    self.epsilons[source].append((enter(node.rule, home[1]), 0, None))
                else:
                    call(node.rule, source, target)
            else:
                tasks.extend((*part, home) for part in reversed(self._parts(node, source, target)))

    def _parts(
        self, node: Series | Choice | Repeat | Tagged, source: int, target: int
    ) -> list[tuple[Expansion, int, int]]:
        """Adds a node's own arcs, and returns its children with the states that they are to join."""
        if node is NULL:
            self.epsilons[source].append((target, 0, None))
            return []
        if isinstance(node, Series):
            states = [source, *(self._state() for _ in node.items[1:]), target]
            return list(zip(node.items, states, states[1:], strict=False))
        if isinstance(node, Choice):
            if node.weights is None:
                return [(item, source, target) for item in node.items]
            top, parts = math.log(max(node.weights)), []
            for item, weight in zip(node.items, node.weights, strict=True):
                if weight > 0:
                    parts.append((item, inner := self._state(), target))
                    self.epsilons[source].append((inner, round((top - math.log(weight)) * COST_SCALE), None))
            return parts
        first, last = self._state(), self._state()
        if isinstance(node, Repeat):
            self.epsilons[source].append((first, 0, None))
            self.epsilons[last] += [(first, 0, None), (target, 0, None)]
        else:
            self.has_tags = True
            self.epsilons[source].append((first, 0, Bracket(node, True)))
            self.epsilons[last].append((target, 0, Bracket(node, False)))
        return [(node.item, first, last)]

    def _state(self) -> int:
        self.words.append([])
        self.epsilons.append([])
        return len(self.words) - 1
