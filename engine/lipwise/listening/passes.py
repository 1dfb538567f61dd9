"""Which first pass suits a grammar, and how one utterance's pass hands over to the next."""

from typing import TypeAlias

from lipwise.listening.dictation_pass import DictationPass
from lipwise.listening.first_pass import FirstPass
from lipwise.listening.multitape.passes import TapePass
from lipwise.listening.scores import scored
from lipwise.listening.setup import Setup
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.dictation import CompiledDictation

Pass: TypeAlias = FirstPass | TapePass


def first_pass(setup: Setup, compiled: CompiledGrammar, start: int) -> Pass:
    if isinstance(compiled, CompiledDictation):
        return DictationPass(setup, compiled, start)
    return (TapePass if setup.options.decoder == "multitape" else FirstPass)(setup, compiled, start)


def next_pass(setup: Setup, compiled: CompiledGrammar, last: Pass) -> Pass:
    """It has heard whatever `last` took in beyond its own end."""
    if isinstance(last, TapePass):
        dictated = isinstance(compiled, CompiledDictation)
        return first_pass(setup, compiled, last.end) if dictated else last.successor(compiled)
    following, blocks = first_pass(setup, compiled, last.end), last.unfinished()
    for block, scores in zip(blocks, scored(setup, compiled, [b.features for b in blocks]), strict=True):
        if isinstance(following, TapePass):
            following.take(block, scores)
        else:
            following.hear(block, scores, replay=True)
    return following
