"""Which of a draft's new words to show, to settle and to promise, by the chance that each will stand."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from lipwise.acoustic.search import DecodeResult
from lipwise.fusion.confidence import logistic
from lipwise.interpret.dictation.context import Dictated, Piece, words_of
from lipwise.interpret.dictation.decoding import said
from lipwise.language.display import ends_sentence
from lipwise.language.text import fold
from lipwise.language.written import may_go_on
from lipwise.pretrained.model import Transcription
from lipwise.results import Word
from lipwise.search.edits import shared_start
from lipwise.units import Seconds

# That the final of an upload has the same word there, and no other before it. From recipes/captions.py.
STANDS = {
    "bias": -0.663,
    "decoder": 0.948,
    "next": 0.234,
    "mean": 0.071,
    "lead": 0.527,
    "repeated": 0.085,
    "first": -0.302,
    "agreed": 0.422,
    "gop": 1.639,
    "fit": 0.688,
    "margin": 3.133,
    "noisy": -0.794,
}
# That a draft is of speech, and not of music or noise. From the same recipe.
HOLDS_SPEECH = {"bias": 3.704, "usual": 2.802, "blurred": -6.083, "blurred*noisy": 5.916, "noisy": -3.03}
_SPEECH = 0.8  # set by hand: a word that comes a draft late does less harm than one that nobody said
# Chosen on the tuning halves of the dictation sets:
_SHOWN = 0.4
# A word settles at once if it is sure, or else when two drafts agree on it and it is so many seconds old.
_SURE = 0.85
_CHANCES, _AGES = (0.5, 0.85), (1.5, 0.6)
_PATIENCE: Seconds = 2.2  # after which it does in any case, so that the window moves on
# A doubtful word that has settled waits so many seconds to be promised, in case its final knows better.
_SAFE, _WAIT = 0.85, 5.0


def with_features(
    pieces: Sequence[Piece],
    decoded: DecodeResult,
    others: Sequence[Transcription],
    heard: Sequence[Word],
    known: Dictated,
) -> tuple[Piece, ...]:
    """The `pieces` are the last words of `decoded`. `heard` is what the first pass has in their place."""
    texts = [fold(word.word) for word in words_of(pieces)]
    repeated = shared_start(texts, [fold(word.word) for word in words_of(known.tentative)])
    best, *competing = ([word for group in said(other.tokens) for word in group] for other in others)
    leads = [others[0].log_probability - other.log_probability for other in others[1:]]
    forks = [
        (shared_start(best, words), lead)
        for words, lead in zip(competing, leads, strict=True)
        if words != best
    ]
    logs = [piece.token.log_probability for piece in pieces]
    acoustic = decoded.word_features[0][len(decoded.best.spans) - len(texts) :]
    common = {name: decoded.features[name] for name in ("bias", "fit", "margin", "noisy")}
    found, start, before = [], 0, known.settled[-1].words[-1].end if known.settled else 0.0
    for at, piece in enumerate(pieces):
        end, last = start + len(piece.words), piece.words[-1]
        inside = [word for word in heard if before <= (word.start + word.end) / 2 < last.end]
        features = {
            "decoder": log_odds_of(logs[at]),
            "next": log_odds_of(logs[at + 1]) if at + 1 < len(logs) else 0.0,
            "mean": max(sum(logs) / len(logs), -3.0),
            "lead": min([4.0, *(lead for fork, lead in forks if start <= fork < end)]) / 4,
            "repeated": float(end <= repeated),
            "first": float(not known.settled and not at),
            "agreed": float(texts[start] in (fold(word.word) for word in inside)),
            "gop": min(word["gop"] for word in acoustic[start:end]),
        }
        found.append(piece._replace(features=common | features, chance=logistic(STANDS, common | features)))
        start, before = end, last.end
    return tuple(found)


def holds_speech(pieces: Sequence[Piece]) -> bool:
    return bool(pieces) and logistic(HOLDS_SPEECH, draft_features(pieces)) >= _SPEECH


def draft_features(pieces: Sequence[Piece]) -> dict[str, float]:
    """One likely word among unlikely ones is what music gives, so a draft is judged as a whole."""
    odds = [log_odds_of(math.log(piece.chance + 1e-9)) for piece in pieces]
    common = pieces[0].features
    blurred = 5 * (1 - common["margin"])  # its words hardly stand out from silence, which only noise excuses
    return {"bias": 1.0, "usual": sum(odds) / len(odds), "blurred": blurred, "noisy": common["noisy"]}


def advanced(
    known: Dictated, tail: tuple[Piece, ...], now: Seconds, reject_below: float, *, may_promise: bool
) -> Dictated:
    """The newest piece never settles: its punctuation is the speech model's guess at the end of the audio."""

    def settles(piece: Piece) -> bool:
        chance, age = piece.chance, now - piece.words[-1].end
        is_confirmed = piece.features["repeated"] and age >= np.interp(chance, _CHANCES, _AGES)
        return bool(chance >= _SURE or is_confirmed or age >= _PATIENCE)

    def is_safe(piece: Piece) -> bool:
        return piece.chance >= _SAFE or now - piece.words[-1].end >= _WAIT

    settled = known.settled + tuple(takewhile(settles, tail[:-1]))
    count = len(settled) - len(known.settled)
    is_accepted = any(piece.chance > max(reject_below, _SAFE) for piece in settled)
    held_back = known.held_back or (count > 0 and not may_promise)
    promised = _closed([*takewhile(is_safe, settled)]) if is_accepted and not held_back else known.promised
    return replace(
        known,
        settled=settled,
        promised=promised,
        held_back=held_back,
        tentative=tail[count:],
    )


def shown(known: Dictated) -> tuple[Piece, ...]:
    """Up to the first piece that is both new and doubtful."""
    likely = takewhile(lambda piece: piece.features["repeated"] or piece.chance >= _SHOWN, known.tentative)
    return (*known.settled, *likely) if known.is_speech else ()


def _closed(pieces: Sequence[Piece]) -> int:
    """How many of them are written the same whatever follows. "Twenty" may yet become $25."""
    ends = (
        at
        for at, piece in enumerate(pieces, 1)
        if not may_go_on(fold(piece.words[-1].word)) or ends_sentence(piece.token.text)
    )
    return max(ends, default=0)


def log_odds_of(log_probability: float) -> float:
    chance = math.exp(log_probability)
    return math.log((chance + 0.01) / (1.01 - chance)) / 2
