"""Typed turns that follow on from each other, as a listener's do."""

from lipwise.dialogue import Dialogue
from lipwise.language.grammar.sources import Grammar, check_request
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.results import Result


def typed_turn(grammar: Grammar, text: str, dialogue: Dialogue) -> tuple[Result, Dialogue]:
    """What `text` means, and what the next turn is understood against."""
    if not isinstance(grammar, RequestGrammar):
        return grammar.understand(text, cart=dialogue.cart), dialogue
    check_request(text)
    meaning = grammar.understood(text, dialogue)
    return meaning.shown_in(Result(text, True, 0.0, 0.0), dialogue), meaning.after(dialogue)
