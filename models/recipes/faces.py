"""Lips to train on: each clip as it was filmed, and tracked again under other cameras and lights."""

from collections.abc import Sequence

import numpy as np
from rich.progress import track

from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import LIP_DIMENSIONS
from lipwise.media.recording import Recording, VideoFrame
from lipwise.training.manifest import Clip
from lipwise.training.observations import Arrays, Observed, observe, track_main_face
from lipwise.training.video_augmentation import augment
from recipes.corpus import Corpus, join, split


def observed(corpus: Corpus, clips: Sequence[Clip]) -> list[Observed]:
    return [observe(clip.media, True, corpus.work / "training") for clip in clips]


def refilmed(corpus: Corpus, name: str, clips: Sequence[Clip], copies: int) -> list[list[LipTimeline]]:
    """For each clip, those of its copies in which the face could still be followed."""

    def film() -> Arrays:
        rng, tables = np.random.default_rng(len(clips)), []
        for clip in track(clips, f"Filming {name} again"):
            with Recording(clip.media) as recording:
                frames = [piece for piece in recording if isinstance(piece, VideoFrame)]
            for _ in range(copies):
                rows = [[f.time, f.quality, *f.features] for f in track_main_face(augment(frames, rng))]
                tables.append(np.array(rows, np.float32).reshape(-1, 2 + LIP_DIMENSIONS))
        return join(tables)

    tables = split(corpus.arrays(f"refilmed-{name}", film))
    return [
        [
            LipTimeline(t[:, 0].astype(float), t[:, 2:], t[:, 1])
            for t in tables[at : at + copies]
            if (t[:, 1] > 0.3).sum() > 20
        ]
        for at in range(0, len(tables), copies)
    ]
