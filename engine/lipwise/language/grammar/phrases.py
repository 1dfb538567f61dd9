"""Phrase lists: one phrase a line, or a JSON array of phrases as Vosk takes them."""

import json
import re
from collections.abc import Iterable, Iterator

from lipwise.errors import GrammarError
from lipwise.language import allowance
from lipwise.language.grammar.rules import Choice, Rule, RuleFile, series
from lipwise.language.limits import MAX_GRAMMAR_BYTES, MAX_ITEMS, MAX_WORD_LENGTH
from lipwise.language.text import Source, check_size, decode_text, quote, split_words

_COMMENT = re.compile(r"(?<!\S)(#(?!\d)|//)")  # "#9" is a word
_OPERATOR = re.compile(r"[|<>\[\]{}]")
_JSON_ARRAY = re.compile(r'\s*+\[\s*+"')
_ANYTHING_ELSE = re.compile(r"\[unk\]|<unk>", re.IGNORECASE)  # needless here: other speech is always rejected


def phrase_text(phrases: Iterable[str], name: str) -> str:
    """A phrase list whose nth line is the nth phrase, and in which nothing reads as a comment."""
    if isinstance(phrases, str | bytes):
        raise GrammarError(f"{name}: expected a list of phrases, not one string.")
    lines, size = [], 0
    for number, phrase in enumerate(phrases, 1):
        if not isinstance(phrase, str):
            raise GrammarError(f"{name}: phrase {number} is {type(phrase).__name__}, not text.")
        lines.append(re.sub(r"(?<!\S)(?=#(?!\d)|//)", '"', " ".join(phrase.split())) + "\n")
        if (size := size + len(lines[-1])) > MAX_GRAMMAR_BYTES:
            break
    text = "".join(lines)
    check_size(text, name, MAX_GRAMMAR_BYTES)
    return decode_text(text, name)


def parse_phrases(source: Source) -> RuleFile:
    if _JSON_ARRAY.match(source.text):
        source = Source(source.name, phrase_text(_json_array(source), source.name))
    file = RuleFile(source)
    phrases: dict[tuple[str, ...], None] = {}
    count = 0
    for offset, line in _lines(source):
        if not (words := split_words(line)):
            continue
        if (count := count + len(words) + 1) > MAX_ITEMS:
            raise source.error(offset, f"the list is too large: over {MAX_ITEMS:,} words and phrases.")
        allowance.check(count)
        column = 0
        for word in words:
            column = line.index(word, column)
            if len(word) > MAX_WORD_LENGTH:
                cause = f"the word {quote(word)} is over {MAX_WORD_LENGTH} characters long."
                raise source.error(offset + column, cause)
            file.word_offsets.setdefault(word, offset + column)
        phrases[tuple(words)] = None
    if not phrases:
        raise source.error(0, "there are no phrases. Write one a line, or a JSGF grammar.")
    body = Choice(tuple(series([*words]) for words in phrases))
    file.rules["phrase"] = Rule("phrase", body, True, source, 0)
    return file


def _json_array(source: Source) -> list[str]:
    try:
        return json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(error.pos, f"the JSON list of phrases is faulty: {error.msg}.") from error
    except (ValueError, RecursionError) as error:
        raise source.error(0, "a JSON list of phrases holds only strings.") from error


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    for match in re.finditer(r"\S.*", source.text):
        line = _COMMENT.split(match[0], maxsplit=1)[0]
        line = _ANYTHING_ELSE.sub(lambda found: " " * len(found[0]), line)
        if operator := _OPERATOR.search(line):
            cause = f'"{operator[0]}" has no meaning in a phrase list. Write one phrase a line, or use JSGF.'
            raise source.error(match.start() + operator.start(), cause)
        yield match.start(), line
