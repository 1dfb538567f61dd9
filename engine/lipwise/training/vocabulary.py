"""The units of a new model, and the pronunciations of its manifest's words in them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.cmudict import PHONES, Variants
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Model, Units
from lipwise.search.pronunciations import lexicon_of
from lipwise.search.static.compiled import StaticGrammar
from lipwise.training.plan import Plan

SILENCE_UNIT = "SIL"
_STATES_A_PHONE = 3
_WORD_STATES = (5, 36)  # the fewest and most of a whole word; set by hand


class Vocabulary:
    def __init__(self, plan: Plan) -> None:
        self._whole_words = plan.units == "words"
        self._lexicon = Lexicon.cmudict()
        self._arpabet = True
        if plan.lexicon is not None:
            given = Lexicon.load(plan.lexicon)
            try:
                self._lexicon = self._lexicon.extended(given)
                self._lexicon.check_units(PHONES)
            except GrammarError:
                self._lexicon, self._arpabet = given, False
        self.warnings: dict[str, str] = {}
        self._phones: dict[str, Variants] = {}

    def phones(self, word: str) -> Variants:
        """A word's pronunciations. A whole word needs only their length, so its letters will do instead."""
        if word not in self._phones:
            try:
                self._phones[word], warning = self._lexicon.pronounce(word)
            except GrammarError:
                if not self._whole_words:
                    raise
                self._phones[word], warning = (tuple(word),), None
            if warning and not self._whole_words:
                self.warnings[word] = warning
        return self._phones[word]

    def least_frames(self, words: Iterable[str]) -> int:
        return sum(self._states(word) for word in words)

    def units(self, words: Iterable[str]) -> tuple[Units, Mapping[str, Variants], bool]:
        """The units, the pronunciations in them, and whether they cover all of English."""
        spoken = sorted(set(words))
        if self._whole_words:
            pronunciations: dict[str, Variants] = {word: ((word,),) for word in spoken}
            lengths = {word: self._states(word) for word in spoken}
        else:
            pronunciations = {word: self.phones(word) for word in spoken}
            used = {
                phone for variants in pronunciations.values() for variant in variants for phone in variant
            }
            lengths = dict.fromkeys(sorted(used), _STATES_A_PHONE)
        lengths = {SILENCE_UNIT: 3} | lengths
        units = Units(tuple(lengths), np.array(list(lengths.values()), np.int32), 0)
        return units, pronunciations, self._arpabet and not self._whole_words

    def _states(self, word: str) -> int:
        states = _STATES_A_PHONE * min(map(len, self.phones(word)))
        return int(np.clip(states, *_WORD_STATES)) if self._whole_words else states


def with_grammar(model: Model, grammar: Grammar | None, warn: Callable[[str], None]) -> Model:
    """The model with a grammar of its own: `grammar` if it can say that, or else any run of its words."""
    if grammar is not None:
        try:
            StaticGrammar(model, Grammar.parse(grammar.source, name=grammar.name), lexicon_of(model))
            return replace(model, grammar=grammar.source)
        except GrammarError as error:
            warn(f"The bundle takes any run of its words instead of this grammar: {error}")
    escaped = (word.replace("\\", "\\\\").replace('"', '\\"') for word in model.pronunciations)
    choices = " | ".join(f'"{word}"' for word in escaped)
    return replace(model, grammar=f"#JSGF V1.0;\ngrammar words;\npublic <words> = ({choices})+;\n")
