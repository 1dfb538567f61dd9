"""Which interpreter each kind of grammar has."""

from lipwise.interpret.commands.interpreter import CommandInterpreter
from lipwise.interpret.dictation.interpreter import DictationInterpreter
from lipwise.interpret.interpreter import Interpreter
from lipwise.interpret.requests.interpreter import RequestInterpreter
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.grammar_cache import GrammarCache

INTERPRETERS: dict[type[Grammar], type[Interpreter]] = {
    Grammar: CommandInterpreter,
    Dictation: DictationInterpreter,
    RequestGrammar: RequestInterpreter,
}
"""A new kind of grammar needs an entry here and nothing else."""


def interpreter_type(grammar: Grammar) -> type[Interpreter]:
    return next(INTERPRETERS[kind] for kind in type(grammar).__mro__ if kind in INTERPRETERS)


def compile_grammar(cache: GrammarCache, grammar: Grammar) -> CompiledGrammar:
    return interpreter_type(grammar).compile(cache, grammar)
