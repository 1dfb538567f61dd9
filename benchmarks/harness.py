"""What the accuracy benchmarks share: the recordings, the models, and a way to play one to the other."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks.sealing import report_clips, report_noise

from lipwise import Listener, Options, Profile, Recognizer, Transcript
from lipwise.evaluation.accuracy import Estimate, commands_right, word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.features.video.lips import LipFrame
from lipwise.model.hmm import Model
from lipwise.model.loading import load_model
from lipwise.training.enrolment import enrol
from lipwise.training.manifest import Clip
from lipwise.training.noise import Level, add_noise
from lipwise.training.observations import Observed, observe
from lipwise.training.workers import Workers
from lipwise.units import Samples

Outcomes = list[tuple[Clip, Transcript]]
Lips = Sequence[LipFrame]


@dataclass(frozen=True)
class Noise:
    snr: float
    file: str = "babble.flac"
    by: Level = "mean"


class Harness:
    """`work` is the folder that `recipes.en_us_folds` was given."""

    def __init__(self, data: Path, work: Path) -> None:
        self.data, self.work = data, work
        self.clips, self.model, self.profile = cache(self._clips), cache(self._model), cache(self._profile)
        self.recognizer = cache(Recognizer)
        self.coffee = data / "coffee" / "coffee.jsgf"

    def _clips(self, name: str) -> list[tuple[Clip, Observed]]:
        video, cached = name.startswith(("grid", "faces")), self.work / "training"
        return [(c, observe(c.media, video, cached)) for c in report_clips(self.data, name)]

    def _model(self, name: str, talker: str = "") -> Model:
        """For a talker whose face `en-us` was trained on, the fold's model, which has not seen it."""
        folds = [
            path.parent
            for path in self.work.glob("en-us-fold-*/talkers")
            if talker in path.read_text().split()
        ]
        if talker and not folds:
            raise SystemExit(f"{self.work} has no model without talker {talker}. Run recipes.en_us_folds.")
        return load_model(folds[0] if folds else name)[0]

    def _profile(self) -> Profile:
        clips = [clip for clip, _ in self.clips("grid/s4-enrol")]
        return enrol(Recognizer("en-us", "grid"), clips, Workers(), print, self.work / "training")

    def noisy(self, samples: Samples, noise: Noise | None, seed: int) -> Samples:
        if noise is None:
            return samples
        return add_noise(samples, report_noise(self.data, noise.file), noise.snr, seed, noise.by)

    def play(
        self,
        model: str | Model,
        name: str,
        noise: Noise | None = None,
        *,
        draws: int = 1,
        grammar: str | Path = "grid",
        profile: Profile | None = None,
        listener: Listener | None = None,
        change: Callable[[Model], Model] | None = None,
        audio: Callable[[Samples], Samples] = lambda samples: samples,
        video: Callable[[int, Lips], Lips] = lambda _, lips: lips,
        count: int | None = None,
        **options: object,
    ) -> Outcomes:
        """Each clip meets a fresh listener, unless one is given.

        GRID's sets are scored by the word, so by default none of their sentences is rejected.
        """
        options = {"reject_below": 0, **options} if name.startswith("grid/") else options
        heard, changed = [], cache(change or (lambda same: same))
        for number, (clip, seen) in enumerate(self.clips(name)[:count] * draws):
            by_fold = model == "en-us" and name == "grid/others"
            loaded = self.model(model, clip.talker if by_fold else "") if isinstance(model, str) else model
            recognizer = self.recognizer(changed(loaded), grammar, profile=profile)
            heard_by = listener or recognizer.listen(options=Options(**options))
            finals = replay(
                heard_by, audio(self.noisy(seen.samples, noise, number)), video(number, seen.lips)
            )
            heard.append((clip, Transcript(tuple(finals), heard_by.time)))
        return heard


def accuracy(heard: Outcomes) -> Estimate:
    """Of the words or, where the manifest has only slots, of the commands."""
    return word_accuracy([(c, got.text) for c, got in heard]) or commands_right(
        [(c, g.slots) for c, g in heard]
    )


def share_without_words(heard: Outcomes) -> float:
    return 100 * sum(not got.text for _, got in heard) / len(heard)


def shifted(lips: Iterable[LipFrame], lag: float, end: float = 2.97) -> Lips:
    return [replace(frame, time=frame.time + lag) for frame in lips if 0 <= frame.time + lag < end]
