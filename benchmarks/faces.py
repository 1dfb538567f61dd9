"""Learning a face, the lips as a gate, late video, and pictures that are of no use.

python -m benchmarks.faces DATA WORK [--only NAME...]
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from benchmarks.harness import Harness, Lips, Noise, accuracy, shifted
from benchmarks.tables import Table, run

from lipwise import Options, Profile
from lipwise.features.video.lips import LipTracker
from lipwise.media.recording import Recording, VideoFrame
from lipwise.training.manifest import Clip
from lipwise.training.observations import track_main_face
from lipwise.units import Image

SETS = (("grid-s1", "grid/s1-dev"), ("en-us", "grid/s4-dev"))
REFILMED = 19  # clips of each set whose pictures are changed and tracked again


def learning(harness: Harness) -> Table:
    table = Table(
        "Learning talker s4, with en-us",
        ("Knowing", "Lips alone", "Audio alone, 0 dB", "Both, 0 dB", "Both, clean"),
    )
    whole, both = harness.profile(), {}
    taught = harness.recognizer(harness.model("en-us"), "grid").listen(options=Options(reject_below=0))
    harness.play("en-us", "grid/s4-enrol", listener=taught)
    profiles = {
        "nothing": None,
        "the lips, enrolled": Profile({"lips": whole.habits["lips"]}),
        "lips and voice, enrolled": whole,
    }
    for label, profile in profiles.items():
        cases = ((None, 1, "video"), (Noise(0), 3, "audio"), (Noise(0), 3, "both"), (None, 1, "both"))
        found = [
            accuracy(harness.play("en-us", "grid/s4-dev", n, draws=d, profile=profile, streams=s)).value
            for n, d, s in cases
        ]
        table.rows.append((label, *(f"{value:.1f}" for value in found)))
        both[label] = found[2]
    table.expect(found[0] >= 68, "68% with the lips alone after enrolment")
    table.expect(found[2] >= 85, "85% at 0 dB after enrolment")
    live = accuracy(harness.play("en-us", "grid/s4-dev", Noise(0), draws=3, listener=taught)).value
    table.rows.append(("what it heard unprompted", "", "", f"{live:.1f}", ""))
    table.expect(
        live - both["nothing"] >= 0.75 * (found[2] - both["nothing"]), "three quarters of enrolment's gain"
    )
    return table


def _frames(clip: Clip) -> list[VideoFrame]:
    with Recording(clip.media) as recording:
        return [piece for piece in recording if isinstance(piece, VideoFrame)]


def _mouth(frames: list[VideoFrame]) -> tuple[slice, slice]:
    """The pixels of the mouth where it is first seen, with a margin."""
    tracker, (rows, columns) = LipTracker(), frames[0].image.shape[:2]
    x, y, width, height = next(
        lips.mouth for frame in frames for lips in tracker.push(frame.image, frame.time)
    )
    down = slice(int((y - height / 4) * rows), int((y + 1.5 * height) * rows))
    return down, slice(max(int((x - width / 4) * columns), 0), int((x + 1.25 * width) * columns))


def gate(harness: Harness) -> Table:
    """A still face is the third of a second, late in a clip, when its mouth's pixels change least, looped."""
    table = Table("The lips as a gate, with en-us", ("Input", "Clips", "Ignored"))
    faces = [
        clip
        for name in ("others", "s4-dev", "s1-dev")
        for clip, _ in harness.clips(f"grid/{name}")[:REFILMED]
    ]

    @cache
    def still(number: int) -> Lips:
        frames = _frames(faces[number % len(faces)])
        mouth = _mouth(frames)
        pixels = np.array([frame.image[mouth] for frame in frames], np.float32)
        start = min(
            range(len(frames) - 20, len(frames) - 8), key=lambda at: pixels[at : at + 9].var(axis=0).mean()
        )
        rest = [*frames[start : start + 9], *frames[start + 7 : start : -1]]
        return track_main_face(VideoFrame(f.time, rest[n % len(rest)].image) for n, f in enumerate(frames))

    heard = harness.play("en-us", "grid/audio-only", video=lambda number, _: still(number))
    ignored = 100 * sum(not got.text for _, got in heard) / len(heard)
    table.rows.append(("another voice over a still face", len(heard), f"{ignored:.1f}%"))
    table.expect(ignored >= 95, "95% of voices over a still face ignored")
    heard = [
        pair
        for name in ("others", "s4-dev")
        for n in (None, Noise(0))
        for pair in harness.play("en-us", f"grid/{name}", n)
    ]
    gated = (
        100
        * sum(any(u.no_match == "still_face" for u in got.utterances) and not got.text for _, got in heard)
        / len(heard)
    )
    table.rows.append(("real utterances, clean and at 0 dB", len(heard), f"{gated:.1f}%"))
    table.expect(gated <= 1, "at most 1% of real utterances gated away")
    return table


