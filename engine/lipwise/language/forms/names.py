"""A person's name, which only the words before it, or the question, can tell from other words."""

from collections.abc import Container, Iterator

from lipwise.language.forms.english import DETERMINERS, KNOWN, PREPOSITIONS
from lipwise.language.forms.mention import Mention
from lipwise.language.forms.spelled import spelling_at
from lipwise.language.forms.tokens import Request, pattern

_LONGEST = 4  # words
_ANNOUNCED = pattern(r"(?:sur)?names?(?: is| of| will be| would be)?|call me|im called|i am called|under")
_ANSWERED = pattern(r"its|it is|this is|im|i am|for|put|thats")
_SPELLED = pattern(r"(?:(?:thats|that is|its|it is) )?(?:spelled|spelt)|thats|that is")
_AFTER_A_VERB = DETERMINERS | PREPOSITIONS | {"me", "it", "us", "you"}
_ALSO_NAMES = frozenset(["will", "may", "hope", "love", "price", "day", "good", "child", "guest"])
_NO_NAMES = frozenset(
    ["name", "names", "surname", "number", "phone", "code", "pardon", "cancel", "nothing", "none"]
)


def find_names(request: Request, taken: Container[int], *, asked: bool) -> Iterator[Mention]:
    """`taken` are the tokens of other values."""
    starts = {end: True for _, end, _ in request.find(_ANNOUNCED)}
    if asked:
        first = next((at for at in range(len(request.words)) if _may_be_name(request, at)), 0)
        is_answer = all(word in KNOWN for word in request.words[:first]) and request.is_break(first)
        starts = (
            {end: False for _, end, _ in request.find(_ANSWERED)}
            | ({first: False} if is_answer else {})
            | starts
        )
    for start, is_announced in starts.items():
        end = start
        while end - start < _LONGEST and _may_be_name(request, end) and not spelling_at(request, end)[1]:
            if end > start and (request.is_break(end) or end in taken):
                break
            end += 1
        words = (
            [word.title() if word.islower() else word for word in request.said(start, end).split()]
            if end > start
            else []
        )
        is_a_verb = request.word(end) in _AFTER_A_VERB and not request.is_break(end) and end + 1 not in taken
        lead = next((stop for at, stop, _ in request.find(_SPELLED) if at == end), end)
        spelled_to, spelling = spelling_at(request, lead + (request.word(lead) == "." and lead > start))
        if spelling:
            words, end = _respelled(words, spelling), spelled_to
        if words and (is_announced or spelling or not is_a_verb):
            # "I am thinking" has the form of "I am Sterling".
            is_doubtful = not is_announced and not spelling and words[0].endswith(("ing", "ed")) and start > 0
            yield Mention(start, end, "name", (" ".join(words),), is_doubtful=is_doubtful)


def _may_be_name(request: Request, at: int) -> bool:
    word = request.word(at)
    if word in _ALSO_NAMES:
        return request.is_break(at + 1) or request.word(at + 1) not in KNOWN
    return word.isalpha() and word not in KNOWN and word not in _NO_NAMES


def _respelled(words: list[str], spelling: str) -> list[str]:
    """The spelling stands for the word that begins as it does, or else it is one more."""
    at = next((at for at in reversed(range(len(words))) if words[at][0] == spelling[0]), None)
    at = 0 if at is None and len(words) == 1 else len(words) if at is None else at
    return [*words[:at], spelling, *words[at + 1 :]]
