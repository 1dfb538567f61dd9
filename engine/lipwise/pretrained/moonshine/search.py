"""A beam search over Moonshine's tokens, which recombines hypotheses.

Two hypotheses that end in the same tokens will go on alike, so the worse one becomes an alternative beginning
of the better. That frees the beam, and gives alternatives all along a long utterance, not only near its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from lipwise.pretrained.model import Transcription
from lipwise.pretrained.moonshine.architecture import END, POSITIONS, START
from lipwise.pretrained.moonshine.tokenizer import to_ids, to_tokens
from lipwise.units import Floats, Seconds

_TOKENS_A_SECOND = 7.0  # Moonshine's authors cap English at 6.5
# Set by hand:
_BEAM = 4.5  # log probability behind the best, beyond which a hypothesis is dropped
_HISTORY = 2  # tokens that two hypotheses must share to be recombined
_MOST_REPEATS = 4  # of a run of tokens; beyond that the decoder is in a loop
_BIAS = 2.0  # added to the log probability of each token that begins or continues a favoured phrase

Step: TypeAlias = Callable[[Sequence[Sequence[int]], list[int]], Floats]
"""As `decoder.Steps`."""


@dataclass(frozen=True)
class _Path:
    ids: tuple[int, ...]
    logs: tuple[float, ...]
    score: float
    row: int = 0  # of its parent in the attention caches
    merged: tuple[tuple["_Path", float], ...] = ()  # the paths recombined into it, with what each lost by


def beam_search(
    step: Step, duration: Seconds, width: int, prefix: str = "", bias: Sequence[str] = ()
) -> list[Transcription]:
    """The best first. A `prefix` counts as certain, and a favoured phrase's bonus is in the total."""
    forced, phrases = (START, *to_ids(prefix)), [to_ids(phrase) for phrase in bias]
    longest = min(int(_TOKENS_A_SECOND * duration) + 6, POSITIONS - 1)
    paths, finished, fed = [_Path(forced, (0.0,) * len(forced), 0.0)], list[_Path](), 0
    while paths:
        logs = step([path.ids[fed:] for path in paths], [path.row for path in paths])
        fed = len(paths[0].ids)
        kept: dict[tuple[int, ...], _Path] = {}
        for path in _extensions(paths, logs, 2 * width - 1, phrases):
            key = path.ids[-_HISTORY:]
            if path.ids[-1] == END or len(path.ids) > longest or _is_looping(path.ids):
                finished.append(path)
            elif key in kept:
                kept[key] = replace(
                    kept[key], merged=(*kept[key].merged, (path, kept[key].score - path.score))
                )
            elif len(kept) < width:
                kept[key] = path
        # Scores only fall, so a path that is behind a finished one cannot win.
        done = max((path.score for path in finished), default=-np.inf)
        paths = [path for path in kept.values() if path.score > done - _BEAM]
        paths = paths if paths and paths[0].score > done else []
    best = max(finished, key=lambda path: path.score)
    for loser, cost in best.merged:
        rest = slice(len(loser.ids), None)
        finished.append(_Path(loser.ids + best.ids[rest], loser.logs + best.logs[rest], best.score - cost))
    ranked = sorted(finished, key=lambda path: -path.score)
    return [Transcription(to_tokens(path.ids, path.logs), path.score) for path in ranked]


def forced_search(step: Step, texts: Sequence[str]) -> list[Transcription]:
    """Follows each text to its end. Texts that begin alike share those steps."""
    sentences = [(START, *to_ids(text)[: POSITIONS - 2], END) for text in texts]
    logs: list[list[float]] = [[0.0] for _ in sentences]
    rows: dict[tuple[int, ...], int] = {(): 0}
    for at in range(1, max(map(len, sentences), default=0)):
        heads = list(dict.fromkeys(ids[:at] for ids in sentences if at < len(ids)))
        following = step([head[-1:] for head in heads], [rows[head[:-1]] for head in heads])
        rows = {head: row for row, head in enumerate(heads)}
        for ids, known in zip(sentences, logs, strict=True):
            known += [float(following[rows[ids[:at]], ids[at]])] if at < len(ids) else []
    return [
        Transcription(to_tokens(ids, known), sum(known)) for ids, known in zip(sentences, logs, strict=True)
    ]


def _extensions(
    paths: Sequence[_Path], logs: Floats, count: int, phrases: Sequence[tuple[int, ...]]
) -> list[_Path]:
    """The best first."""
    totals = logs + np.array([path.score for path in paths], np.float32)[:, None]
    for row, path in enumerate(paths if phrases else ()):
        favoured = [ids[n] for ids in phrases for n in range(len(ids)) if not n or path.ids[-n:] == ids[:n]]
        totals[row, favoured] += np.minimum(_BIAS, -logs[row, favoured])
    within = np.flatnonzero(totals >= totals.max() - _BEAM)
    best = within[np.argsort(-totals.ravel()[within])][:count]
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


def _is_looping(ids: tuple[int, ...]) -> bool:
    """Digits are single tokens, and a number may well have six zeros, so short runs get more repeats."""
    repeats = ((size, max(_MOST_REPEATS, 12 // size)) for size in range(1, 13))
    return any(ids[-size * count :] == ids[-size:] * count for size, count in repeats)