def offset(harness: Harness) -> Table:
    table = Table(
        "Video out of step, in babble at 0 dB",
        ("Model", "Each clip", "In step", "200 ms early", "200 ms late"),
    )
    for (model, name), draws in zip(SETS, (1, 3), strict=True):
        for shared in (False, True):
            found = []
            for lag in (0, -0.2, 0.2):
                listener = (
                    harness.recognizer(harness.model(model), "grid").listen(options=Options(reject_below=0))
                    if shared
                    else None
                )
                late = {"video": lambda _, lips, lag=lag: shifted(lips, lag)}
                found.append(
                    accuracy(
                        harness.play(model, name, Noise(0), draws=draws, count=60, listener=listener, **late)
                    ).value
                )
            table.rows.append(
                (model, "on one connection" if shared else "by itself", *(f"{value:.1f}" for value in found))
            )
            table.expect(
                min(found) >= found[0] - 2, f"two points at most lost to an offset, {model}, shared={shared}"
            )
    return table


def _covered(frames: list[VideoFrame]) -> Callable[[Image], Image]:
    """A blue patch with sensor noise."""
    mouth, rng = _mouth(frames), np.random.default_rng(0)

    def cover(image: Image) -> Image:
        image = image.copy()
        image[mouth] = np.add((110, 160, 200), rng.integers(8, size=image[mouth].shape))
        return image

    return cover


_SPOILERS: dict[str, Callable[[list[VideoFrame]], Callable[[Image], Image]]] = {
    "Covered": _covered,
    "Frozen": lambda frames: lambda _: frames[len(frames) // 2].image,
    "Dark": lambda _: lambda image: image // 32,
    "Absent": lambda _: lambda image: image[: len(image) // 5],
}


def useless(harness: Harness) -> Table:
    table = Table(
        "A stream that is of no use", ("Model", "Audio alone, 5 dB", *_SPOILERS, "Lips alone", "Muted")
    )
    for model, name in SETS:
        films = [_frames(clip) for clip, _ in harness.clips(name)[:REFILMED]]
        found = [accuracy(harness.play(model, name, Noise(5), count=REFILMED, streams="audio")).value]
        for label, spoiler in _SPOILERS.items():

            def spoiled(number: int, _: Lips, spoiler=spoiler, films=films) -> Lips:
                spoil = spoiler(films[number])
                return track_main_face(VideoFrame(frame.time, spoil(frame.image)) for frame in films[number])

            found.append(accuracy(harness.play(model, name, Noise(5), count=REFILMED, video=spoiled)).value)
            table.expect(found[-1] >= found[0] - 1, f"{label.lower()} face within a point of audio, {model}")
        found.append(accuracy(harness.play(model, name, streams="video")).value)
        found.append(accuracy(harness.play(model, name, audio=np.zeros_like)).value)
        table.expect(model != "grid-s1" or found[-1] >= found[-2] - 2, "muted within two points of the lips")
        table.rows.append((model, *(f"{value:.1f}" for value in found)))
    return table


if __name__ == "__main__":
    run(__doc__, Harness, learning, gate, offset, useless)
