"""The operator's folder of menus, forms and grammars, which callers choose by name."""

import logging
import os
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from lipwise import Grammar, GrammarError, LipwiseError
from lipwise.engine import Engine
from lipwise.language.forms.form import Form
from lipwise.language.forms.reading import SUFFIXES as FORM_SUFFIXES
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import Seconds
from lipwise_service.server.logs import log_event

NAME = re.compile(r"[^\s\[;]+")  # one bare word is a name, so that a misspelt name is an error

_SUFFIXES = (*FORM_SUFFIXES, ".csv", ".tsv", ".xlsx", ".jsgf", ".gram", ".jsg", ".txt")
_POLL: Seconds = 0.5  # a change counts once two looks agree, so that a file is not read half written

_Stamps = dict[Path, tuple[int, int, int]]


@dataclass(frozen=True)
class Named:
    grammar: Grammar | None = None  # the last one that was sound
    compiled: CompiledGrammar | None = None  # held, so that no caller waits for it
    fault: str | None = None  # of the file as it is now


class GrammarFolder:
    """Each worker has its own. A thread watches the files, and replaces `named` whole."""

    def __init__(self, folder: Path | None, engine: Engine, *, logs: bool = True) -> None:
        self.named: Mapping[str, Named] = {}
        self._engine, self._logs = engine, logs
        self._closed = threading.Event()
        if folder is not None:
            self._folder = folder.absolute()
            self._loaded = self._stamps()
            self._reload()
            threading.Thread(target=self._watch, name="lipwise-grammar-folder", daemon=True).start()

    def get(self, name: str) -> Grammar | None:
        if (named := self.named.get(name)) and named.grammar is None:
            raise GrammarError(named.fault)
        return named.grammar if named else None

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        seen = self._loaded
        while not self._closed.wait(_POLL):
            before, seen = seen, self._stamps()
            if seen == before and seen != self._loaded and self._folder.is_dir():
                self._loaded = seen
                self._reload()

    def _stamps(self) -> _Stamps:
        """Of the files in it and in its own folders, and of those that its forms name."""
        stamps: _Stamps = {}
        with suppress(OSError):  # as when a folder is swapped for another
            for path in {*self._folder.glob("*"), *self._folder.glob("*/*"), *_parts(self.named)}:
                if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~")):
                    with suppress(OSError):
                        status = path.stat()
                        stamps[path] = status.st_mtime_ns, status.st_size, status.st_ino
        return stamps

    def _reload(self) -> None:
        """All of it, since one file may be part of another. What has not changed is not compiled again."""
        paths = [path for path in self._loaded if path.parent == self._folder]
        named: dict[str, Named] = {}
        for path in sorted(paths, key=lambda path: (_SUFFIXES.index(path.suffix.lower()), path)):
            if path in _parts(named):  # the forms come first
                continue
            old = self.named.get(path.stem, Named())
            if path.stem in named:
                named[path.stem] = replace(
                    named[path.stem], fault=f"{path.name}: another file has this name."
                )
            else:
                named[path.stem] = self._load(path, old)
        if self._logs:
            _log_changes(self.named, named)
        self.named = named

    def _load(self, path: Path, old: Named) -> Named:
        try:
            if not NAME.fullmatch(path.stem):
                raise GrammarError(f"{path.name}: a grammar's name is one word. Rename the file.")
            grammar = Grammar.load(path)
            grammar = old.grammar if old.grammar is not None and grammar == old.grammar else grammar
            interpreter = self._engine.interpreter(grammar)
            interpreter.prepare()
            return Named(grammar, interpreter.config.compiled)
        except LipwiseError as error:
            return replace(old, fault=str(error).replace(f"{self._folder}{os.sep}", ""))
        except Exception:  # or one file would end the watching of all
            logging.getLogger("lipwise").exception("internal_error")
            return replace(old, fault=f"{path.name}: the server failed to load it.")


def _parts(named: Mapping[str, Named]) -> set[Path]:
    return {
        path for entry in named.values() if isinstance(entry.grammar, Form) for path in entry.grammar.files
    }


def _log_changes(before: Mapping[str, Named], after: Mapping[str, Named]) -> None:
    for name, new in after.items():
        old = before.get(name, Named())
        if new.fault is not None and new.fault != old.fault:
            log_event("grammar_faulty", logging.WARNING, name=name, fault=new.fault, kept=bool(new.grammar))
        if new.compiled is not None and new.grammar is not old.grammar:
            log_event("grammar_loaded", name=name, warnings=list(new.compiled.warnings))
    for name in before.keys() - after.keys():
        log_event("grammar_removed", name=name)
