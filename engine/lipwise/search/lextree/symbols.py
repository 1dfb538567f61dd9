"""The words of a language model as they are printed, with boosted terms as their user typed them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from lipwise.language.text import fold


class SymbolTable:
    def __init__(
        self,
        words: Sequence[str],
        added: Sequence[str] = (),
        terms: Mapping[tuple[int, ...], Sequence[str]] | None = None,
    ) -> None:
        """The `added` words are numbered after `words`. `terms` gives the text of runs of word numbers."""
        self._words, self._added = words, added
        self._terms: dict[int, list[tuple[tuple[int, ...], Sequence[str]]]] = defaultdict(list)
        self._typed: dict[str, list[Sequence[str]]] = defaultdict(list)  # by their first word, folded
        for run, typed in sorted((terms or {}).items(), key=lambda term: len(term[0])):
            self._terms[run[0]].append((run, typed))
            self._typed[fold(typed[0])].append(typed)

    def texts(self, numbers: Sequence[int]) -> list[str]:
        texts = [self._plain(number) for number in numbers]
        for at in reversed(range(len(numbers))):
            for run, typed in self._terms.get(numbers[at], ()):
                if tuple(numbers[at : at + len(run)]) == run:
                    texts[at : at + len(run)] = typed
        return texts

    def restyled(self, words: Sequence[str]) -> list[str]:
        """Another recogniser's words, with the boosted terms among them as they were typed."""
        texts, folded = list(words), [fold(word) for word in words]
        for at in reversed(range(len(words))):
            for typed in self._typed.get(folded[at], ()):
                if folded[at : at + len(typed)] == [fold(word) for word in typed]:
                    texts[at : at + len(typed)] = typed
        return texts

    def is_boosted(self, word: str) -> bool:
        """Whether it is a term by itself. The common words of a phrase are not."""
        return any(len(typed) == 1 for typed in self._typed.get(fold(word), ()))

    def is_word(self, number: int, text: str) -> bool:
        return number >= 0 and fold(self._plain(number)) == fold(text)

    def _plain(self, number: int) -> str:
        return self._words[number] if number < len(self._words) else self._added[number - len(self._words)]
