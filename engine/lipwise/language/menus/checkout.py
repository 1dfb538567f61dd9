"""From the lines that a turn left to the cart's items, and what must still be asked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lipwise.dialogue import MAX_LINES, MAX_QUANTITY
from lipwise.language.menus import questions
from lipwise.language.menus.catalogue import Catalogue, MenuOption
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.lines import Answer, Doubt, Line, spelt
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.phrases.parts import Amount, Wish
from lipwise.results import Item

_MANY = 30  # of one item, from which on the customer is asked whether that is meant
# The log odds that a line is what the words mean. Set by hand.
IS_MEANT = {"bias": 3.9, "guessed": -0.5, "unplaced": -0.4}


@dataclass
class Checkout:
    catalogue: Catalogue
    answers: Mapping[Mention, Answer]
    unknown_words: int
    is_request: bool  # or else it may only be talk about the menu
    items: list[Item] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    unplaced: list[Mention] = field(default_factory=list)

    def add(self, line: Line) -> None:
        if not line.quantity or not self._is_known(line):
            return
        (entry,), chosen, noun = line.candidates, self._chosen(line), line.noun
        ordered = [option for option in self.catalogue.options if option in chosen] if chosen else []
        item = Item(
            entry.name, line.quantity, tuple(spelt(o, chosen[o]) for o in ordered), self._confidence(line)
        )
        if noun is not None and noun.mention not in self.answers:
            is_uncounted = noun.has_head and noun.number is None and line.quantity == 1 and not line.family
            if is_uncounted and (
                noun.determiner is Kind.FEW
                or (noun.mention.is_plural and noun.determiner in (None, Kind.SOME))
            ):
                self.doubts.append(questions.how_many(noun.mention, entry))
                return
            if not self.is_request or line.quantity >= _MANY:
                self.doubts.append(questions.whether_wanted(noun.mention, item))
                return
        for group in (
            self.catalogue.groups_for(entry) if any(g.required for g in self.catalogue.groups) else ()
        ):
            if group.required and chosen.keys().isdisjoint(group.options):
                self.doubts.append(questions.missing(group, entry))
        self._merge(item)

    def _merge(self, item: Item) -> None:
        for at, other in enumerate(self.items):
            if (other.name, other.options) == (item.name, item.options):
                known = [line.confidence for line in (other, item) if line.confidence is not None]
                total = min(other.quantity + item.quantity, MAX_QUANTITY)
                self.items[at] = replace(other, quantity=total, confidence=min(known, default=None))
                return
        if len(self.items) < MAX_LINES:
            self.items.append(replace(item, quantity=min(item.quantity, MAX_QUANTITY)))

    def _is_known(self, line: Line) -> bool:
        """Narrows its candidates to those that can have its options."""
        if line.noun is None:
            return True
        mention, wanted = line.noun.mention, [wish for wish in line.wishes if wish.mention.options]
        if isinstance(answer := self.answers.get(mention), type(line.candidates[0])):
            line.candidates = [answer]
            return True
        fitting = [
            i for i in line.candidates if all(any(o.is_for(i) for o in w.mention.options) for w in wanted)
        ]
        line.candidates = fitting or line.candidates
        is_guess = not line.noun.has_head and line.noun.determiner is None and not self.is_request
        is_loose = (
            line.noun.has_head and bool(mention.item_forms) and mention.item_forms[0].fit is Fit.DOUBTFUL
        )
        if len(line.candidates) > 1 or is_loose or is_guess:
            self.doubts.append(questions.which_one(mention, line.candidates, named=line.noun.has_head))
            return False
        return True

    def _chosen(self, line: Line) -> dict[MenuOption, Amount]:
        chosen, said = dict(line.chosen), dict[MenuOption, Wish]()
        wishes = [(wish, line.options_for(wish)) for wish in line.wishes]
        for wish, options in sorted(wishes, key=lambda pair: len(pair[1]) > 1):
            is_off = wish.is_negative
            if wish.amount and wish.mention.words == ("ice",) and wish.mention.fit is not Fit.LISTED:
                self.unplaced.append(wish.mention)  # "no ice" says how much, and not whether it is iced
                continue
            if len(options) > 1 or (options and wish.mention.fit is Fit.DOUBTFUL):
                held = [
                    option
                    for option in options
                    if chosen.get(option, "no") != "no" and not (is_off and option in said)
                ]
                if held and not wish.amount:
                    continue  # "vanilla as my sweetener"
                options = held or self._by_group(options, chosen)
                if is_off and not held:
                    self.unplaced += [wish.mention] * (wish.amount != "gone")
                    continue
                if not held and (len(options) > 1 or wish.mention.fit is Fit.DOUBTFUL):
                    self.doubts.append(questions.which_one(wish.mention, options))
                    continue
            if not options and wish.amount != "gone":
                self.unplaced.append(wish.mention)
                self.doubts += [] if is_off else [questions.not_on_the_menu(wish.mention, line)]
            for option in options:
                (self._take_off if is_off else self._put_on)(option, wish, chosen, said)
        return chosen

    def _by_group(
        self, options: Sequence[MenuOption], chosen: Mapping[MenuOption, Amount]
    ) -> list[MenuOption]:
        """Without those whose group has its one choice already, unless that is all of them."""
        free = [o for o in options if not any(self.catalogue.are_rivals(o, other) for other in chosen)]
        return free or [*options]

    def _take_off(
        self, option: MenuOption, wish: Wish, chosen: dict[MenuOption, Amount], said: dict[MenuOption, Wish]
    ) -> None:
        is_single = self.catalogue.is_single_choice(option)
        has_rival = any(
            self.catalogue.are_rivals(option, other) and chosen[other] != "no" for other in chosen
        )
        if chosen.get(option, "no") != "no":
            del chosen[option]
        elif wish.amount != "gone" and not has_rival and not (is_single and wish.amount == "not"):
            chosen[option] = "no"

    def _put_on(
        self, option: MenuOption, wish: Wish, chosen: dict[MenuOption, Amount], said: dict[MenuOption, Wish]
    ) -> None:
        for rival in [other for other in chosen if self.catalogue.are_rivals(option, other)]:
            if (
                chosen.pop(rival) != "no"
                and rival in said
                and not wish.overrides
                and wish.mention not in self.answers
            ):
                self.doubts.append(questions.which_one(wish.mention, [rival, option]))
                return
        earlier = [
            other
            for other in chosen
            if other.group == option.group and chosen[other] != "no" and other not in said
        ]
        if wish.replaces and len(earlier) == 1:
            del chosen[earlier[0]]
        is_named_again = option in said and chosen.get(option, "no") != "no" and not wish.overrides
        chosen[option], said[option] = wish.amount or (chosen[option] if is_named_again else ""), wish

    def _confidence(self, line: Line) -> float | None:
        if line.noun is None and not line.wishes:
            return line.confidence
        features = _features(line, self.unknown_words)
        odds = sum(IS_MEANT[name] * value for name, value in features.items())
        return round((1.0 if line.confidence is None else line.confidence) / (1 + math.exp(-odds)), 3)


def _features(line: Line, unknown_words: int) -> dict[str, float]:
    mentions = [*([line.noun.mention] if line.noun else []), *(wish.mention for wish in line.wishes)]
    guessed = sum(mention.misspelt or mention.fit > Fit.EQUIVALENT for mention in mentions)
    return {"bias": 1.0, "guessed": float(min(guessed, 3)), "unplaced": math.log1p(unknown_words)}
