"""A sentence with local alternatives, as a word graph that the acoustic model can choose from."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from lipwise.language.grammar.graph import WordArc, WordGraph


class Edit(NamedTuple):
    """`words` in place of those from `start` to `end`. Either may be none."""

    start: int
    end: int
    words: tuple[str, ...]

    def shifted(self, places: int) -> "Edit":
        return Edit(self.start + places, self.end + places, self.words)


def edits_between(base: Sequence[str], other: Sequence[str]) -> list[Edit]:
    """No two of them touch, and together they turn `base` into `other`."""
    changes = SequenceMatcher(None, base, other, autojunk=False).get_opcodes()
    return [Edit(start, end, tuple(other[i:j])) for kind, start, end, i, j in changes if kind != "equal"]


def shared_start(one: Sequence[str], other: Sequence[str]) -> int:
    """How many words they have in common before they first differ."""
    differences = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))


def repeats(base: Sequence[str], longest: int = 12) -> Iterator[Edit]:
    """The removal of each run of words that only repeats the run before it."""
    for size in range(1, longest + 1):
        for at in range(size, len(base) - size + 1):
            if base[at : at + size] == base[at - size : at]:
                yield Edit(at, at + size, ())


def edit_graph(
    base: Sequence[str], weights: Sequence[float], edits: Iterable[tuple[Edit, float]]
) -> WordGraph:
    """Each edit has a log weight, and so has each word of `base`. An insertion is taken once at most."""
    # State 2n is before word n, and state 2n + 1 is after an insertion there.
    arcs = [WordArc(2 * at, 2 * at + 2, *pair) for at, pair in enumerate(zip(base, weights, strict=True))]
    empty: list[dict[int, float]] = [{} for _ in range(2 * len(base) + 2)]  # the moves that read no word
    states = len(empty)
    for (start, end, words), weight in edits:
        if not words:
            empty[2 * start][2 * end] = weight
            continue
        path = [2 * start, *range(states, states + len(words) - 1), 2 * end + (start == end)]
        states += len(words) - 1
        arcs += [
            WordArc(path[at], path[at + 1], word, 0.0 if at else weight) for at, word in enumerate(words)
        ]
        if start == end:
            empty[2 * start + 1][2 * start] = 0.0
    return _without_empty_moves(arcs, empty, 2 * len(base))


def _without_empty_moves(arcs: Sequence[WordArc], empty: list[dict[int, float]], last: int) -> WordGraph:
    for state in sorted(range(len(empty)), key=lambda state: (-(state // 2), state % 2)):
        for target, weight in list(empty[state].items()):
            for further, more in empty[target].items():
                empty[state][further] = max(weight + more, empty[state].get(further, -float("inf")))
    leaving: dict[int, list[WordArc]] = {}
    for arc in arcs:
        leaving.setdefault(arc.source, []).append(arc)
    numbers, order, kept, finals = {0: 0}, [0], [], {}
    for state in order:  # it grows, by the states that can be reached
        for via, weight in {state: 0.0, **(empty[state] if state < len(empty) else {})}.items():
            if via == last:
                finals[numbers[state]] = weight
            for arc in leaving.get(via, ()):
                if arc.target == state:
                    continue
                if arc.target not in numbers:
                    numbers[arc.target] = len(order)
                    order.append(arc.target)
                kept.append(WordArc(numbers[state], numbers[arc.target], arc.word, weight + arc.weight))
    return WordGraph(len(order), tuple(kept), finals)
