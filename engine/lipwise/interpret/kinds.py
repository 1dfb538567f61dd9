"""Which interpreter each kind of grammar has."""

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.errors import GrammarError
from lipwise.interpret.commands.interpreter import CommandInterpreter
from lipwise.interpret.dictation.interpreter import DictationInterpreter
from lipwise.interpret.interpreter import Interpreter
from lipwise.interpret.multilingual.commands import MultilingualCommands
from lipwise.interpret.multilingual.dictation import MultilingualDictation
from lipwise.interpret.requests.interpreter import RequestInterpreter
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.pretrained.model import SpeechModel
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


def multilingual_interpreter(scorer: AcousticScorer, model: SpeechModel, grammar: Grammar) -> Interpreter:
    """For a language other than English. The `scorer` is that of English dictation."""
    if isinstance(grammar, Dictation):
        return MultilingualDictation(scorer, model, grammar)
    if type(grammar) is not Grammar:
        raise GrammarError(
            f"{grammar.name}: menus, forms and confirm understand only English. Leave out the language, or "
            "use JSGF or a phrase list."
        )
    return MultilingualCommands(scorer, model, grammar)
