"""`lipwise adapt`: label the videos, try the adaptation on held-out footage, and keep what helps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lipwise.errors import TrainingError
from lipwise.model.bundle import FILE_NAME, VARIANT_NAME, locate
from lipwise.model.hmm import Model
from lipwise.model.loading import load_model
from lipwise.training.lip_adaptation import PARTS, Quality, quality
from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.observations import fingerprint, stamp
from lipwise.training.self_labelling import Labelled, label
from lipwise.training.workers import Workers
from lipwise.units import Seconds

# Set by hand:
_LEAST: Seconds = 20.0
_HELD_OUT = 4  # every so-manieth talker
_LEAST_GAIN = 0.005  # of a measure's own size
_NAMES = {"match": "Face matched to voice, nats a second", "lips": "Sounds read from lips, nats a frame"}


@dataclass(frozen=True)
class Outcome:
    model: Model | None  # None if nothing got better
    before: Quality
    after: Quality
    kept: tuple[str, ...]  # the fields of `Quality` that got better
    fitted: Seconds
    held_out: Seconds

    def report(self) -> Iterator[str]:
        yield f"Fitted on {self.fitted:.0f} s of clear speech, and tried on another {self.held_out:.0f} s."
        for part, name in _NAMES.items():
            verdict = "kept" if part in self.kept else "left as it was"
            before, after = getattr(self.before, part), getattr(self.after, part)
            yield f"{name}: {before:.3f} before, {after:.3f} after; {verdict}."


def listed_videos(paths: Sequence[Path]) -> list[Clip]:
    """Each file once. Folders are searched to any depth, but for hidden files."""
    clips: list[Clip] = []
    for path in paths:
        if path.is_dir():
            found = (file for file in sorted(path.rglob("*")) if file.is_file())
            clips += [
                Clip(file)
                for file in found
                if not any(p.startswith(".") for p in file.relative_to(path).parts)
            ]
        elif path.suffix.lower() == ".jsonl":
            clips += read_manifest(path)
        else:
            clips.append(Clip(path))
    if not clips:
        raise TrainingError("There are no files in the folders given.")
    return list({clip.media.resolve(): clip for clip in clips}.values())


def adapted(
    model_name: str, clips: Sequence[Clip], cache: Path, workers: Workers, warn: Callable[[str], None]
) -> Outcome:
    model = load_model(model_name)[0]
    if model.speaking is None:
        raise TrainingError(
            f"{model_name}: this model has no speaking detector to adapt. Use en-us or en-us-light."
        )
    talkers = labelled_by_talker(model_name, clips, cache, workers, warn)
    groups = (
        list(talkers.values())
        if len(talkers) > 1
        else [[stretch] for some in talkers.values() for stretch in some]
    )
    everything = [stretch for group in groups for stretch in group]
    if _seconds(everything) < _LEAST or len(groups) < 2:
        raise TrainingError(
            f"The videos have {_seconds(everything):.0f} s of clear speech from a face in view. "
            f"Give at least {_LEAST:.0f} s; a few minutes of many people are better."
        )
    groups.sort(key=_seconds, reverse=True)
    held_out = [stretch for group in groups[1::_HELD_OUT] for stretch in group]
    fitted = [stretch for stretch in everything if stretch not in held_out]
    before, after = quality(model, held_out), quality(with_parts(model, PARTS, fitted, workers), held_out)
    gains = {part: getattr(after, part) - getattr(before, part) for part in PARTS}
    kept = {part: PARTS[part] for part in PARTS if gains[part] > _LEAST_GAIN * abs(getattr(before, part))}
    final = with_parts(model, kept, everything, workers) if kept else None
    return Outcome(final, before, after, tuple(kept), _seconds(fitted), _seconds(held_out))


def labelled_by_talker(
    model_name: str, clips: Sequence[Clip], cache: Path, workers: Workers, warn: Callable[[str], None]
) -> dict[str, list[Labelled]]:
    """A file whose talker is not named counts as one person's."""
    files = (locate(model_name) / name for name in (FILE_NAME, VARIANT_NAME))
    identity = fingerprint(*(stamp(path) for path in files if path.exists()))
    videos = [clip for clip in clips if cache.resolve() not in clip.media.resolve().parents]
    jobs = workers.map(
        "Labelling the videos", partial(label, model_name, identity, cache), [c.media for c in videos]
    )
    talkers: dict[str, list[Labelled]] = {}
    for clip, found in zip(videos, jobs, strict=True):
        if isinstance(found, str):
            warn(f"Skipped {found}")
        else:
            talkers.setdefault(clip.talker or str(clip.media), []).extend(found)
    return talkers


def with_parts(
    model: Model,
    parts: Mapping[str, Callable[[Model, Sequence[Labelled]], Model]],
    footage: Sequence[Labelled],
    workers: Workers,
) -> Model:
    stage = f"Fitting {_seconds(footage):.0f} s"
    workers.progress(stage, 0, len(parts))
    for done, adapt in enumerate(parts.values(), 1):
        model = adapt(model, footage)
        workers.progress(stage, done, len(parts))
    return model


def _seconds(footage: Sequence[Labelled]) -> Seconds:
    return sum(stretch.seconds for stretch in footage)
