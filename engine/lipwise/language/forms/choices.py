"""The listed values that a request names, and the words that stand where one should."""

import difflib
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from lipwise.language.forms.english import DETERMINERS, KNOWN, MODIFIERS, PRONOUNS
from lipwise.language.forms.mention import Mention
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.tokens import Request, words_of

_LIKENESS = 0.82  # of two spellings, from which one is offered for the other; one letter in six, set by hand
_LONGEST_UNLISTED = 3  # words


class Choices:
    def __init__(self, slots: Sequence[Slot]) -> None:
        self._meanings: dict[tuple[str, ...], dict[str, list[str]]] = {}
        for spell in (_as_listed, _variants):  # so a listed name is never taken for another's variant
            found: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
            for slot in slots:
                for value, others in slot.values.items():
                    for words in {words for phrase in (value, *others) for words in spell(phrase)}:
                        found[words][slot.name].append(value)
            self._meanings = dict(found) | self._meanings
        self._meanings = {words: dict(values) for words, values in self._meanings.items() if words}
        self._longest = max(map(len, self._meanings), default=0)
        self._spellings: dict[str, dict[str, tuple[str, ...]]] = defaultdict(dict)  # by first letter
        for words in self._meanings:
            self._spellings[words[0][0]]["".join(words)] = words

    def find(self, request: Request) -> Iterator[Mention]:
        for start in range(len(request.words)):
            for end in range(start + 1, min(start + self._longest, len(request.words)) + 1):
                if (words := request.words[start:end]) in self._meanings:
                    is_modified = request.word(start - 1) in MODIFIERS and not request.is_break(start)
                    is_weak = all(word in KNOWN - {"return"} or word[0].isdigit() for word in words)
                    yield self._mention(start - is_modified, end, words, is_modified, is_weak)

    def unlisted(self, request: Request, taken: Container[int]) -> Iterator[Mention]:
        """Each run of strange words, which is weak unless it is spelled nearly as a value is."""
        start = 0
        while start < len(request.words):
            end = start
            while _is_strange(request, end, taken) and (end == start or not request.is_break(end)):
                end += 1
            is_verb = request.word(end) in DETERMINERS | {"me", "us", "it"} and not request.is_break(end)
            if 0 < end - start <= _LONGEST_UNLISTED and not is_verb:
                spelling = "".join(request.words[start:end])
                spellings = self._spellings.get(spelling[0], {})
                close = difflib.get_close_matches(spelling, spellings, 1, _LIKENESS)
                if close:
                    yield self._mention(start, end, spellings[close[0]], close[0] != spelling, True)
                else:
                    yield Mention(start, end, "choice", (), is_weak=True)
            start = max(end, start + 1)

    def _mention(self, start: int, end: int, words: tuple[str, ...], doubtful: bool, weak: bool) -> Mention:
        slots = {name: tuple(values) for name, values in self._meanings[words].items()}
        values = tuple(dict.fromkeys(value for listed in slots.values() for value in listed))
        return Mention(start, end, "choice", values, is_doubtful=doubtful, is_weak=weak, slots=slots)


def _is_strange(request: Request, at: int, taken: Container[int]) -> bool:
    word = request.word(at)
    return word.isalpha() and word not in KNOWN and word not in PRONOUNS and at not in taken


def _as_listed(phrase: str) -> list[tuple[str, ...]]:
    return [words_of(phrase)]


def _variants(phrase: str) -> list[tuple[str, ...]]:
    """Its plural, without its article, and an abbreviation letter by letter."""
    words = words_of(phrase)
    variants = [(*words[:-1], words[-1] + "s"), words[words[0] == "the" :]]
    spelled = [tuple(word) if word.isalpha() and len(word) <= 3 else (word,) for word in words]
    if len(words) == 1:
        return [*variants, spelled[0]]
    return [*variants, (*words[:-1], *spelled[-1])]
