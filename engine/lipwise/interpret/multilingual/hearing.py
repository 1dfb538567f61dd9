"""The speech model's words, with its times trimmed to where our acoustic model hears a voice."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lipwise.acoustic.utterance import Utterance
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.interpret.dictation.context import Piece
from lipwise.language.text import fold, split_words
from lipwise.pretrained.model import Token, Transcription
from lipwise.results import Word
from lipwise.sliding import runs_of
from lipwise.units import seconds_to_frames

_LEAST_LOG = -3.0
# In frames, and set by hand:
_SHORTEST_VOICE = 3
_SLACK = 20  # by which the model's times may miss a word
_PAUSE = 30  # no word has a longer one inside it
_FULL_WIDTH = "\uff01\uff0c\uff1a\uff1b\uff1f\u0964\u060c\u061f"  # marks of other scripts


def timed_pieces(
    text: Transcription, utterance: Utterance, evidence: FrameEvidence, known: Sequence[Piece] = ()
) -> list[Piece]:
    """Of the tokens after the `known` ones. A token without a voice near it is left out: it is made up."""
    runs = (range(run.start, run.stop) for run in runs_of(evidence.is_speech))
    voiced = np.array([frame for run in runs if len(run) >= _SHORTEST_VOICE for frame in run], int)
    earliest = known[-1].words[-1].end if known else utterance.time(0)
    pieces, opening = list[Piece](), ""
    for token, times in [*zip(text.tokens, text.times, strict=True)][len(known) :]:
        if not (words := words_in(token.text)):  # as French sets off its marks
            if pieces and token.text not in "\u00ab\u2013-":
                last = pieces[-1].token
                pieces[-1] = pieces[-1]._replace(token=last._replace(text=f"{last.text}\xa0{token.text}"))
            else:
                opening += f"{token.text}\xa0"
            continue
        if (frames := _voiced_part(voiced, *map(seconds_to_frames, times))) is None:
            continue
        start = max(utterance.time(frames.start), earliest)
        earliest = max(utterance.time(frames.stop), round(start + 0.01 * len(words), 3))
        chance = math.exp(mean_log([token]))
        edges = np.linspace(start, earliest, len(words) + 1).round(3)
        timed = (Word(w, float(edges[n]), float(edges[n + 1]), round(chance, 3)) for n, w in enumerate(words))
        pieces.append(Piece(token._replace(text=opening + token.text), tuple(timed), chance=chance))
        opening = ""
    return pieces


def words_in(token: str) -> list[str]:
    words = (fold(word).strip(_FULL_WIDTH) for word in split_words(token))
    return [word for word in words if word]


def mean_log(tokens: Sequence[Token]) -> float:
    """For each word. A script without spaces has clauses for tokens, and about a word in two characters."""
    count = sum(max(sum(ord(c) >= 0x2E80 for c in token.text) / 2, 1) for token in tokens)
    return (
        max(math.fsum(token.log_probability for token in tokens) / count, _LEAST_LOG)
        if tokens
        else _LEAST_LOG
    )


def restyled(piece: Piece, terms: dict[str, str]) -> Piece:
    """With the words of boosted terms as they were typed. `terms` has them by their folded form."""
    text = piece.token.text
    for word in split_words(text):
        text = text.replace(word, terms.get(fold(word), word))
    words = tuple(replace(word, word=terms.get(word.word, word.word)) for word in piece.words)
    return piece._replace(token=piece.token._replace(text=text), words=words)


def shown_words(pieces: Sequence[Piece]) -> tuple[Word, ...]:
    return tuple(replace(p.words[0], word=p.token.text, end=p.words[-1].end) for p in pieces)


def _voiced_part(voiced: np.ndarray, start: int, end: int) -> range | None:
    """The model gives each pause to a word beside it, so this is the longest run of the `voiced` frames."""
    inside = voiced[(voiced >= start) & (voiced < end)]
    if not len(inside):
        return (
            range(start, end)
            if (abs(voiced - (start + end) / 2) <= _SLACK + (end - start) / 2).any()
            else None
        )
    run = max(np.split(inside, np.flatnonzero(np.diff(inside) > _PAUSE) + 1), key=len)
    return range(int(run[0]), int(run[-1]) + 1)
