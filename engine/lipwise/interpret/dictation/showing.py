"""Dictated words, with the speech model's capitals and punctuation."""

import math
from collections.abc import Sequence

from lipwise.acoustic.config import DecodeConfig
from lipwise.interpret.dictation.context import Piece
from lipwise.language.display import display, punctuated, spoken_forms
from lipwise.pretrained.model import Token
from lipwise.results import Word
from lipwise.search.lextree.compiled import CompiledDictation

_NO_NAME = math.log(2e-4)  # few words that are as likely as this are names
_UNPROPOSED = math.log(0.2)  # for a word that is not in the speech model's best text


def pieces_of(words: Sequence[Word], tokens: Sequence[Token]) -> list[Piece]:
    """The `words` may differ from the speech model's `tokens`, or stop before their end."""
    shown = punctuated([word.word for word in words], [token.text for token in tokens])
    return [
        Piece(Token(text, _UNPROPOSED if at is None else tokens[at].log_probability), tuple(words[start:end]))
        for text, start, end, at in shown
    ]


def displayed(
    config: DecodeConfig, words: Sequence[Word], tokens: Sequence[Token], *, continues: bool, ends: bool
) -> tuple[Word, ...]:
    """Whether the words `continue` a sentence, and whether they end one."""
    if not config.model.english:
        return ()
    assert isinstance(config.compiled, CompiledDictation)
    texts = [token.text for token in tokens]
    if (
        continues
        and texts
        and texts[0].istitle()
        and not texts[0].startswith(("I'", "I,"))
        and texts[0] != "I"
    ):
        first = [word for form in spoken_forms(texts[0])[:1] for word in form]
        if config.compiled.lexicon_lm.log_probability(first) > _NO_NAME:
            texts[0] = texts[0].lower()
    return tuple(
        Word(
            text,
            words[start].start,
            words[end - 1].end,
            min(word.confidence or 0 for word in words[start:end]),
        )
        for text, start, end, _ in display(
            [word.word for word in words], texts, begins=not continues, ends=ends
        )
    )
