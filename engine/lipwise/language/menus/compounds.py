"""Mentions that mean something else beside their neighbours. Each rule here changes their kinds in place."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from lipwise.language.menus.cues import Kind
from lipwise.language.menus.foods import AFTER_AN_ITEM, DESCRIPTIVE
from lipwise.language.menus.mentions import Mention
from lipwise.language.menus.names import Fit
from lipwise.language.menus.words import plain_words, stem

_NOTHING = Mention(Kind.FILLER, ("",), 0, 0, 0)
_UNITS = ("ounce", "inch", "lit", "pound", "piece", "percent")
_SHOTS = ("shot", "shots")


@dataclass(frozen=True)
class _Around:
    earlier: Sequence[Mention]  # the nearest first
    later: Sequence[Mention]  # up to the next pause

    def before(self, steps: int = 1) -> Mention:
        return self.earlier[steps - 1] if self.earlier[steps - 1 :] else _NOTHING

    @property
    def after(self) -> Mention:
        return self.later[0] if self.later else _NOTHING

    def first_but(self, *kinds: Kind) -> Mention:
        return next((mention for mention in self.later if mention.kind not in kinds), _NOTHING)

    @property
    def link(self) -> Kind | None:
        links = (Kind.WITH, Kind.AND, Kind.WANT, Kind.ADD)
        return next((mention.kind for mention in self.earlier if mention.kind in links), None)


def mark_compounds(mentions: Sequence[Mention]) -> None:
    contexts = [
        _Around(mentions[:at][::-1], list(takewhile(lambda other: not other.pause, mentions[at + 1 :])))
        for at in range(len(mentions))
    ]
    for rule in (_measure, _shot, _cue, _description, _slip, _unknown_name, _unknown_item, _idle_number):
        for mention, around in zip(mentions, contexts, strict=True):
            rule(mention, around)


def _measure(mention: Mention, around: _Around) -> None:
    """ "Twelve ounce", "two topping", "table five" and "two pumps" count no item."""
    after = around.after
    if mention.kind is Kind.NUMBER and after.kind is Kind.SIZE and after.words[0].startswith(_UNITS):
        mention.kind = Kind.SIZE
    elif mention.kind is Kind.NUMBER and around.before().words in (("table",), ("number",)):
        mention.kind = Kind.REMARK
    elif mention.kind is Kind.NUMBER and after.words in (("topping",), ("toppings",)):
        mention.kind = Kind.FILLER
    elif mention.kind in (Kind.A, Kind.NUMBER) and after.kind is Kind.PORTION:
        food = around.first_but(Kind.PORTION, Kind.OF)
        if not food.items or food.options or around.link in (Kind.WITH, Kind.ADD):
            mention.kind = Kind.REMARK if mention.number > 1 else Kind.FILLER


def _shot(mention: Mention, around: _Around) -> None:
    """ "With a double shot of espresso" is no second drink."""
    if mention.words != ("espresso",) or not any(other.items for other in around.earlier):
        return
    shot = around.before(1 + (around.before().kind is Kind.OF))
    is_another = around.link is Kind.AND and not any(other.kind is Kind.WITH for other in around.earlier)
    if (shot.words[-1] in _SHOTS or around.after.words[0] in _SHOTS) and not is_another:
        mention.kind = Kind.FILLER


def _cue(mention: Mention, around: _Around) -> None:
    before = around.before().kind
    if mention.kind is Kind.WANT and "also" in mention.words:
        mention.kind = Kind.ADD
    elif mention.words in (("leave",), ("keep",)):  # "leave the olives and onions out"
        particle = around.first_but(Kind.THE, Kind.NAME, Kind.FOOD, Kind.AND)
        if particle.words in (("off",), ("out",)) and particle is not around.after:
            mention.kind, particle.kind = Kind.WITHOUT, Kind.FILLER
    elif mention.words == ("less",) and before is Kind.NUMBER:
        mention.kind = Kind.FEWER
    elif (
        mention.words in (("only",), ("everything",)) and mention.kind is Kind.FILLER and before is Kind.WITH
    ):
        mention.kind = Kind.REMARK
    elif mention.is_plural and mention.items and around.before().words == ("for",):
        mention.kind = Kind.FILLER  # "for veggies, I'd like"


def _description(mention: Mention, around: _Around) -> None:
    """Words for food that only describe: "grilled chicken", "Earl Grey herbal tea", "honey as my sugar"."""
    before, after, word = around.before(), around.after, stem(mention.words[0])
    if word in DESCRIPTIVE and not mention.words[1:] and after.kind in (Kind.NAME, Kind.FOOD):
        is_short = mention.kind is Kind.NAME and mention.fit >= Fit.SHORT
        if is_short or (mention.kind is Kind.PLAIN and not after.items):
            mention.kind, mention.forms = Kind.UNKNOWN, []
    elif mention.kind is not Kind.FOOD:
        return
    elif (around.before(2).words[-1] == "as" and before.kind in (Kind.THE, Kind.A)) or (
        word in AFTER_AN_ITEM and (before.items or before.kind is Kind.PLAIN)
    ):
        mention.kind = Kind.FILLER
    elif word in AFTER_AN_ITEM and around.before(2).items and before.kind in (Kind.FOOD, Kind.UNKNOWN):
        mention.kind = before.kind = Kind.REMARK


def _slip(mention: Mention, around: _Around) -> None:
    """An English word that is nearly a name, where a name belongs, may be one: "an iced late"."""
    is_in_place = bool(around.before().options) or around.before().kind in (Kind.A, Kind.NUMBER, Kind.WITH)
    if (
        mention.kind is Kind.UNKNOWN
        and mention.forms
        and is_in_place
        and around.after.kind is not Kind.UNKNOWN
    ):
        mention.kind, mention.misspelt = Kind.NAME, True


def _unknown_name(mention: Mention, around: _Around) -> None:
    """ "Soy milk", "strawberry smoothie" and "dairy free" are each one thing that is not on the menu."""
    after, is_food = around.after, mention.kind is Kind.FOOD
    is_item = mention.kind is Kind.NAME and not mention.options
    if after.words == ("free",) and mention.kind in (Kind.NAME, Kind.FOOD, Kind.UNKNOWN):
        mention.kind, mention.words, mention.end = Kind.FOOD, mention.words + after.words, after.end
        mention.forms, after.kind = [], Kind.FILLER
    elif (is_food and _is_part(after)) or (
        after.kind is Kind.FOOD and (is_food or is_item or _is_part(mention))
    ):
        after.kind, after.start, after.pause = Kind.FOOD, mention.start, mention.pause
        after.forms, after.words = after.forms or mention.forms, mention.words + after.words
        mention.kind = Kind.FILLER
    elif _is_part(mention) and after.kind is Kind.UNKNOWN and not _is_head_word(mention):
        mention.kind, mention.forms = Kind.UNKNOWN, []


def _is_part(mention: Mention) -> bool:
    return mention.kind is Kind.NAME and mention.fit >= Fit.PART and not mention.misspelt


def _is_head_word(mention: Mention) -> bool:
    """Or more than one word. "Fries" names French fries whatever follows, and "French" may not."""
    heads = (stem(plain_words(form.entry.name)[-1]) for form in mention.forms)
    return bool(mention.words[1:]) or stem(mention.words[0]) in heads


def _unknown_item(mention: Mention, around: _Around) -> None:
    """Whatever stands where an item should is one."""
    if mention.kind is not Kind.UNKNOWN or around.before().kind not in (Kind.A, Kind.NUMBER):
        return
    is_wanted = not around.earlier[1:] or around.before(2).kind in (Kind.WANT, Kind.AND, Kind.ADD)
    head = around.first_but(Kind.UNKNOWN, Kind.SIZE)
    if is_wanted and head.kind not in (Kind.NAME, Kind.FOOD, Kind.SECTION, Kind.OF):
        mention.kind = Kind.FOOD
        for more in takewhile(lambda other: other.kind is Kind.UNKNOWN, around.later[:2]):
            mention.words, mention.end, more.kind = mention.words + more.words, more.end, Kind.FILLER


def _idle_number(mention: Mention, around: _Around) -> None:
    """ "Five dollars", "at five" and "for two" count no item."""
    is_adrift = around.after.kind is Kind.UNKNOWN or (
        around.before().words in (("at",), ("for",)) and mention.number > 1
    )
    following = around.first_but(Kind.UNKNOWN, Kind.FILLER, Kind.SIZE, Kind.REMARK).kind
    if (
        mention.kind is Kind.NUMBER
        and is_adrift
        and following in (Kind.FILLER, Kind.AND, Kind.WANT, Kind.A, Kind.TO, Kind.THE)
    ):
        mention.kind = Kind.REMARK
