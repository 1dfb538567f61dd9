"""One turn of an order: its stages, and how an answer settles the question before it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from lipwise.dialogue import Dialogue
from lipwise.language.menus import questions
from lipwise.language.menus.answers import DECLINED, choice_in
from lipwise.language.menus.catalogue import Catalogue, MenuItem, MenuOption
from lipwise.language.menus.checkout import Checkout
from lipwise.language.menus.compounds import mark_compounds
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.editing.order import Order
from lipwise.language.menus.editing.reading import read
from lipwise.language.menus.lines import Answer, line_of
from lipwise.language.menus.mentions import Mention, mentions_in
from lipwise.language.menus.names import Fit, Form, Names
from lipwise.language.menus.offers import Offer
from lipwise.language.menus.phrases.grouping import parts_of
from lipwise.language.menus.remarks import remarks_in
from lipwise.language.menus.scope import aside
from lipwise.language.menus.words import FULL_STOP
from lipwise.language.requests.request_grammar import Meaning
from lipwise.results import Item, Question

_URGENCY = ("doubtful", "ambiguous", "missing", "unknown")  # what is unknown is among the remarks anyway
_ONLY = frozenset({"only", "just", "except"})
_REQUESTS = (Kind.WANT, Kind.ADD, Kind.CHANGE, Kind.MEANT, Kind.INSTEAD, Kind.INSTEAD_OF, Kind.SUBSTITUTE)


@dataclass(frozen=True)
class Request:
    """A turn is understood afresh with each answer to a question about it."""

    text: str
    cart: tuple[Item, ...]
    asked: tuple[str, ...] = ()
    answers: Mapping[int, Answer] = field(default_factory=dict)  # by the place of a mention


@dataclass(frozen=True)
class OpenQuestion:
    request: Request
    question: Question
    place: int
    answers: Mapping[str, Answer]


def turn(text: str, dialogue: Dialogue, catalogue: Catalogue, names: Names) -> Meaning:
    if isinstance(offer := dialogue.pending, Offer):
        return _answer_to(offer, text, dialogue, catalogue, names)
    if not isinstance(waiting := dialogue.pending, OpenQuestion):
        return _meaning(Request(text, dialogue.cart, dialogue.asked), catalogue, names)
    is_count = waiting.question.about == questions.QUANTITY
    choice, rest = choice_in(text, mentions_in(text, names), [*waiting.answers], is_count=is_count)
    if choice is None:
        fresh = _meaning(Request(text, dialogue.cart, dialogue.asked), catalogue, names)
        is_ignored = (
            fresh.question is None and fresh.items == dialogue.cart and waiting.question.reason != "unknown"
        )
        return replace(fresh, question=waiting.question, pending=waiting) if is_ignored else fresh
    answer = choice if isinstance(choice, int) else None if choice == DECLINED else waiting.answers[choice]
    request = replace(waiting.request, answers={**waiting.request.answers, waiting.place: answer})
    settled = _meaning(request, catalogue, names)
    more = _meaning(Request(rest, settled.items or ()), catalogue, names)
    if settled.pending is None:
        return more
    # The next question is about the first turn again, and would undo whatever else this one changed.
    return replace(
        settled, remarks=more.remarks if more.items == settled.items else (" ".join(rest.split()),)
    )


def _answer_to(offer: Offer, text: str, dialogue: Dialogue, catalogue: Catalogue, names: Names) -> Meaning:
    """An order that is said again is understood afresh, against the cart as it was before."""
    choices = [*offer.meanings, *[questions.YES] * (len(offer.meanings) == 1)]
    mentions = mentions_in(text, names)
    choice, rest = choice_in(text, mentions, choices)
    is_an_order = (
        any(mention.items for mention in mentions)
        and choice != questions.YES
        and bool(rest or choice is None)
    )
    if choice == DECLINED:
        return Meaning(dialogue.cart)
    if choice is None or (is_an_order and len(offer.meanings) == 1):
        return _meaning(Request(text, dialogue.cart), catalogue, names)
    chosen = offer.meanings.get(str(choice)) or next(iter(offer.meanings.values()))
    if chosen.question is not None or is_an_order:
        return chosen
    return _meaning(Request(rest, chosen.items or ()), catalogue, names)


def _meaning(request: Request, catalogue: Catalogue, names: Names) -> Meaning:
    mentions = mentions_in(request.text, names)
    asides = aside(mentions)
    for before, mention in pairwise(mentions):
        mention.pause = FULL_STOP if before in asides and mention not in asides else mention.pause
    said = [mention for mention in mentions if mention not in asides]
    mark_compounds(said)
    answers = {mentions[place]: answer for place, answer in request.answers.items()}
    for mention, answer in answers.items():
        _settle(mention, answer)

    lines = [line_of(item, catalogue) for item in request.cart]
    topic = next((m for m in reversed(mentions) if m in asides and m.kind is Kind.NAME and m.items), None)
    opening = takewhile(lambda mention: mention.kind is not Kind.NAME, said)
    is_only = any(
        mention.kind is not Kind.WITHOUT and not _ONLY.isdisjoint(mention.words) for mention in opening
    )
    order = Order(catalogue, lines, answers, topic, is_only)
    pauses = [mention.pause for mention in mentions]
    read(order, parts_of(said, catalogue, [line.candidates[0] for line in lines]), request.asked)
    for mention, pause in zip(mentions, pauses, strict=True):
        mention.pause = pause

    unknown = sum(mention.kind is Kind.UNKNOWN for mention in said)
    checkout = Checkout(catalogue, answers, unknown, _is_request(said, unknown))
    for line in order.lines:
        checkout.add(line)
    halves = [mention for mention in said if mention.kind is Kind.HALF and checkout.items]
    remarks = remarks_in(request.text, mentions, asides, {*order.unplaced, *checkout.unplaced, *halves})
    meaning = Meaning(tuple(checkout.items), remarks=remarks)
    doubts = [doubt for doubt in order.doubts + checkout.doubts if doubt.mention not in answers]
    doubts += [questions.about_halves()] * bool(halves)
    if not doubts:
        return meaning
    first = min(doubts, key=lambda doubt: (doubt.mention is None, _URGENCY.index(doubt.question.reason)))
    if first.mention is None:
        return replace(meaning, question=first.question)
    waiting = OpenQuestion(request, first.question, mentions.index(first.mention), first.answers)
    return replace(meaning, question=first.question, pending=waiting)


def _settle(mention: Mention, answer: Answer) -> None:
    if answer is None:
        mention.kind = Kind.FILLER
    elif isinstance(answer, MenuOption) or (
        isinstance(answer, MenuItem) and (mention.items or mention.kind is Kind.FOOD)
    ):
        mention.kind, mention.section = Kind.NAME, ()
        mention.forms = [Form(mention.words, Fit.LISTED, answer, False)]


def _is_request(said: Sequence[Mention], unknown_words: int) -> bool:
    """Without a verb, a name is an order only if little else is said."""
    is_statement = any(mention.kind is Kind.IS for mention in said)
    return unknown_words < 2 - is_statement or any(mention.kind in _REQUESTS for mention in said)
