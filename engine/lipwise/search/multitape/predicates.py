"""Conditions on the streams' times, which an arc's destination must meet."""

from typing import NamedTuple, TypeAlias

from lipwise.units import Seconds


class Limit(NamedTuple):
    """Stream `ahead` is at most `slack` past stream `behind` or, with `reach`, its furthest next node."""

    ahead: str
    behind: str
    slack: Seconds
    reach: bool = False

    def __str__(self) -> str:
        mark = f"where {self.behind} can get in one step" if self.reach else self.behind
        return f"{self.ahead} at most {1000 * self.slack:g} ms past {mark}"


Predicate: TypeAlias = tuple[Limit, ...]
"""A conjunction of limits, so predicates are joined by adding them."""


def not_ahead(one: str, other: str, slack: Seconds) -> Predicate:
    return (Limit(one, other, slack),)


def in_step(one: str, other: str, slack: Seconds) -> Predicate:
    """The limit on asynchrony: the two times differ by `slack` at most."""
    return not_ahead(one, other, slack) + not_ahead(other, one, slack)


def within_reach(one: str, other: str, slack: Seconds) -> Predicate:
    """Keeps `one` out of dead ends, where no single step of `other` could catch up with it.

    It also lets `one` cross a gap in `other`, such as dropped frames, which `in_step` would not.
    """
    return (Limit(one, other, slack, reach=True),)
