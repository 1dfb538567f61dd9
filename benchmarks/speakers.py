"""Real faces: whose voice it is, a second voice, silent faces, kinds of face, and `lipwise adapt`.

python -m benchmarks.speakers DATA WORK [--only NAME...]
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from benchmarks.harness import Harness, Lips, Noise, accuracy, shifted
from benchmarks.sealing import places, report_clips
from benchmarks.staging import Stage, at_level, looped
from benchmarks.tables import Table, run
from benchmarks.word_errors import word_errors

from lipwise import Options, Transcript
from lipwise.evaluation.replay import replay
from lipwise.media.recording import Recording, VideoFrame
from lipwise.training.adaptation_run import labelled_by_talker, with_parts
from lipwise.training.lip_adaptation import PARTS, quality
from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.observations import track_main_face
from lipwise.training.workers import Workers
from lipwise.units import SAMPLE_RATE, Samples
from recipes.restless import MANNERS, at_rest, pose_of, restless

FACES, S4 = "faces/dev", "grid/s4-dev"
# Places in faces/dev. Model-labelled, from one frame of each clip.
KINDS = {
    "Turned by about 30 degrees or more": (0, 1, 5, 6, 7, 13, 17, 22, 25, 29, 35),
    "Darker skin": (5, 10, 11, 22, 23),
    "A beard": (6, 8, 10, 22, 35),
    "Glasses": (2, 3, 6, 7, 21, 22, 25, 28, 32, 35),
}


class Bench(Harness):
    def __init__(self, data: Path, work: Path) -> None:
        super().__init__(data, work)
        self.labelled, self.silent_faces = cache(self._labelled), cache(self._silent_faces)

    def _silent_faces(self) -> list[Lips]:
        """The clips are tight crops of pauses, with some speech at either end."""
        faces = []
        for clip in report_clips(self.data, "faces/silent-dev"):
            with Recording(clip.media) as recording:
                frames = [piece for piece in recording if isinstance(piece, VideoFrame)]
            inner, margins = frames[len(frames) // 5 : -len(frames) // 5], ((60, 60), (60, 60), (0, 0))
            padded = (
                VideoFrame(image=np.pad(f.image, margins, "edge"), time=f.time - inner[0].time) for f in inner
            )
            faces.append(track_main_face(padded))
        return faces

    def staged(
        self, name: str, situation: str, snr: float | None, seed: int
    ) -> Iterator[tuple[Clip, Samples, Lips]]:
        clips, voices = self.clips(name), [seen.samples for _, seen in self.clips("librispeech/dev")]
        for number, (clip, seen) in enumerate(clips):
            stage, samples, lips = (
                Stage(voices, np.random.default_rng([seed, number])),
                at_level(seen.samples),
                seen.lips,
            )
            if situation == "overlap":
                samples = stage.beside(samples, 0)
            elif situation == "wrong-face":
                lips = looped(clips[(number + 7) % len(clips)][1].lips, len(samples) / SAMPLE_RATE)
            elif situation == "silent-face":
                lips = looped(
                    self.silent_faces()[number % len(self.silent_faces())], len(samples) / SAMPLE_RATE
                )
            noisy = self.noisy(samples, None if snr is None else Noise(snr), seed * len(clips) + number)
            yield clip, stage.recorded(at_level(noisy)), lips

    def scored(self, name: str, situation: str, snr: float | None, streams: str, seeds: int = 1) -> dict:
        recognizer = self.recognizer(self.model("en-us"), "grid" if name == S4 else "dictation")
        options = Options(streams=streams, reject_below=0 if name == S4 else 0.5)
        pairs = [
            (clip, Transcript(tuple(replay(recognizer.listen(options=options), samples, lips)), 0))
            for seed in range(seeds)
            for clip, samples, lips in self.staged(name, situation, snr, seed)
        ]
        errors, words = word_errors((clip.text, got.text) for clip, got in pairs)
        return {
            "clips": len(pairs),
            "word_accuracy": round(100 - 100 * errors / words, 1),
            "empty": sum(not got.text for _, got in pairs),
            "matched": round(_matched([got for _, got in pairs]), 1),
        }

    def _labelled(self) -> dict:
        """By clip."""
        clips = [replace(clip, talker=str(n)) for n, (clip, _) in enumerate(self.clips(FACES))]
        return labelled_by_talker("en-us", clips, self.work / "labelled", Workers(), lambda _: None)


def _rows(bench: Bench, table: Table, name: str, cases: dict[str, tuple]) -> dict[str, tuple[dict, dict]]:
    found = {}
    for label, (situation, snr, seeds) in cases.items():
        audio, both = found[label] = [bench.scored(name, situation, snr, s, seeds) for s in ("audio", "both")]
        cells = both["clips"], audio["word_accuracy"], both["word_accuracy"], both["empty"], both["matched"]
        table.rows.append((label, *cells))
    return found


HEADER = ("Situation", "Clips", "Audio alone", "With video", "Clips without words", "Face matched")


def situations(bench: Bench) -> Table:
    table = Table("faces/dev, under dictation", HEADER)
    cases = {
        "As filmed": ("filmed", None, 1),
        "A second voice at 0 dB": ("overlap", None, 3),
        "Babble at 5 dB": ("filmed", 5, 1),
        "Babble at 0 dB": ("filmed", 0, 1),
        "Under another clip's face": ("wrong-face", None, 1),
    }
    filmed, overlap, _, _, wrong = _rows(bench, table, FACES, cases).values()
    silent = bench.scored(FACES, "silent-face", None, "both")
    table.rows.append(("Under a silent face", silent["clips"], "", "", silent["empty"], silent["matched"]))
    errors = [100 - outcome["word_accuracy"] for outcome in overlap]
    table.expect(errors[1] <= 0.75 * errors[0], "a quarter fewer errors under a second voice")
    table.expect(
        filmed[1]["word_accuracy"] >= filmed[0]["word_accuracy"] - 0.5, "video costs half a point at most"
    )
    table.expect(filmed[1]["empty"] <= 1, "at most one clip ignored")
    table.expect(filmed[1]["matched"] >= 92 and wrong[1]["matched"] <= 8, "92% and 8% of faces matched")
    table.expect(silent["empty"] >= 0.85 * silent["clips"], "at most 15% accepted under a silent face")
    return table


def under_a_grammar(bench: Bench) -> Table:
    table = Table("s4-dev, under grid", HEADER)
    cases = {
        "A second voice at 0 dB": ("overlap", None, 3),
        "Another sentence's face, in babble at 0 dB": ("wrong-face", 0, 1),
    }
    _, (audio, both) = _rows(bench, table, S4, cases).values()
    table.expect(
        both["word_accuracy"] >= audio["word_accuracy"] - 1.5, "a wrong face costs 1.5 points at most"
    )
    clips, noise = bench.clips(S4), Noise(0)
    audio = accuracy(bench.play("en-us", S4, noise, draws=6, streams="audio"))
    heard = bench.play(
        "en-us", S4, noise, draws=6, video=lambda n, _: clips[(n + 1 + n // len(clips)) % len(clips)][1].lips
    )
    empty, matched = sum(not got.text for _, got in heard), f"{_matched([got for _, got in heard]):.1f}"
    table.rows.append(
        (
            "The same, six draws",
            len(heard),
            f"{audio.value:.1f}",
            f"{accuracy(heard).value:.1f}",
            empty,
            matched,
        )
    )
    return table


def _matched(heard: list[Transcript]) -> float:
    return 100 * np.mean([any((final.face_match or 0) >= 0.5 for final in got.utterances) for got in heard])


def distractions(bench: Bench) -> Table:
    """The movements are synthetic, of the kinds that the detector was trained on. The face is new to it."""
    table = Table("Another voice over s4's silent face", ("The face is", "Clips", "Ignored", "Face matched"))
    recognizer, rng = bench.recognizer(bench.model("en-us"), "grid"), np.random.default_rng(0)
    for manner in MANNERS:
        heard = []
        for (face, _), (_, voice) in zip(bench.clips(S4), bench.clips("grid/audio-only"), strict=False):
            with Recording(face.media) as recording:
                frames = [piece for piece in recording if isinstance(piece, VideoFrame)]
            pose = pose_of(frames[0])
            lips = track_main_face(restless(at_rest(frames, pose), pose, manner, rng))
            heard.append(Transcript(tuple(replay(recognizer.listen(), voice.samples, lips)), 0))
        table.rows.append((manner, len(heard), sum(not got.text for got in heard), f"{_matched(heard):.1f}"))
    return table


def timing(bench: Bench) -> Table:
    table = Table("faces/dev, with the video moved", ("Video late by, ms", "Face matched"))
    for lag in (-0.16, -0.08, -0.04, 0, 0.04, 0.08, 0.16):
        heard = bench.play(
            "en-us", FACES, grammar="yesno", video=lambda _, lips, lag=lag: shifted(lips, lag, np.inf)
        )
        table.rows.append((round(1000 * lag), f"{_matched([got for _, got in heard]):.1f}"))
    return table


def two_faces(bench: Bench) -> Table:
    """Two people in view take turns without a pause. Each is at rest while the other speaks."""
    table = Table("Two faces of faces/dev in turn", ("Words", "Right face", "Wrong face", "No face"))
    clips, verdicts = [seen for _, seen in bench.clips(FACES)], []
    for pair in zip(clips[::2], clips[3::2], strict=False):
        turn, end = np.cumsum([len(seen.samples) for seen in pair]) / SAMPLE_RATE
        lips = []
        for face, (seen, start) in enumerate(zip(pair, (0, turn), strict=True)):
            times = np.array([frame.time for frame in seen.lips]) + start
            for time in np.arange(0, end, 0.04):
                lips.append(replace(seen.lips[np.abs(times - time).argmin()], time=time, face=face))
        samples = np.concatenate([0.05 * seen.samples / seen.samples.std() for seen in pair])
        listener = bench.recognizer(bench.model("en-us"), "dictation").listen()
        finals = replay(listener, samples, sorted(lips, key=lambda frame: frame.time))
        words = [word for final in finals for word in final.words]
        verdicts += [2 if w.face is None else int(w.face != (w.start + w.end > 2 * turn)) for w in words]
    table.rows.append(
        (len(verdicts), *(f"{100 * n / len(verdicts):.1f}" for n in np.bincount(verdicts, minlength=3)))
    )
    return table


def kinds(bench: Bench) -> Table:
    header = ("Faces", "Clips", "Mean quality", "Face matched", "Match, nats a second", "Lips, nats a frame")
    table, clips, model = (
        Table("Kinds of face in faces/dev", header),
        bench.clips(FACES),
        bench.model("en-us"),
    )
    heard = [got for _, got in bench.play("en-us", FACES, grammar="yesno")]
    in_set = places(read_manifest(bench.data / f"{FACES}.jsonl"))
    groups = {label: [n for n, at in enumerate(in_set) if at in marked] for label, marked in KINDS.items()}
    plain = [n for n in range(len(clips)) if not any(n in group for group in groups.values())]
    for label, group in {**groups, "None of these": plain}.items():
        seen = np.mean([np.mean([frame.quality for frame in clips[n][1].lips]) for n in group])
        measured = quality(model, [stretch for n in group for stretch in bench.labelled().get(str(n), [])])
        matched = round(_matched([heard[n] for n in group]) * len(group) / 100)
        table.rows.append(
            (label, len(group), f"{seen:.2f}", matched, f"{measured.match:.1f}", f"{measured.lips:.2f}")
        )
    return table


def adapt(bench: Bench) -> Table:
    header = ("Model", "Match, nats a second", "Lips, nats a frame", "Words in babble at 5 dB")
    table, clips, shipped = (
        Table("Adapted by four folds of talkers", header),
        bench.clips(FACES),
        bench.model("en-us"),
    )
    talkers = sorted({clip.talker for clip, _ in clips})
    folds = [talkers.index(clip.talker) % 4 for clip, _ in clips]
    found = {}
    for label, parts in (("As shipped", {}), ("Adapted on the other folds", PARTS)):
        qualities, heard = [], []
        for fold in range(4):
            fitted, held_out = (
                [
                    stretch
                    for n, some in bench.labelled().items()
                    if (folds[int(n)] == fold) == held
                    for stretch in some
                ]
                for held in (False, True)
            )
            model = with_parts(shipped, parts, fitted, Workers())
            qualities.append(tuple(vars(quality(model, held_out)).values()))
            recognizer = bench.recognizer(model, "dictation")
            for number, (clip, seen) in enumerate(clips):
                if folds[number] == fold:
                    finals = replay(
                        recognizer.listen(), bench.noisy(seen.samples, Noise(5), number), seen.lips
                    )
                    heard.append((clip, Transcript(tuple(finals), 0)))
        match, lips = found[label] = np.mean(qualities, axis=0)
        table.rows.append((label, f"{match:.2f}", f"{lips:.3f}", f"{accuracy(heard).value:.1f}"))
    before, after = found.values()
    table.expect((after > before).any(), "a better match or better lips on held-out faces")
    return table


if __name__ == "__main__":
    run(__doc__, Bench, situations, under_a_grammar, distractions, timing, two_faces, kinds, adapt)
