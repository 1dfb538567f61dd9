"""Checks that linked rules make a finite automaton within the size limit, before any of it is built."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lipwise.language import allowance
from lipwise.language.grammar.rules import Choice, Expansion, Reference, Repeat, Rule, Series, Tagged
from lipwise.language.limits import MAX_ITEMS


class _Use(NamedTuple):
    reference: Reference
    first: bool  # nothing comes before it in its rule
    last: bool  # nothing comes after it


def check_rules(roots: Sequence[Rule]) -> tuple[dict[Rule, int], set[Rule]]:
    """Numbers the rules in use, so that those that reach each other share one; also says which recur."""
    uses: dict[Rule, list[_Use]] = {}
    body_size: dict[Rule, int] = {}
    pending = list(roots)
    while pending:
        if (rule := pending.pop()) not in uses:
            body_size[rule], uses[rule] = _survey(rule.body)
            pending.extend(use.reference.rule for use in uses[rule])
    _refuse_left_recursion(uses)

    group_of: dict[Rule, int] = {}
    recursive: set[Rule] = set()
    sizes: list[int] = []
    for number, group in enumerate(_components({r: [u.reference.rule for u in uses[r]] for r in uses})):
        group_of.update(dict.fromkeys(group, number))
        size = 0
        for rule in group:
            size += body_size[rule]
            for reference, _, last in uses[rule]:
                if group_of[reference.rule] != number:
                    size += sizes[group_of[reference.rule]]
                elif last:
                    recursive.add(rule)
                else:
                    cause = (
                        f"<{reference.name}> is centre-recursive: it leads back to <{rule.name}> with more "
                        "to follow. A rule may recur only at its very end; or use * or +."
                    )
                    raise rule.source.error(reference.offset, cause)
            _check_size(size, rule)
        sizes.append(size)
    _check_size(sum(sizes[group_of[rule]] for rule in roots), roots[-1])
    return group_of, recursive


def _check_size(size: int, rule: Rule) -> None:
    allowance.check(min(size, MAX_ITEMS))
    if size > MAX_ITEMS:
        cause = (
            f"the grammar is too large at <{rule.name}>: over {MAX_ITEMS:,} words and operators with every "
            "reference written out. Refer to large rules in fewer places."
        )
        raise rule.source.error(rule.offset, cause)


def _refuse_left_recursion(uses: Mapping[Rule, list[_Use]]) -> None:
    """Rules that only name each other, with nothing to follow, are a harmless cycle."""
    leading = {rule: [use for use in uses[rule] if use.first] for rule in uses}
    for group in _components({rule: [use.reference.rule for use in leading[rule]] for rule in uses}):
        members = set(group)
        for rule, (reference, _, last) in ((member, use) for member in group for use in leading[member]):
            if reference.rule in members and not last:
                cause = (
                    f"<{rule.name}> is left-recursive: <{reference.name}> leads back to it before any word. "
                    "Move the reference to the end, or use * or +."
                )
                raise rule.source.error(reference.offset, cause)


def _survey(body: Expansion) -> tuple[int, list[_Use]]:
    size, uses = 0, []
    pending = [(body, True, True)]
    while pending:
        node, first, last = pending.pop()
        size += 1
        match node:
            case Reference():
                uses.append(_Use(node, first, last))
            case Series(items):
                end = len(items) - 1
                pending.extend((item, first and i == 0, last and i == end) for i, item in enumerate(items))
            case Choice(items):
                pending.extend((item, first, last) for item in items)
            case Repeat(item):
                pending.append((item, first, False))
            case Tagged(item):
                pending.append((item, first, last))
    return size, uses[::-1]


def _components(edges: Mapping[Rule, list[Rule]]) -> Iterator[list[Rule]]:
    """Strongly connected components, each after all that it reaches (Tarjan, without recursion)."""
    low: dict[Rule, int] = {}  # the lowest place on the stack that a rule reaches
    stack: list[Rule] = []
    for root in edges:
        if root in low:
            continue
        low[root] = 0
        stack.append(root)
        path = [(root, 0, iter(edges[root]))]
        while path:
            rule, place, targets = path[-1]
            for target in targets:
                if target not in low:
                    low[target] = len(stack)
                    path.append((target, len(stack), iter(edges[target])))
                    stack.append(target)
                    break
                low[rule] = min(low[rule], low[target])
            else:
                path.pop()
                if low[rule] == place:
                    group = stack[place:]
                    del stack[place:]
                    low.update(dict.fromkeys(group, len(edges)))
                    yield group
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[rule])
