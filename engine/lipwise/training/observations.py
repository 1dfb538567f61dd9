"""A clip's samples and tracked lips, decoded once and kept on disk."""

import functools
import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lipwise.cache_folders import written_whole
from lipwise.errors import MediaError
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import LipFrame, LipTracker
from lipwise.media.recording import AudioChunk, Recording, VideoFrame
from lipwise.units import Samples, Seconds

Arrays = dict[str, np.ndarray]

LONGEST_CLIP: Seconds = 120.0


@dataclass(frozen=True)
class Observed:
    samples: Samples
    lips: tuple[LipFrame, ...]  # of the face that is seen longest

    @property
    def timeline(self) -> LipTimeline | None:
        return LipTimeline.of(self.lips) if any(frame.quality > 0.5 for frame in self.lips) else None


def track_main_face(frames: Iterable[VideoFrame]) -> tuple[LipFrame, ...]:
    tracker, faces = LipTracker(), defaultdict(list)
    for frame in frames:
        for lips in tracker.push(frame.image, frame.time):
            faces[lips.face].append(lips)
    return tuple(faces[max(faces, key=lambda face: len(faces[face]), default=0)])


def observe(media: Path, video: bool, cache: Path | None = None) -> Observed:
    def decode() -> Arrays:
        chunks = [np.zeros(0, np.float32)]

        def frames(recording: Recording) -> Iterable[VideoFrame]:
            for piece in recording:
                if isinstance(piece, AudioChunk):
                    chunks.append(piece.samples)
                else:
                    yield piece

        with Recording(media, video=video, max_duration=LONGEST_CLIP) as recording:
            lips = track_main_face(frames(recording))
        times, quality = np.array([f.time for f in lips]), np.array([f.quality for f in lips])
        features = np.array([frame.features for frame in lips], np.float32)
        return {"samples": np.concatenate(chunks), "times": times, "features": features, "quality": quality}

    arrays = cached(cache / f"{fingerprint(stamp(media), video)}.npz", decode) if cache else decode()
    rows = zip(arrays["times"].tolist(), arrays["features"], arrays["quality"].tolist(), strict=True)
    return Observed(arrays["samples"], tuple(LipFrame(t, 0, f, q, (0, 0, 1, 1)) for t, f, q in rows))


def stamp(path: Path) -> tuple[str, int, int]:
    """A file's path, size and modification time, as a key for caches."""
    try:
        status = path.stat()
    except OSError as error:
        raise MediaError(f"{path}: It cannot be read: {error.strerror}.") from error
    return str(path.resolve()), status.st_size, status.st_mtime_ns


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def cached(path: Path, make: Callable[[], Arrays]) -> Arrays:
    """The arrays in `path`. If it is missing or damaged, they are made and put there in one step."""
    # Damage to an archive's headers raises errors of many kinds.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        return dict(stored)
    arrays = make()
    try:
        with written_whole(path, private=True) as output:  # it holds somebody's voice and lips
            np.savez(output, allow_pickle=False, **arrays)
    except OSError as error:
        _warn_once(path.parent, error.strerror)
    return arrays


@functools.cache
def _warn_once(folder: Path, cause: str) -> None:
    logging.getLogger("lipwise").warning("%s cannot be written (%s), so nothing is cached.", folder, cause)
