"""What dictation knows of the utterance that is under way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lipwise.pretrained.model import Token
from lipwise.results import Word


class Piece(NamedTuple):
    """One of the speech model's tokens, and the words that it was said as."""

    token: Token
    words: tuple[Word, ...]
    features: Mapping[str, float] = {}  # of the chance that it will stand
    chance: float = 0.0


@dataclass(frozen=True)
class Dictated:
    continues: bool = False  # the last utterance was cut in mid-sentence
    cut_short: bool = False  # and so is this one
    is_speech: bool = False  # a draft has shown that this is no music or noise; until then nothing is shown
    settled: tuple[Piece, ...] = ()  # no later draft changes them
    promised: int = 0  # and so many of them are stable: nor does the final
    held_back: bool = False  # one of them is left to the final, and so are all after it
    tentative: tuple[Piece, ...] = ()  # what followed them in the last draft
    language: str | None = None  # of the last utterance, if languages are told apart
    drafted_in: str = "en"  # and of the drafts

    @property
    def stable(self) -> tuple[Piece, ...]:
        return self.settled[: self.promised]


def words_of(pieces: Sequence[Piece]) -> tuple[Word, ...]:
    return tuple(word for piece in pieces for word in piece.words)
