"""Which first pass suits a grammar, and how one utterance's pass hands over to the next."""

from typing import TypeAlias

from lipwise.listening.dictation_pass import DictationPass
from lipwise.listening.first_pass import FirstPass
from lipwise.listening.multitape.deck import deck_for
from lipwise.listening.multitape.passes import TapePass
from lipwise.listening.scores import scored
from lipwise.listening.setup import Setup
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.dictation.compiled import CompiledDictation

Pass: TypeAlias = FirstPass | TapePass


def prepare_passes(setup: Setup, compiled: CompiledGrammar) -> None:
    """Build what both passes search, with a face and without."""
    for ears in (setup.live_ears, setup.ears):
        for chosen in (setup.chosen(ears, face=False), setup.chosen(ears, face=True)):
            if setup.options.decoder == "multitape":
                deck_for(setup, compiled, chosen)
            else:
                compiled.prepare(chosen, setup.asynchrony, setup.options.decoder)


def first_pass(setup: Setup, compiled: CompiledGrammar, start: int) -> Pass:
    if setup.options.decoder == "multitape":
        return TapePass(setup, compiled, start)
    return (DictationPass if isinstance(compiled, CompiledDictation) else FirstPass)(setup, compiled, start)


def next_pass(setup: Setup, compiled: CompiledGrammar, last: Pass) -> Pass:
    """It has heard whatever `last` took in beyond its own end."""
    start = last.handover if isinstance(last, TapePass) else last.end
    following, blocks = first_pass(setup, compiled, start), last.unfinished()
    for block, scores in zip(blocks, scored(setup, compiled, [b.features for b in blocks]), strict=True):
        following.hear(block, scores, replay=True)
    return following
