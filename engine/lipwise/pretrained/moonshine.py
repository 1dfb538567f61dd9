"""Moonshine tiny's decoder, under a beam search that recombines hypotheses.

Two hypotheses that end in the same tokens will go on alike, so the worse one becomes an alternative beginning
of the better. That frees the beam, and gives alternatives all along a long utterance, not only near its end.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from lipwise.pretrained import encoder
from lipwise.pretrained.moonshine_graphs import (
    CROSS_CACHES,
    HEAD_WIDTH,
    HEADS,
    OWN_CACHES,
    POSITIONS,
    decoder_graphs,
)
from lipwise.pretrained.runtime import loaded_once, open_session, read_checked, run
from lipwise.pretrained.transcriber import Token, Transcription
from lipwise.units import SAMPLE_RATE, Floats, Samples, Seconds

_START, _END = 1, 2
_TOKENS_A_SECOND = 7.0  # Moonshine's authors cap English at 6.5
_WIDTH = 4  # hypotheses in the beam
_BEAM = 4.5  # log probability behind the best, beyond which a hypothesis is dropped
_HISTORY = 2  # tokens that two hypotheses must share to be recombined
_MOST_REPEATS = 4  # of a run of tokens; beyond that the decoder is in a loop
_SPACE = "\N{LOWER ONE EIGHTH BLOCK}"

Step: TypeAlias = Callable[[Sequence[int], list[int]], Floats]
"""From each hypothesis's last token and its parent's row, to hypotheses x vocabulary log probabilities."""


@dataclass(frozen=True)
class _Path:
    ids: tuple[int, ...]
    logs: tuple[float, ...]
    score: float
    row: int = 0  # of its parent in the attention caches
    merged: tuple[tuple["_Path", float], ...] = ()  # the paths recombined into it, with what each lost by


class Moonshine:
    trust = 1.0

    def __init__(self, width: int = _WIDTH) -> None:
        """A `width` of one is greedy decoding. Nothing is loaded yet."""
        self._width = width

    def load(self) -> None:
        loaded_once(_open)
        _pieces()

    def transcribe(self, samples: Samples) -> list[Transcription]:
        return self.decode(Steps(encoder.encode(samples)), len(samples) / SAMPLE_RATE)

    def decode(self, step: Step, seconds: Seconds) -> list[Transcription]:
        finished = self._search(step, min(int(_TOKENS_A_SECOND * seconds) + 6, POSITIONS - 1))
        best, *others = sorted(finished, key=lambda path: -path.score)
        found = [
            Transcription(_tokens(path.ids, path.logs), best.score - path.score) for path in (best, *others)
        ]
        for loser, cost in best.merged:
            rest = slice(len(loser.ids), None)
            found.append(
                Transcription(_tokens(loser.ids + best.ids[rest], loser.logs + best.logs[rest]), cost)
            )
        return sorted(found, key=lambda transcription: transcription.cost)

    def _search(self, step: Step, longest: int) -> list[_Path]:
        paths, finished = [_Path((_START,), (0.0,), 0.0)], list[_Path]()
        while paths:
            logs = step([path.ids[-1] for path in paths], [path.row for path in paths])
            kept: dict[tuple[int, ...], _Path] = {}
            for path in self._extensions(paths, logs):
                key = path.ids[-_HISTORY:]
                if path.ids[-1] == _END or len(path.ids) > longest or _is_looping(path.ids):
                    finished.append(path)
                elif key in kept:
                    kept[key] = replace(
                        kept[key], merged=(*kept[key].merged, (path, kept[key].score - path.score))
                    )
                elif len(kept) < self._width:
                    kept[key] = path
            # Scores only fall, so a path that is behind a finished one cannot win.
            done = max((path.score for path in finished), default=-np.inf)
            paths = [path for path in kept.values() if path.score > done - _BEAM]
            paths = paths if paths and paths[0].score > done else []
        return finished

    def _extensions(self, paths: Sequence[_Path], logs: Floats) -> list[_Path]:
        """The best first."""
        totals = logs + np.array([path.score for path in paths], np.float32)[:, None]
        within = np.flatnonzero(totals >= totals.max() - _BEAM)
        best = within[np.argsort(-totals.ravel()[within])][: 2 * self._width - 1]
        return [
            _Path(
                (*paths[row].ids, int(token)),
                (*paths[row].logs, float(logs[row, token])),
                float(totals[row, token]),
                int(row),
                paths[row].merged,
            )
            for row, token in zip(*np.divmod(best, logs.shape[1]), strict=True)
        ]


class Steps:
    """One utterance's `Step`, with its attention caches."""

    def __init__(self, encoded: Floats) -> None:
        cross, self._session = loaded_once(_open)
        self._cross = dict(
            zip(CROSS_CACHES, run(cross, {"encoded": encoded[None]}, len(encoded)), strict=True)
        )
        self._own = [np.zeros((1, HEADS, 0, HEAD_WIDTH), np.float32)] * len(OWN_CACHES)

    def __call__(self, tokens: Sequence[int], parents: list[int]) -> Floats:
        rows, _, position, _ = self._own[0].shape
        own = self._own if parents == list(range(rows)) else [cache[parents] for cache in self._own]
        numbers = {"tokens": np.array(tokens, np.int64)[:, None], "position": np.array([position], np.int64)}
        caches = dict(zip(OWN_CACHES, own, strict=True)) | self._cross
        logs, *self._own = self._session.run(None, {**numbers, **caches})
        return logs


def _open() -> list[Any]:
    return [open_session(graph) for graph in decoder_graphs()]


def _is_looping(ids: tuple[int, ...]) -> bool:
    """Digits are single tokens, and a number may well have six zeros, so short runs get more repeats."""
    repeats = ((size, max(_MOST_REPEATS, 12 // size)) for size in range(1, 13))
    return any(ids[-size * count :] == ids[-size:] * count for size, count in repeats)


def _tokens(ids: Sequence[int], logs: Sequence[float]) -> tuple[Token, ...]:
    """A token's probability is that of its letters and digits, not of its punctuation."""
    pieces, words = _pieces(), list[tuple[bytes, float]]()
    for number, log in zip(ids, logs, strict=True):
        piece = b"" if number <= _END else pieces[number]
        if piece.startswith(b" ") or not words:
            words.append((b"", 0.0))
        words[-1] = words[-1][0] + piece, words[-1][1] + log * bool(re.search(rb"\w", piece))
    texts = ((text.decode(errors="ignore").strip(), log) for text, log in words)
    return tuple(Token(text, log) for text, log in texts if text)


@cache
def _pieces() -> list[bytes]:
    """Each comes after its length: one byte, or two that are the low part plus 128 and the high part."""
    data, at, pieces = read_checked("tokenizer.bin"), 0, []
    while at < len(data):
        size, at = (data[at], at + 1) if data[at] < 128 else (data[at] - 128 + 128 * data[at + 1], at + 2)
        piece, at = data[at : at + size], at + size
        escaped = re.fullmatch(rb"<0x([0-9A-F]{2})>", piece)
        pieces.append(bytes.fromhex(escaped[1].decode()) if escaped else piece.replace(_SPACE.encode(), b" "))
    return pieces
