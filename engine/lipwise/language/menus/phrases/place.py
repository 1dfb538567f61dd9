"""A place among a turn's parts, and what its neighbours say about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases.parts import Noun, Part, Wish
from lipwise.language.menus.words import FULL_STOP

DEFINITE = (Kind.THE, Kind.ORDINAL, Kind.OTHER)
_IN_A_LIST = (Kind.AND, Kind.OR, Kind.SOME, Kind.A, Kind.ADD)


@dataclass(frozen=True)
class Place:
    """`place + 1` is the next. One that is past either end holds nothing."""

    parts: Sequence[Part]
    at: int

    def __add__(self, steps: int) -> "Place":
        return Place(self.parts, self.at + steps)

    def __sub__(self, steps: int) -> "Place":
        return self + -steps

    @property
    def part(self) -> Part | None:
        return self.parts[self.at] if 0 <= self.at < len(self.parts) else None

    @property
    def cue(self) -> Mention | None:
        return self.part if isinstance(self.part, Mention) else None

    @property
    def noun(self) -> Noun | None:
        return self.part if isinstance(self.part, Noun) else None

    @property
    def wish(self) -> Wish | None:
        return self.part if isinstance(self.part, Wish) else None

    @property
    def kind(self) -> Kind | None:
        """Of a cue."""
        return None if self.cue is None else self.cue.kind

    @property
    def pause(self) -> int:
        if (part := self.part) is None:
            return 0
        return part.pause if isinstance(part, Mention) else part.mention.pause

    @property
    def is_named_item(self) -> bool:
        return self.noun is not None and self.noun.has_head

    @property
    def is_bare_item(self) -> bool:
        """An item's name alone, straight after the part before it."""
        noun = self.noun
        return noun is not None and noun.has_head and not (noun.determiner or noun.wishes or self.pause)

    @property
    def is_off(self) -> bool:
        return self.cue is not None and self.cue.words == ("off",)

    @property
    def is_one(self) -> bool:
        """The word, straight after the part before it."""
        return self.cue is not None and self.cue.words == ("one",) and not self.pause

    def onward(self) -> Iterator["Place"]:
        """Those after it, in its sentence."""
        place = self + 1
        while place.part is not None and place.pause != FULL_STOP:
            yield place
            place += 1

    def back_over(self, *kinds: Kind) -> "Place":
        """The place before it, or before the cues of these kinds that lead to it."""
        return (self - 1).back_over(*kinds) if (self - 1).kind in kinds else self - 1

    @property
    def is_joined(self) -> bool:
        """Whether "and" or "also" leads to it."""
        return self.back_over(Kind.WANT, Kind.SIDE, Kind.CHANGE).kind in (Kind.AND, Kind.ADD)

    @property
    def is_described(self) -> bool:
        """Whether options, or the lack of them, follow before the next noun."""
        for place in self.onward():
            if place.wish or place.kind in (Kind.PLAIN, Kind.NOT):
                return True
            if place.kind is Kind.AND or (place.noun and place.noun.determiner is not Kind.IT):
                break
        return False

    @property
    def is_instead(self) -> bool:
        """As in "a mocha instead", or "instead, a mocha"."""
        earlier = (self - steps for steps in range(1, self.at + 1))
        last = next((place for place in earlier if place.noun or place.kind is Kind.INSTEAD), None)
        is_opened = last is not None and last.noun is None and bool(last.pause or not last.at)
        return is_opened or any(cue.kind is Kind.INSTEAD for cue in self._cues_after())

    @property
    def is_also(self) -> bool:
        return any(cue.words in (("too",), ("also",), ("as", "well")) for cue in self._cues_after())

    @property
    def is_replaced_next(self) -> bool:
        """As the latte is in "I want the latte to be a mocha"."""
        new = (self + 2).noun
        return (self + 1).kind is Kind.TO and new is not None and new.determiner is Kind.A

    @property
    def is_for_a_later_noun(self) -> bool:
        """Of a wish, as in "add vanilla and honey to the latte"."""
        end = self + 1
        while end.wish or end.kind in _IN_A_LIST:
            if end.pause == FULL_STOP or (end.kind is Kind.AND and self._is_after_with):
                return False
            end += 1
        if (noun := (end + 1).noun) is None or (end + 1).pause or not (end.kind is Kind.TO or end.is_off):
            return False
        is_one_of_them = noun.determiner is Kind.NUMBER and (noun.partitive or not noun.has_head)
        return noun.determiner in (*DEFINITE, Kind.ALL) or is_one_of_them

    @property
    def _is_after_with(self) -> bool:
        before = self.back_over(Kind.SOME, Kind.A)
        return before._is_after_with if before.wish else before.kind is Kind.WITH

    def _cues_after(self) -> Iterator[Mention]:
        """Up to the next item."""
        for place in self.onward():
            if place.is_named_item:
                return
            yield from filter(None, [place.cue])
