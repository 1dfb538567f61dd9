"""Vosk's meaning of a phrase list: the phrases are favoured, but their words may come in any order."""

import hashlib
import re
from collections.abc import Sequence

from lipwise.errors import GrammarError
from lipwise.language.grammar.jsgf import parse_jsgf
from lipwise.language.grammar.phrases import phrase_text
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.vocabulary import check_unlisted
from lipwise.language.limits import MAX_WORD_LENGTH
from lipwise.language.text import Source, quote, split_words
from lipwise.model.hmm import Model

_NAME = "phrase_list"
_PHRASE_ODDS = 100  # for a whole phrase, against one of its words alone
_NAMED = 10  # skipped words in the warning


def word_loop(phrases: Sequence[str], model: Model, lexicon: Lexicon) -> Grammar:
    """As in Vosk, a word that the model cannot say is skipped, with a warning."""
    lines = [split_words(line) for line in phrase_text(phrases, _NAME).splitlines()]
    words = dict.fromkeys(word for line in lines for word in line)
    check_unlisted((word for word in words if len(word) <= MAX_WORD_LENGTH), lexicon, _NAME)
    tokens = {word: _token(word) for word in words if _can_say(word, model, lexicon)}
    skipped = [quote(word) for word in words if word not in tokens]
    listed = ", ".join(skipped[:_NAMED]) + (f" and {len(skipped) - _NAMED} more" if skipped[_NAMED:] else "")
    if not tokens:
        raise GrammarError(f"{_NAME}: it has no word that the model can say. {listed}".strip())
    whole = dict.fromkeys(" ".join(tokens[word] for word in line if word in tokens) for line in lines)
    rule = f"(/{_PHRASE_ODDS}/ ({' | '.join(filter(None, whole))}) | /1/ ({' | '.join(tokens.values())}))+"
    # Grammars of equal text share their warnings, so the text must tell of what was skipped.
    mark = hashlib.sha256(listed.encode()).hexdigest()
    file = parse_jsgf(Source(_NAME, f"#JSGF V1.0;\ngrammar phrases; // {mark}\npublic <speech> = {rule};"))
    if skipped:
        file.warnings["skipped"] = f"{_NAME}: skipped, since the model cannot say them: {listed}."
    return Grammar(_NAME, [file])


def _token(word: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", word) + '"'


def _can_say(word: str, model: Model, lexicon: Lexicon) -> bool:
    try:
        variants = lexicon.pronounce(word)[0] if len(word) <= MAX_WORD_LENGTH else ()
    except GrammarError:
        return False
    return any(all(unit in model.units.index for unit in variant) for variant in variants)
