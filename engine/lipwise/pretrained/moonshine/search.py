"""A beam search over Moonshine's tokens, which recombines hypotheses.

Two hypotheses that end in the same tokens will go on alike, so the worse one becomes an alternative beginning
of the better. That frees the beam, and gives alternatives all along a long utterance, not only near its end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lipwise.pretrained.model import Transcription
from lipwise.pretrained.moonshine.architecture import END, POSITIONS, START
from lipwise.pretrained.moonshine.decoder import ROOT, TokenTree
from lipwise.pretrained.moonshine.tokenizer import to_ids, to_tokens
from lipwise.units import Floats, Seconds

_TOKENS_A_SECOND = 7.0  # Moonshine's authors cap English at 6.5
# Set by hand:
_BEAM = 4.5  # log probability behind the best, beyond which a hypothesis is dropped
_HISTORY = 2  # tokens that two hypotheses must share to be recombined
_MOST_REPEATS = 4  # of a run of tokens; beyond that the decoder is in a loop
_BIAS = 2.0  # added to the log probability of each token that begins or continues a favoured phrase
_AT_ONCE = 32  # tokens of given texts in one pass, each of which gives 128 kB of probabilities


@dataclass(frozen=True)
class _Path:
    ids: tuple[int, ...]
    logs: tuple[float, ...]
    score: float
    parent: int = ROOT  # the node of its last token but one
    merged: tuple[tuple["_Path", float], ...] = ()  # the paths recombined into it, with what each lost by


def beam_search(
    tree: TokenTree, duration: Seconds, width: int, prefix: str = "", bias: Sequence[str] = ()
) -> list[Transcription]:
    """The best first. A `prefix` counts as certain, and a favoured phrase's bonus is in the total."""
    forced, phrases = (START, *to_ids(prefix)), [to_ids(phrase) for phrase in bias]
    longest = most_tokens(duration)
    paths, finished = [_Path(forced, (0.0,) * len(forced), 0.0)], list[_Path]()
    while paths:
        if len(tree):
            logs = tree.extend([path.ids[-1] for path in paths], [path.parent for path in paths])
        else:
            logs = tree.extend(forced, range(ROOT, len(forced) - 1), read=1)
        kept: dict[tuple[int, ...], _Path] = {}
        for path in _extensions(paths, len(tree) - len(paths), logs, 2 * width - 1, phrases):
            key = path.ids[-_HISTORY:]
            if path.ids[-1] == END or len(path.ids) > longest or is_looping(path.ids):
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


def forced_search(tree: TokenTree, texts: Sequence[str]) -> list[Transcription]:
    """All their tokens are known, so they go through the decoder together, and common beginnings once."""
    sentences = [(START, *to_ids(text)[: POSITIONS - 2], END) for text in texts]
    following: dict[tuple[int, ...], dict[int, float]] = {}
    for ids in sentences:
        for at in range(1, len(ids)):
            following.setdefault(ids[:at], {})[ids[at]] = 0.0
    heads = list(following)
    nodes = {head: node for node, head in enumerate(heads)}
    for start in range(0, len(heads), _AT_ONCE):
        batch = heads[start : start + _AT_ONCE]
        rows = tree.extend([head[-1] for head in batch], [nodes.get(head[:-1], ROOT) for head in batch])
        for head, row in zip(batch, rows, strict=True):
            following[head] = {token: float(row[token]) for token in following[head]}
    logs = [[0.0, *(following[ids[:at]][ids[at]] for at in range(1, len(ids)))] for ids in sentences]
    return [
        Transcription(to_tokens(ids, known), sum(known)) for ids, known in zip(sentences, logs, strict=True)
    ]


def _extensions(
    paths: Sequence[_Path], first_node: int, logs: Floats, count: int, phrases: Sequence[tuple[int, ...]]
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
            first_node + int(row),
            paths[row].merged,
        )
        for row, token in zip(*np.divmod(best, logs.shape[1]), strict=True)
    ]


def most_tokens(duration: Seconds) -> int:
    return min(int(_TOKENS_A_SECOND * duration) + 6, POSITIONS - 1)


def is_looping(ids: tuple[int, ...]) -> bool:
    """Digits are single tokens, and a number may well have six zeros, so short runs get more repeats."""
    repeats = ((size, max(_MOST_REPEATS, 12 // size)) for size in range(1, 13))
    return any(ids[-size * count :] == ids[-size:] * count for size, count in repeats)
