"""Lips to train on: each clip as it was filmed, and tracked again under other cameras and lights."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from rich.progress import track

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import LIP_DIMENSIONS
from lipwise.media.recording import Recording, VideoFrame
from lipwise.training.manifest import Clip
from lipwise.training.observations import Arrays, Observed, observe, track_main_face
from lipwise.training.video_augmentation import augment
from recipes.corpus import Corpus, join, split
from recipes.restless import MANNERS, at_rest, pose_of, restless


def observed(corpus: Corpus, clips: Sequence[Clip]) -> list[Observed]:
    return [observe(clip.media, True, corpus.work / "training") for clip in clips]


def refilmed(corpus: Corpus, name: str, clips: Sequence[Clip], copies: int) -> list[list[LipTimeline]]:
    """For each clip, those of its copies in which the face could still be followed."""
    return _tracked(corpus, f"refilmed-{name}", clips, copies, augment)


def refilmed_restless(
    corpus: Corpus, name: str, clips: Sequence[Clip], copies: int, silent: bool = False
) -> list[list[LipTimeline]]:
    """The same with the head moving. A `silent` face says nothing, but may nod, smile or chew."""

    def film(frames: Sequence[VideoFrame], rng: np.random.Generator) -> Iterable[VideoFrame]:
        if (pose := pose_of(frames[len(frames) // 2])) is None:
            return ()
        manner = MANNERS[rng.integers(4)] if silent else MANNERS[rng.choice(3, p=(0.7, 0.15, 0.15))]
        moved = restless(at_rest(frames, pose) if silent else frames, pose, manner, rng)
        return augment(moved, rng) if rng.random() < 0.6 else moved

    return _tracked(corpus, f"{'silent' if silent else 'restless'}-{name}", clips, copies, film)


def _tracked(
    corpus: Corpus,
    name: str,
    clips: Sequence[Clip],
    copies: int,
    camera: Callable[[Sequence[VideoFrame], np.random.Generator], Iterable[VideoFrame]],
) -> list[list[LipTimeline]]:
    def film() -> Arrays:
        rng, tables = np.random.default_rng(len(clips)), []
        for clip in track(clips, f"Filming {name}"):
            with Recording(clip.media) as recording:
                frames = [piece for piece in recording if isinstance(piece, VideoFrame)]
            for _ in range(copies):
                rows = [[f.time, f.quality, *f.features] for f in track_main_face(camera(frames, rng))]
                tables.append(np.array(rows, np.float32).reshape(-1, 2 + LIP_DIMENSIONS))
        return join(tables)

    tables = split(corpus.arrays(name, film))
    return [
        [
            LipTimeline(t[:, 0].astype(float), t[:, 2:], t[:, 1])
            for t in tables[at : at + copies]
            if (t[:, 1] > 0.3).sum() > 20
        ]
        for at in range(0, len(tables), copies)
    ]
