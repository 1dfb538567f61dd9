"""The training faces of `en-us`: GRID's clips as filmed, under other cameras, restless, and silent."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.training.manifest import Clip
from lipwise.units import Ints, Samples
from recipes.corpus import Corpus
from recipes.faces import observed, refilmed, refilmed_restless
from recipes.speech import aligned_senones, ci_state_of_senone

FOLDS = 3
_S1_CLIPS = 400  # that are made restless: one face needs no more


@dataclass(frozen=True, eq=False)
class Footage:
    talker: str
    samples: Samples
    ci_states: Ints  # of each frame, by forced alignment
    speaking: list[LipTimeline]  # centred; the first is as filmed
    silent: list[LipTimeline]
    is_restless: bool  # some of its copies are


def fold_talkers(corpus: Corpus, fold: int) -> set[str]:
    """Talker s2 has nearly half the clips, and a fold to himself."""
    rest = sorted({clip.talker for clip in corpus.clips("grid/others")} - {"s2"})
    return set(rest[fold - 1 :: FOLDS - 1]) if fold else {"s2"}


@cache
def footage(corpus: Corpus) -> list[Footage]:
    others, s1 = corpus.clips("grid/others"), corpus.s1()
    return _of(corpus, "others", others, 16, others, others) + _of(
        corpus, "s1", s1, 1, s1[:_S1_CLIPS], s1[:40]
    )


def footage_without(corpus: Corpus, fold: int | None) -> list[Footage]:
    apart = () if fold is None else fold_talkers(corpus, fold)
    return [clip for clip in footage(corpus) if clip.talker not in apart]


def varied_faces(clips: Sequence[Footage]) -> list[LipTimeline]:
    """As they were filmed, and without talker s1, who would outweigh all the others."""
    return [clip.speaking[0] for clip in clips if clip.talker != "s1"]


def drawn_from(clips: Sequence[Footage], of_s1: float, rng: np.random.Generator) -> Callable[[], Footage]:
    """Talker s1 gets that share. The others' shares grow with the root of their numbers of clips."""
    counts, is_s1 = Counter(clip.talker for clip in clips), np.array([clip.talker == "s1" for clip in clips])
    odds = np.array([counts[clip.talker] ** -0.5 for clip in clips])
    shares = np.cumsum(odds * np.where(is_s1, of_s1 / odds[is_s1].sum(), (1 - of_s1) / odds[~is_s1].sum()))
    return lambda: clips[int(np.searchsorted(shares, rng.random() * shares[-1]))]


def _of(
    corpus: Corpus, name: str, clips: list[Clip], copies: int, restless: list[Clip], silent: list[Clip]
) -> list[Footage]:
    """`restless` and `silent` are the first of the `clips`."""
    unfilmed: list[list[LipTimeline]] = [[]] * len(clips)
    rows = zip(
        clips,
        observed(corpus, clips),
        aligned_senones(corpus, name, clips),
        refilmed(corpus, name, clips, copies),
        refilmed_restless(corpus, name, restless, copies) + unfilmed,
        refilmed_restless(corpus, name, silent, copies, silent=True) + unfilmed,
        strict=False,
    )
    return [
        Footage(
            clip.talker,
            seen.samples,
            ci_state_of_senone()[senones],
            [lips.centred() for lips in (seen.timeline, *again, *moved)],
            [lips.centred() for lips in quiet],
            bool(moved),
        )
        for clip, seen, senones, again, moved, quiet in rows
        if seen.timeline
    ]
