"""Word errors of free text. Case, punctuation, numerals, contractions and hesitations do not count."""

from collections.abc import Iterable

from lipwise.evaluation.accuracy import edit_distance
from lipwise.language.display import spoken_forms

_IGNORED = frozenset(["ah", "er", "erm", "hmm", "mhm", "mm", "uh", "uhm", "um", "umm"])
_IN_FULL = {
    "can't": "can not",
    "cannot": "can not",
    "won't": "will not",
    "gonna": "going to",
    "wanna": "want to",
}
_ENDINGS = {"n't": "not", "'d": "would", "'ll": "will", "'m": "am", "'re": "are", "'ve": "have"}
_IS = frozenset(
    ["he's", "here's", "it's", "she's", "that's", "there's", "what's", "who's"]
)  # not possessives


def normalised(text: str) -> list[str]:
    spoken = (word for token in text.split() for form in spoken_forms(token)[:1] for word in form)
    return [part for word in spoken if word not in _IGNORED for part in _in_full(word)]


def word_errors(pairs: Iterable[tuple[str, str]]) -> tuple[int, int]:
    """Of pairs of a reference and a hypothesis. Also gives the number of words in the references."""
    sentences = [(normalised(said), normalised(found)) for said, found in pairs]
    return sum(edit_distance(*pair) for pair in sentences), sum(len(said) for said, _ in sentences)


def _in_full(word: str) -> list[str]:
    if word in _IN_FULL:
        return _IN_FULL[word].split()
    if word in _IS:
        return [word[:-2], "is"]
    ending = next((ending for ending in _ENDINGS if word.endswith(ending)), None)
    return [word.removesuffix(ending), _ENDINGS[ending]] if ending else [word]
