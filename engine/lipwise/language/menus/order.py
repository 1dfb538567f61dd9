"""Applying a turn's phrases to the cart, from left to right."""

from collections.abc import Mapping, Sequence

from lipwise.language.menus import questions
from lipwise.language.menus.catalogue import Catalogue, MenuItem
from lipwise.language.menus.cues import OPPOSITES, Kind
from lipwise.language.menus.lines import Answer, Doubt, Line
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.phrases import Noun, Part, Wish, kind_of, pause_before
from lipwise.language.menus.words import FULL_STOP
from lipwise.results import Item

_DEFINITE = (Kind.THE, Kind.ORDINAL, Kind.OTHER)
_REMOVING = (Kind.REMOVE, Kind.WITHOUT, Kind.NOT, Kind.INSTEAD_OF)
_VERBS = (Kind.WANT, Kind.ADD, Kind.CHANGE, Kind.SUBSTITUTE, Kind.REMOVE, Kind.WITHOUT, Kind.MEANT)


class Order:
    def __init__(
        self,
        catalogue: Catalogue,
        lines: list[Line],
        answers: Mapping[Mention, Answer],
        asked: Sequence[str] = (),
        topic: Mention | None = None,
        *,
        is_only: bool = False,
    ) -> None:
        """`topic` is an item that the customer asked about, which "one" or "that" may then mean.

        `is_only`: the turn opens with "only" or "just".
        """
        self.lines, self.doubts, self.unplaced = lines, list[Doubt](), list[Mention]()
        self._catalogue, self._answers, self._topic = catalogue, answers, topic
        self._is_only = is_only
        self._focus = lines[-1:]  # what "it" means, and where options go
        for line in reversed(lines):
            groups = {option.group for option in catalogue.options if line.allows(option)} & {*asked}
            self._focus = [line] if groups - {option.group for option in line.chosen} else self._focus
        self._verb: Kind | None = None
        self._correction: Kind | None = None  # SORRY or MEANT, until the next noun
        self._target: list[Line] = []  # what is being changed into something else
        self._waiting: list[Wish] = []  # for a line that has yet to be named
        self._parts: Sequence[Part] = ()

    def apply(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        for at, part in enumerate(parts):
            if pause_before(part) == FULL_STOP:
                self._verb, self._target = None, []
            if isinstance(part, Wish):
                self._wish(part, at)
            elif isinstance(part, Noun):
                (self._noun if part.has_head else self._pronoun)(part, at)
            else:
                self._cue(part, at)
        self._place_waiting()

    def _cue(self, cue: Mention, at: int) -> None:
        kind, following = cue.kind, self._part(at + 1)
        is_before_noun = isinstance(following, Noun) and not pause_before(following)
        if kind is Kind.CLEAR:
            self.lines.clear()
            self._focus, self._waiting = [], []
        elif kind is Kind.NO and at and is_before_noun and self._is_bare(following):
            self._verb = Kind.REMOVE  # "a burger, no fries"
        elif kind is Kind.NO and is_before_noun and self._is_bare(following) and self._matches(following):
            self._verb = Kind.REMOVE
        elif kind in (Kind.NO, Kind.MEANT):
            self._correction, self._verb = Kind.MEANT, None
            if cue.words[-1] == "be":  # "the latte should be a mocha"
                self._target = self._focus
        elif kind is Kind.SORRY:
            self._correction = self._correction or Kind.SORRY
        elif kind in _REMOVING:
            self._removal(cue, at)
        elif kind is Kind.ADD:
            self._verb, self._correction, self._target = kind, None, []
        elif kind in (Kind.CHANGE, Kind.SUBSTITUTE):
            self._verb, self._target = kind, []
        elif kind is Kind.WANT and not (self._verb is Kind.ADD and kind_of(self._parts, at - 1) is Kind.ADD):
            if not (self._verb in _REMOVING and kind_of(self._parts, at - 1) in _REMOVING):
                self._verb = kind
        elif kind is Kind.TO and kind_of(self._parts, at - 1) is Kind.CHANGE:
            self._target = self._focus
        elif kind in (Kind.EXTRA, Kind.LIGHT):  # of something that is not known
            self.unplaced.append(cue)
        elif kind is Kind.SIDE and cue.words[-1] == "side" and isinstance(self._part(at - 1), Wish):
            self.unplaced += [self._parts[at - 1].mention, cue]  # type: ignore[union-attr]
        elif kind is Kind.PLAIN:
            for line in self._focus:
                self._make_plain(line, cue)

    def _make_plain(self, line: Line, cue: Mention) -> None:
        """What "hot", "plain" or "regular" takes off a line of the cart."""
        word, is_single = cue.words[-1], self._catalogue.is_single_choice
        if word in OPPOSITES:
            undone = [option for option in line.chosen if option.name.lower().startswith(OPPOSITES[word])]
        elif word == "plain":
            undone = [option for option in line.chosen if not is_single(option)]
        else:
            undone = [option for option in line.chosen if is_single(option) and not option.is_a_size]
            undone = [] if undone[1:] else undone
        self.unplaced += [cue] * (not undone and (line.noun is None or word == "plain"))
        line.chosen = {option: amount for option, amount in line.chosen.items() if option not in undone}

    def _removal(self, cue: Mention, at: int) -> None:
        before, following = self._part(at - 1), self._part(at + 1)
        if cue.words == ("off",):  # "take the fries off" was read at its noun
            return
        if isinstance(following, Noun) or kind_of(self._parts, at + 1) in (Kind.WANT, Kind.THE):
            self._verb = cue.kind
        elif cue.kind is Kind.REMOVE and isinstance(before, Noun) and before.has_head and not cue.pause:
            self._remove(self._focus, None)  # "fries cancel"
        elif isinstance(answer := self._answers.get(cue), int):
            self._remove([self.lines[answer]], None)
        elif cue.kind is Kind.REMOVE and self.lines and following is None:
            self.doubts.append(questions.which_line(cue, self.lines, "remove"))

    def _wish(self, wish: Wish, at: int) -> None:
        wish.replaces = self._is_instead(at)
        wish.overrides |= bool(self._correction) or self._verb is Kind.CHANGE or wish.replaces
        link, following = kind_of(self._parts, at + 1), self._part(at + 2)
        if link in (Kind.TO, Kind.WITH) and isinstance(following, Wish) and not wish.amount:
            if self._verb is Kind.CHANGE and not self._target and self._is_first_after_verb(at):
                wish.amount = "gone"  # "swap the ham for bacon"
            elif self._verb is Kind.SUBSTITUTE:
                following.amount = "gone"
        rival = self._part(at - 2)
        if (
            kind_of(self._parts, at - 1) is Kind.OR
            and isinstance(rival, Wish)
            and not (wish.amount or rival.amount)
        ):
            self._either(rival.mention, wish.mention)
            return
        is_corrected = kind_of(self._parts, at - 1) in (Kind.MEANT, Kind.SORRY, Kind.NO) and not wish.amount
        if isinstance(rival, Wish) and is_corrected and _groups(wish) & _groups(rival):
            rival.amount = "gone"
        if self._is_for_a_later_noun(at):
            self._waiting.append(wish)
        else:
            self._place(wish)

    def _place(self, wish: Wish) -> None:
        is_taking_off = wish.amount in ("no", "not", "gone")
        lines = [line for line in self._focus if line.takes(wish)]
        holders = [line for line in self.lines if line.has(wish)]
        if (
            is_taking_off
            and holders
            and not any(line.noun or line.has(wish) for line in lines)
            and not self._target
        ):
            lines = holders[-1:]
        lines = lines or [line for line in self.lines if line.takes(wish)][-1:]
        if not lines and not wish.mention.options:
            lines = self._focus[-1:]
        for line in lines:
            line.wishes.append(wish)
        if not lines:
            self._waiting.append(wish)

    def _place_waiting(self) -> None:
        """Options that no item came for."""
        waiting, self._waiting = self._waiting, []
        for wish in waiting:
            self._place(wish)
        wanted = [
            wish for wish in self._waiting if wish.amount in ("", "extra", "light") and wish.mention.options
        ]
        if self.lines:
            self._focus = self._focus or self.lines[-1:]
            self._focus[-1].wishes += self._waiting
        elif wanted:
            self._add(
                Line(self._taking(wanted), 1, wishes=self._waiting, noun=Noun(wanted[0].mention, False))
            )
        else:
            self.unplaced += [wish.mention for wish in self._waiting]
            self.doubts += [
                questions.not_on_the_menu(w.mention)
                for w in self._waiting
                if w.amount in ("", "extra", "light")
            ]

    def _noun(self, noun: Noun, at: int) -> None:
        mention, matches = noun.mention, self._matches(noun)
        is_removal = self._verb in _REMOVING and not (self._is_joined(at) and noun.determiner is Kind.A)
        if is_removal or self._is_taken_off(at) or noun.step < 0:
            self._remove_named(noun, matches, at)
        elif mention.kind is Kind.FOOD:
            self.doubts.append(questions.not_on_the_menu(mention))
            self.unplaced.append(mention)
            self._focus, self._waiting = [Line(self._catalogue.items)], []  # its options go nowhere
        elif self._is_only and self._keeps_only(noun, matches, at):
            return
        elif mention.kind is Kind.SECTION and not self._orders_a_section(noun):
            self._refer(noun, (matches or self._focus)[-1:], at)
        elif matches and self._is_reference(noun, matches, at):
            self._refer(noun, self._one_of(noun, matches), at)
        elif (
            kind_of(self._parts, at - 1) is Kind.OR
            and isinstance(rival := self._part(at - 2), Noun)
            and rival.has_head
        ):
            self._either(rival.mention, mention)
        elif not self._narrows(noun, at) and not self._replaces(noun, matches, at):
            self._order(noun, matches, at)
        self._correction = self._correction if mention.kind is Kind.SECTION or self._target else None

    def _keeps_only(self, noun: Noun, matches: Sequence[Line], at: int) -> bool:
        """ "Just the burger", or "I only want two tacos"."""
        if (
            len(matches) != 1
            or matches[0].noun
            or noun.wishes
            or noun.step
            or self._verb not in (None, Kind.WANT)
        ):
            return False
        if (
            self._wishes_follow(at)
            or self._waiting
            or sum(isinstance(part, Noun | Wish) for part in self._parts) > 1
        ):
            return False
        if noun.determiner is Kind.THE and noun.number is None:
            self.lines[:] = matches
        elif noun.number is not None and noun.number < matches[0].quantity:
            matches[0].quantity = noun.number
        else:
            return False
        return True

    def _order(self, noun: Noun, matches: Sequence[Line], at: int) -> None:
        line = Line(noun.mention.items, self._quantity(noun) or 1, wishes=[*noun.wishes], noun=noun)
        if noun.step and matches and not noun.wishes and not self._wishes_follow(at):
            line = matches[-1].copy(line.quantity)  # "another latte" is like the last
        before = self._part(at - 1)
        if isinstance(before, Noun) and before.has_head and self._is_one_name(before, noun):
            self._either(before.mention, noun.mention)
            return
        last = next((known for known in self._focus[-1:] if known.noun and known in self.lines), None)
        if (
            last
            and kind_of(self._parts, at - 1) is Kind.WITH
            and noun.determiner is None
            and noun.mention not in self._answers
        ) and {item.section for item in line.candidates} == {last.candidates[0].section}:
            # "A latte with espresso" may be one drink or two.
            self.doubts.append(questions.whether_wanted(noun.mention, Item(line.candidates[0].name)))
            return
        if (
            last
            and last in matches
            and not self._is_joined(at)
            and not noun.step
            and last.quantity == line.quantity
        ) and (
            not last.chosen
            and last.options <= line.options
            and not (last.options == line.options and noun.wishes and self._wishes_follow(at))
        ):
            self.lines.remove(last)  # it is said again: "a latte, a large latte"
            line.wishes[:0] = last.wishes
        self._verb = Kind.WANT if self._verb in (*_REMOVING, Kind.CHANGE) else self._verb
        self._add(line)

    def _add(self, line: Line) -> None:
        line.wishes[:0] = [wish for wish in self._waiting if line.takes(wish) and wish not in line.wishes]
        self._waiting = [wish for wish in self._waiting if wish not in line.wishes]
        self.lines.append(line)
        self._focus, self._target = [line], []

    def _refer(self, noun: Noun, lines: list[Line], at: int) -> None:
        """Options that waited for this noun go to it."""
        self._focus = lines or self._focus
        if (self._verb is Kind.CHANGE and not self._target) or self._precedes_its_replacement(at):
            self._target = self._focus
        waiting, self._waiting = self._waiting, []
        for wish in (
            *waiting,
            *(w for w in noun.wishes if not any(line.has(w) and not w.amount for line in lines)),
        ):
            wish.overrides = True
            self._place(wish)

    def _narrows(self, noun: Noun, at: int) -> bool:
        """ "Two drinks: a latte and a mocha", or "a tea, English breakfast"."""
        items = set(noun.mention.items)
        for line in reversed(self.lines):
            if (
                line.noun is None
                or not line.quantity
                or not items <= set(line.candidates)
                or self._correction
                or self._target
            ):
                continue
            is_begun, is_vague = len(line.family) > 1, len(line.candidates) > len(items)
            is_next = (
                line in self._focus
                and not self._is_joined(at)
                and self._verb is not Kind.ADD
                and not noun.step
            )
            quantity = self._quantity(noun) or (1 if noun.determiner else line.quantity)
            if (is_vague and (is_next or is_begun or line.quantity > 1)) or (
                (is_begun or (is_next and quantity < line.quantity and not line.wishes)) and not noun.step
            ):
                part = self._split(line, quantity)
                part.candidates, part.noun, part.wishes = noun.mention.items, noun, part.wishes + noun.wishes
                return True
        return False

    def _replaces(self, noun: Noun, matches: Sequence[Line], at: int) -> bool:
        old, answer = self._target, self._answers.get(noun.mention)
        is_pronoun = not any(isinstance(part, Noun) and part.has_head for part in self._parts[:at])
        if (
            old
            and matches
            and is_pronoun
            and old[0].candidates[0].section != matches[-1].candidates[0].section
        ):
            old = [matches[-1]]  # "make that three lattes", though a cola came last
        links = (Kind.INSTEAD_OF, *[Kind.TO] * (self._verb is Kind.SUBSTITUTE))
        named = next((n for n in range(at + 1, len(self._parts)) if isinstance(self._parts[n], Noun)), None)
        if (
            named
            and kind_of(self._parts, named - 1) in links
            and isinstance(following := self._parts[named], Noun)
        ):
            old = (self._matches(following) if following.has_head else self._focus)[-1:]
            following.mention.kind = Kind.FILLER
        elif not old and answer != questions.AS_WELL and not self._is_joined(at) and not noun.step:
            sections = {item.section for item in noun.mention.items}
            alike = [line for line in self.lines if line.candidates[0].section in sections]
            recent = [line for line in self._focus if line.noun and line in self.lines]
            candidates = [*matches][-1:] or [line for line in recent if line in alike] or alike[-1:]
            if self._is_instead(at) or answer == questions.INSTEAD:
                old = candidates or self._focus
            elif self._correction and not self._is_also(at):
                old = candidates or (recent if self._correction is Kind.MEANT else [])
                is_plain = (
                    self._correction is Kind.MEANT or (recent and self._verb is not Kind.WANT) or matches
                )
                if not (old and is_plain) and (
                    unsure := old or (self._focus if self._correction is Kind.MEANT else [])
                ):
                    self.doubts.append(questions.instead_or_as_well(noun.mention, unsure[-1]))
                    self._focus = [Line(noun.mention.items)]
                    return True
        if not (old := [line for line in old if line in self.lines]):
            return False
        for line in old:
            line.candidates, line.noun = noun.mention.items, noun
            line.chosen = {option: amount for option, amount in line.chosen.items() if line.allows(option)}
            line.wishes = [wish for wish in line.wishes if line.takes(wish)] + noun.wishes
            line.quantity = self._quantity(noun) or (
                1 if noun.determiner is Kind.A and not matches else line.quantity
            )
        for wish in noun.wishes:
            wish.overrides = True
        self._focus, self._target, self._verb = old, [], Kind.WANT
        return True

    def _remove_named(self, noun: Noun, matches: Sequence[Line], at: int) -> None:
        if noun.mention.kind is Kind.FILLER:
            return
        matches = [line for line in matches if all(line.has(wish) for wish in noun.wishes if not wish.amount)]
        if not matches:
            self.unplaced += [m for m in (self._part(at - 1), noun.mention) if isinstance(m, Mention)]
            if self._verb is Kind.REMOVE and self.lines and kind_of(self._parts, at - 1) is not Kind.NO:
                self.doubts.append(questions.not_in_the_cart(noun.mention, self.lines))
        elif self._verb is Kind.INSTEAD_OF:
            self._target, self._verb = self._one_of(noun, matches, split=False), None
        else:
            count = self._quantity(noun) or (1 if noun.determiner is Kind.A or noun.step else None)
            self._remove(self._one_of(noun, matches, split=False), count)
        if not (kind_of(self._parts, at + 1) in (Kind.AND, Kind.OR) and isinstance(self._part(at + 2), Noun)):
            self._verb = None

    def _remove(self, lines: Sequence[Line], count: int | None) -> None:
        for line in [line for line in lines if line in self.lines]:
            line.quantity = max(line.quantity - (count or line.quantity), 0)
            if not line.quantity:
                self.lines.remove(line)
        self._focus, self._correction = self.lines[-1:], None

    def _pronoun(self, noun: Noun, at: int) -> None:
        kind, family = noun.determiner, self._family()
        if noun.mention.kind is Kind.FILLER:
            return
        if not self.lines:
            self._without_antecedent(noun, at)
            return
        lines = self._meant_by(noun, family)
        if (
            (self._verb in _REMOVING and kind_of(self._parts, at - 1) in (*_REMOVING, Kind.WANT))
            or noun.step < 0
            or self._is_taken_off(at)
        ):
            is_vague = (
                kind in (Kind.IT, Kind.ALL)
                and self._verb is not Kind.REMOVE
                and (self._wishes_follow(at) or self._verb is Kind.NOT)
            )
            if (
                self._verb is Kind.REMOVE
                and kind is Kind.IT
                and self._wishes_follow(at)
                and not self._is_joined(at + 2)
            ):
                self._correction = Kind.MEANT  # "a large, scratch that, a small"
            elif not is_vague:
                self._remove(
                    self._focus if lines is None else lines, noun.number if kind is Kind.NUMBER else None
                )
            self._verb = None
        elif kind in (Kind.NUMBER, Kind.ANOTHER, Kind.A):
            self._counted(noun, family, at)
        elif kind in (Kind.OTHER, Kind.ORDINAL) and not lines and self._is_joined(at) and self._focus:
            self._like_the_last(noun, at)
        elif lines is not None:
            self._refer(noun, lines, at)
        else:
            self._refer(noun, self._focus, at)

    def _meant_by(self, noun: Noun, family: Sequence[Line]) -> list[Line] | None:
        """None for the lines in focus."""
        kind, living = noun.determiner, [line for line in self.lines if line.quantity]
        if kind is Kind.ALL and not noun.partitive:
            is_whole = noun.mention.words[0] in ("both", "all", "each") or noun.mention.words[-1] in (
                "both",
                "all",
            )
            if sum(line.quantity for line in family) > 1 and not (
                is_whole and len(family) == 1 and len(living) > 1 and family[0].quantity != 2
            ):
                return [*family]
            return living if is_whole else None
        if (
            kind is Kind.ORDINAL
            and family
            and sum(line.quantity for line in family) > 1
            and (family[0].noun or len(living) == 1)
        ):
            return [self._split(family[0], 1)] if family[0].quantity else None
        if kind is Kind.ORDINAL:
            return living[noun.number or 0 :][:1]
        if kind is Kind.OTHER and len(family) > 1:
            return [family[0]] if family[0].quantity and family[0] not in self._focus else []
        if kind is Kind.OTHER:
            others = [line for line in living if line not in self._focus]
            return others[-1:] if not any(line.noun for line in self._focus) else []
        if kind is Kind.THE and noun.wishes:
            return [line for line in living if all(map(line.has, noun.wishes))][-1:] or None
        return None

    def _counted(self, noun: Noun, family: Sequence[Line], at: int) -> None:
        """A number, "another" or "a large one", with no item named."""
        count, whole, following = (
            noun.number or 1,
            family[0] if family else self.lines[-1],
            self._part(at + 1),
        )
        before, is_described = (
            kind_of(self._parts, at - 1),
            bool(noun.wishes) or self._wishes_follow(at) or bool(self._waiting),
        )
        is_set = (
            bool(self._target)
            or (self._correction is not None and not self._is_joined(at))
            or self._is_instead(at)
        )
        is_shared = whole.quantity > count or (len(family) > 1 and whole.quantity > 0)
        counts_an_option = (
            isinstance(following, Wish)
            and not following.mention.pause
            and not noun.partitive
            and (
                before in (Kind.WITH, Kind.ADD)
                or _is_plural(following)
                or (
                    before is Kind.AND
                    and len(family) < 2
                    and not self._has_rival(following)
                    and self._takes_last(at)
                )
            )
        )
        if (
            noun.determiner is Kind.A
            and not is_set
            and is_shared
            and whole.noun
            and before is not Kind.WITH
            and (len(family) > 1 or self._is_followed_by_another(at))
        ):
            self._refer(noun, [self._split(whole, 1)], at)  # "two colas, a small and a large"
        elif noun.determiner is Kind.A and (
            is_set
            or not self._is_joined(at)
            or not (any(map(self._has_rival, noun.wishes)) or not any(wish.is_a_size for wish in noun.wishes))
        ):
            self._refer(noun, self._focus, at)
        elif (
            counts_an_option
            and not (count > 1 and is_shared and len(family) > 1)
            and noun.determiner is Kind.NUMBER
            and not noun.step
        ):
            self.unplaced += [noun.mention, following.mention] * (count > 1)  # type: ignore[union-attr]
        elif (
            is_shared
            and (is_described or (self._verb is Kind.CHANGE and not self._target))
            and not self._target
            and not (noun.step and len(family) < 2)
        ):
            self._refer(noun, [self._split(whole, count)], at)
        elif (
            noun.step
            or (self._is_joined(at) and (is_described or noun.partitive))
            or (self._verb is Kind.ADD and not is_described)
        ):
            self._like_the_last(noun, at)
        elif is_set or count > 1 or (not whole.noun and not is_described and self._verb is not Kind.CHANGE):
            for line in self._target or self._focus:
                line.quantity = count
            self._refer(noun, self._focus, at)
        elif (
            is_described and before is None and self._focus and self._focus[-1].wishes and not noun.partitive
        ):
            self._like_the_last(noun, at)

    def _like_the_last(self, noun: Noun, at: int) -> None:
        """The same item again. If it is described afresh, it keeps only such choices as its size."""
        last = (self._focus or self.lines)[-1]
        line = last.copy(noun.number or 1 if noun.determiner is Kind.NUMBER else 1)
        if noun.wishes or self._wishes_follow(at) or kind_of(self._parts, at + 1) in (Kind.PLAIN, Kind.NOT):
            is_plain = (
                kind_of(self._parts, at + 1) in (Kind.PLAIN, Kind.NOT)
                or kind_of(self._parts, at + 2) is Kind.NOT
            )
            kept = [] if is_plain or not last.noun else last.noun.wishes
            line.wishes = [Wish(w.mention, w.amount) for w in kept if w.is_a_size] + noun.wishes
            line.chosen = {o: amount for o, amount in line.chosen.items() if o.is_a_size and not is_plain}
            for wish in (*noun.wishes, *self._parts[at + 1 :]):
                if isinstance(wish, Wish):
                    wish.overrides = True
        line.noun = last.noun or noun
        self._add(line)

    def _without_antecedent(self, noun: Noun, at: int) -> None:
        is_wanted = self._verb in (Kind.WANT, Kind.ADD)
        if self._topic is not None and is_wanted:
            self._add(
                Line(
                    self._topic.items,
                    noun.number or 1,
                    wishes=[*noun.wishes],
                    noun=Noun(self._topic, True, Kind.A),
                )
            )
        elif noun.determiner in (Kind.NUMBER, Kind.A) and (noun.wishes or self._wishes_follow(at)):
            rest = self._parts[at + 1 :]
            wishes = [w for w in (*noun.wishes, *rest) if isinstance(w, Wish) and w.mention.options]
            self._add(Line(self._taking(wishes[:1]), noun.number or 1, wishes=[*noun.wishes], noun=noun))

    def _split(self, whole: Line, quantity: int) -> Line:
        part = whole.copy(quantity)
        part.wishes = [Wish(wish.mention, wish.amount, wish.overrides) for wish in part.wishes]
        whole.quantity = max(whole.quantity - quantity, 0)
        whole.family = part.family = whole.family or [whole]
        whole.family.append(part)
        self.lines.insert(self.lines.index(whole), part)
        self._focus = [part]
        return part

    def _either(self, one: Mention, other: Mention) -> None:
        """Neither is ordered until the customer has chosen."""
        if one in self._answers:
            return
        self.doubts.append(questions.either_one(one, other))
        self.lines[:] = [line for line in self.lines if not (line.noun and line.noun.mention is one)]
        for line in self.lines:
            line.wishes = [wish for wish in line.wishes if wish.mention is not one]
        if other.items:
            self._focus = [Line(other.items)]

    def _one_of(self, noun: Noun, matches: Sequence[Line], *, split: bool = True) -> list[Line]:
        """Of several lines of the same item, those that a noun means."""
        if isinstance(answer := self._answers.get(noun.mention), int):
            return [matches[answer]]
        described = [line for line in matches if all(map(line.has, noun.wishes))]
        matches = described or matches
        if noun.determiner is Kind.ORDINAL:
            matches = matches[noun.number or 0 :][:1] or matches[-1:]
        elif noun.determiner is Kind.OTHER:
            matches = [line for line in matches if line not in self._focus][-1:] or matches[-1:]
        if len(matches) > 1 and not (_is_plural(noun) and not noun.partitive):
            if not any(line.noun for line in matches):
                self.doubts.append(questions.which_line(noun.mention, matches, "mean"))
                return [Line(noun.mention.items)]
            matches = matches[-1:]
        count = (
            noun.number
            if noun.determiner is Kind.NUMBER
            else 1
            if noun.determiner in (Kind.ORDINAL, Kind.A)
            else None
        )
        if split and count and count < matches[0].quantity:
            return [self._split(matches[0], count)]
        return [*matches]

    def _matches(self, noun: Part | None) -> list[Line]:
        if not isinstance(noun, Noun) or not noun.has_head:
            return []
        named = {*noun.mention.items}
        lines = [line for line in self.lines if line.quantity and not named.isdisjoint(line.candidates)]
        loosely = (
            {form.entry for form in noun.mention.forms}
            if noun.determiner in _DEFINITE and self._verb is not Kind.WANT
            else set()
        )
        return lines or [line for line in self.lines if line.noun is None and line.candidates[0] in loosely]

    def _is_reference(self, noun: Noun, matches: Sequence[Line], at: int) -> bool:
        before = kind_of(self._parts, at - 1)
        if self._target or noun.step:
            return False
        if noun.partitive or (
            before is Kind.CHANGE and (noun.determiner is not Kind.A or matches[-1].quantity > 1)
        ):
            return True
        if noun.determiner not in _DEFINITE:
            return (
                noun.determiner is None
                and not noun.wishes
                and (before is Kind.TO or bool(self._correction and self._waiting))
            )
        if (
            before is Kind.TO
            or noun.determiner is not Kind.THE
            or self._correction
            or self._verb is Kind.CHANGE
        ):
            return True
        last = matches[-1]
        is_listed_alike = self._is_joined(at) and last.noun is not None and last.noun.determiner is Kind.THE
        is_same = all(map(last.has, noun.wishes)) or (not last.options and not self._is_joined(at))
        return (
            is_same
            and not is_listed_alike
            and self._verb is not Kind.ADD
            and (len(last.candidates) == 1 or not noun.mention.forms)
        )

    def _orders_a_section(self, noun: Noun) -> bool:
        if self._target or self._verb is Kind.CHANGE or (self._correction and self.lines):
            return False
        return noun.determiner in (Kind.A, Kind.NUMBER, Kind.ANOTHER, Kind.SOME, Kind.FEW) or (
            not (self.lines or (noun.determiner is Kind.THE and not noun.wishes))
            and (bool(noun.wishes) or self._verb is Kind.WANT)
        )

    def _is_for_a_later_noun(self, at: int) -> bool:
        """As in "add vanilla and honey to the latte"."""
        end = at + 1
        while isinstance(self._part(end), Wish) or kind_of(self._parts, end) in (
            Kind.AND,
            Kind.OR,
            Kind.SOME,
            Kind.A,
            Kind.ADD,
        ):
            if pause_before(self._parts[end]) == FULL_STOP or (
                kind_of(self._parts, end) is Kind.AND and self._takes_last(at + 1) and self._is_after_with(at)
            ):
                return False
            end += 1
        is_off = isinstance(cue := self._part(end), Mention) and cue.words == ("off",)
        noun = self._part(end + 1)
        if not isinstance(noun, Noun) or noun.mention.pause:
            return False
        if kind_of(self._parts, end) is Kind.TO or is_off:
            return noun.determiner in (*_DEFINITE, Kind.ALL) or (
                noun.determiner is Kind.NUMBER and (not noun.has_head or noun.partitive)
            )
        return False

    def _is_followed_by_another(self, at: int) -> bool:
        return any(
            isinstance(part, Noun) and not part.has_head and part.wishes
            for part in self._parts[at + 1 : at + 3]
        )

    def _is_after_with(self, at: int) -> bool:
        while isinstance(self._part(at), Wish) or kind_of(self._parts, at) in (Kind.SOME, Kind.A):
            at -= 1
        return kind_of(self._parts, at) is Kind.WITH

    def _takes_last(self, at: int) -> bool:
        """Whether an option comes just before, or before its "and"."""
        return isinstance(self._part(at - 1 - (kind_of(self._parts, at - 1) is Kind.AND)), Wish)

    def _is_first_after_verb(self, at: int) -> bool:
        return kind_of(self._parts, at - 1 - (kind_of(self._parts, at - 1) is Kind.THE)) is Kind.CHANGE

    def _precedes_its_replacement(self, at: int) -> bool:
        """As in "I want the latte to be a mocha" or "turn it into a mocha"."""
        following = self._part(at + 2)
        return (
            kind_of(self._parts, at + 1) is Kind.TO
            and isinstance(following, Noun)
            and following.determiner is Kind.A
            and self._verb is not Kind.ADD
        )

    def _wishes_follow(self, at: int) -> bool:
        for part in self._parts[at + 1 :]:
            if isinstance(part, Wish) or (isinstance(part, Mention) and part.kind in (Kind.PLAIN, Kind.NOT)):
                return True
            if (
                (isinstance(part, Noun) and part.determiner is not Kind.IT)
                or pause_before(part) == FULL_STOP
                or (isinstance(part, Mention) and part.kind is Kind.AND)
            ):
                return False
        return False

    def _cue_follows(self, at: int, kinds: Sequence[Kind]) -> Mention | None:
        """Before the next noun."""
        for part in self._parts[at + 1 :]:
            if (isinstance(part, Noun) and part.has_head) or pause_before(part) == FULL_STOP:
                break
            if isinstance(part, Mention) and part.kind in kinds:
                return part
        return None

    def _is_instead(self, at: int) -> bool:
        before = next(
            (
                part
                for part in reversed(self._parts[:at])
                if isinstance(part, Noun) or kind_of([part], 0) is Kind.INSTEAD
            ),
            None,
        )
        is_opener = isinstance(before, Mention) and (bool(before.pause) or before is self._parts[0])
        return is_opener or self._cue_follows(at, [Kind.INSTEAD]) is not None

    def _is_also(self, at: int) -> bool:
        cue = self._cue_follows(at, [Kind.ADD])
        return self._verb is Kind.ADD or (
            cue is not None and cue.words in (("too",), ("also",), ("as", "well"))
        )

    def _is_taken_off(self, at: int) -> bool:
        cue = self._part(at + 1)
        return (
            isinstance(cue, Mention)
            and cue.words == ("off",)
            and not self._waiting
            and not isinstance(self._part(at - 2), Wish)
        )

    def _is_joined(self, at: int) -> bool:
        """Whether "and" or "also" leads to this part."""
        while kind_of(self._parts, at - 1) in (Kind.WANT, Kind.SIDE, Kind.CHANGE):
            at -= 1
        return kind_of(self._parts, at - 1) in (Kind.AND, Kind.ADD)

    def _is_one_name(self, first: Noun, second: Noun) -> bool:
        """ "A mocha latte" is one drink, though the menu has both."""
        sections = {item.section for item in first.mention.items} & {
            item.section for item in second.mention.items
        }
        is_adjacent = (
            self._is_bare(second)
            and not second.mention.pause
            and second.mention.start - first.mention.end <= 1
        )
        return (
            is_adjacent
            and bool(sections)
            and first.determiner in (Kind.A, Kind.NUMBER)
            and not _is_plural(first)
            and not first.mention.words[-1].endswith("s")
        )

    def _has_rival(self, wish: Wish) -> bool:
        options = (option for line in self._focus for option in line.options)
        return any(self._catalogue.are_rivals(a, b) for a in options for b in wish.mention.options[:1])

    def _family(self) -> list[Line]:
        last = [line for line in self._focus if line in self.lines][-1:]
        return (last[0].family or last) if last else []

    def _quantity(self, noun: Noun) -> int | None:
        answer = self._answers.get(noun.mention)
        if isinstance(answer, int) and not self._matches(noun)[1:]:
            return answer
        return None if noun.determiner is Kind.ORDINAL else noun.number

    def _taking(self, wishes: Sequence[Wish]) -> list[MenuItem]:
        items = self._catalogue.items
        return [
            item for item in items if all(any(o.is_for(item) for o in w.mention.options) for w in wishes)
        ] or [*items]

    def _part(self, at: int) -> Part | None:
        return self._parts[at] if 0 <= at < len(self._parts) else None

    @staticmethod
    def _is_bare(noun: Part | None) -> bool:
        return isinstance(noun, Noun) and noun.has_head and noun.determiner is None and not noun.wishes


def _groups(wish: Wish) -> set[str]:
    return {option.group for option in wish.mention.options[:1]}


def _is_plural(part: Noun | Wish) -> bool:
    return part.mention.is_plural
