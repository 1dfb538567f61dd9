"""Resolves rule references, within a grammar and across its imports."""

from collections.abc import Callable
from difflib import get_close_matches

from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.jsgf import GRAMMAR_NAME, parse_jsgf
from lipwise.language.grammar.rules import Reference, Repeat, Rule, RuleFile
from lipwise.language.limits import MAX_IMPORTS
from lipwise.language.text import Source


def link(main: RuleFile, find: Callable[[str], Source | None], hint: str) -> list[RuleFile]:
    """Points every reference at its rule, and returns all the grammars involved, `main` first.

    `find` is the only way to another grammar. It is given dotted identifiers, never a path.
    `hint` says where it looks.
    """
    linker = _Linker(main, find, hint)
    for file in linker.files:  # grows as imports are found
        linker.resolve(file)
    return linker.files


class _Linker:
    def __init__(self, main: RuleFile, find: Callable[[str], Source | None], hint: str) -> None:
        self.files = [main]
        self._by_name = {main.name: main}
        self._find = find
        self._hint = hint

    def resolve(self, file: RuleFile) -> None:
        visible: dict[str, set[Rule]] = {}  # under simple names, and names qualified without the package
        for statement in {statement.name: statement for statement in file.imports}.values():
            grammar, _, name = statement.name.rpartition(".")
            if not grammar:
                cause = f"an import names a grammar and a rule, as in <{name}.rule> or <{name}.*>."
                raise file.source.error(statement.offset, cause)
            other = self._grammar(grammar, file, statement)
            rules = other.rules.values() if name == "*" else [_public_rule(other, name, file, statement)]
            for rule in rules:
                if rule.public:
                    visible.setdefault(rule.name, set()).add(rule)
                    visible.setdefault(f"{grammar.rpartition('.')[2]}.{rule.name}", set()).add(rule)
        for reference in file.references:
            reference.rule = self._rule(reference, file, visible)

    def _rule(self, reference: Reference, file: RuleFile, visible: dict[str, set[Rule]]) -> Rule:
        grammar, _, name = reference.name.rpartition(".")
        local = grammar in ("", file.name, file.name.rpartition(".")[2])
        if local and name in file.rules:
            return file.rules[name]
        if rules := visible.get(reference.name):
            if len(rules) > 1:
                homes = " and ".join(sorted(rule.source.name for rule in rules))
                cause = f"<{reference.name}> is in {homes}. Put one's full name before it."
                raise file.source.error(reference.offset, cause)
            return next(iter(rules))
        if not local:
            return _public_rule(self._grammar(grammar, file, reference), name, file, reference)
        if f"<{reference.name}>" == WILDCARD:  # only now, so that a grammar's own rule of that name wins
            return Rule(reference.name, Repeat(WILDCARD), False, file.source, reference.offset)
        close = get_close_matches(name[:50], [*file.rules, *visible][:500], n=1)
        hint = f" Did you mean <{close[0]}>?" if close else ""
        raise file.source.error(reference.offset, f"<{reference.name}> is not defined.{hint}")

    def _grammar(self, name: str, file: RuleFile, reference: Reference) -> RuleFile:
        if name not in self._by_name:
            if len(self._by_name) > MAX_IMPORTS:
                raise file.source.error(reference.offset, f"over {MAX_IMPORTS} grammars are imported.")
            source = self._find(name) if GRAMMAR_NAME.fullmatch(name) else None
            if source is None:
                raise file.source.error(
                    reference.offset, f'there is no grammar "{name}" to import. {self._hint}'
                )
            known = next((other for other in self.files if other.source == source), None)
            if known is None:
                self.files.append(known := parse_jsgf(source))
            self._by_name[name] = known
        return self._by_name[name]


def _public_rule(other: RuleFile, name: str, file: RuleFile, reference: Reference) -> Rule:
    if name not in other.rules:
        raise file.source.error(reference.offset, f"{other.source.name} has no rule <{name}>.")
    if not other.rules[name].public:
        raise file.source.error(
            reference.offset, f'<{name}> is private. Mark it "public" in {other.source.name}.'
        )
    return other.rules[name]
