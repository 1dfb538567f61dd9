"""Build the bundle `en-us`. It takes about an hour of one core."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import save_bundle, shipped_enhancer
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Options, Streams
from lipwise.recognizer import Recognizer
from lipwise.training.manifest import Clip
from lipwise_models import BUNDLES
from recipes.calibration import calibrate
from recipes.corpus import Corpus
from recipes.english_audio import english_audio
from recipes.english_lips import FOLDS, english_lips, fold_talkers
from recipes.speech import sphinx
from recipes.trials import MUTED, Condition, Trial, in_conditions, only_noise
from recipes.weighting import fit_weights

START = Tuning(
    beam=50.0,
    min_tokens=500,
    silence_penalty=1.5,
    asynchrony=1,
    robust="ud",
    variance_scale=0.15,
    imputation_scale=0.03,
    language_weight=4.0,
    posterior_scale=0.25,
)
_FEATURES = {"sphinx": ("bias", "snr", "local_snr"), "lips": ("bias", "snr", "drowned", "local_snr")}
_EXPECTED = 1.5  # log odds: more of what a kiosk hears is in its grammar than of the trials. Chosen on dev
# In quiet the trials are right whatever the lips weigh, so the fit cannot say. The lips know only GRID's
# words and faces, so they are made to fade.
_QUIET = -1.0
_COFFEE_CLIPS = 100  # of the dev set, which stand for other people's words
_SPELLING = (
    "a|b|c|d|e|f|g|h|i|j|k|l|m|n|o|p|q|r|s|t|u|v|w|x|y|z|zero|one|two|three|four|five|six|seven|eight|nine"
)


class English:
    def __init__(self, corpus: Corpus) -> None:
        self.corpus, self.rng = corpus, np.random.default_rng(6)
        self._audio_streams = english_audio(corpus), replace(sphinx()[1], live=False)
        self._lips = cache(lambda fold: english_lips(corpus, fold))
        self.grid, self.coffee = Grammar.builtin("grid"), Grammar.load(corpus.data / "coffee/coffee.jsgf")
        self.spelling = Grammar.parse(f"#JSGF V1.0; grammar spelling; public <all> = ({_SPELLING})+;")

    def models(self, tuning: Tuning) -> Callable[[int | None], Model]:
        """For each fold, the model whose lip stream has not seen it; for None, the one that ships."""
        grammar = Grammar.builtin("dictation").source
        whole = Model(
            sphinx()[0], self._audio_streams, shipped_enhancer(), english=True, grammar=grammar, tuning=tuning
        )
        return cache(lambda fold: replace(whole, streams=(*self._audio_streams, self._lips(fold))))

    def faces(self, conditions: Sequence[Condition]) -> Iterator[Trial]:
        for fold in range(FOLDS):
            talkers = fold_talkers(self.corpus, fold)
            for clip in self.corpus.clips("grid/others"):
                if clip.talker in talkers:
                    yield from in_conditions(
                        self.corpus, clip, self.grid, clip.words, conditions, self.rng, True, fold
                    )

    def voices(self, clips: Sequence[Clip], grammar: Grammar, inside: bool) -> Iterator[Trial]:
        """Each clip once, under a condition drawn for it."""
        for clip in clips:
            conditions = (None, None, ("babble", 8), ("other", 5), ("babble", 3), ("other", -3))
            condition = conditions[self.rng.integers(len(conditions))]
            yield from in_conditions(
                self.corpus, clip, grammar, clip.words if inside else None, [condition], self.rng
            )

    def spelled(self) -> list[Clip]:
        return [c for c in self.corpus.an4(held_out=True) if set(c.words) <= set(self.spelling.graph.words)]

    @cache  # noqa: B019 - there is one of these
    def orders(self) -> list[Clip]:
        """Model-labelled: the corpus has only slots, so a clean transcript counts if it fills them."""
        options = Options(streams="audio", reject_below=0)
        recognizer = Recognizer(self.models(START)(None), self.coffee, options=options)
        heard = (
            (clip, recognizer.transcribe(clip.media))
            for clip in self.corpus.clips("coffee/dev")[:_COFFEE_CLIPS]
        )
        return [replace(clip, text=got.text) for clip, got in heard if got.slots == clip.slots]

    def weighting_trials(self) -> Iterator[Trial]:
        noisy = [("babble", snr) for snr in (8, 2, -2, -7)]
        yield from self.faces([None, *noisy, ("other", -4)])
        yield from list(self.faces([("", MUTED)]))[::2]
        yield from self.voices(self.spelled(), self.spelling, inside=True)
        yield from self.voices(3 * self.orders(), self.coffee, inside=True)

    def calibration_trials(self) -> Iterator[tuple[Trial, Streams]]:
        corpus, rng = self.corpus, self.rng
        noisy = [("babble", snr) for snr in (8, 3, 0, -4)]
        yield from ((trial, "both") for trial in self.faces([None, *noisy, ("other", -4), ("", MUTED)]))
        yield from ((trial, "video") for trial in self.faces([None]))
        strangers = corpus.an4(held_out=True)
        books = [clip for clip in corpus.clips("librispeech/train") if len(clip.words) < 25]
        others = corpus.clips("grid/others")
        # Faces too must say things that are not in the grammar, or any face would be believed.
        wrong = itertools.cycle([self.coffee, *map(Grammar.builtin, ("tickets", "yesno", "digits"))])
        for trial in self.faces([None, ("babble", 10), ("other", 5), ("babble", 3), ("", MUTED)]):
            yield replace(trial, grammar=next(wrong), words=None), "both"
        short = [Grammar.builtin(name) for name in ("yesno", "digits", "tickets")]
        answers = [clip for clip in corpus.clips("an4/train") if clip.text in ("yes", "no")]
        heard = [
            *self.faces([None, *noisy[:3]]),
            *self.voices(self.spelled(), self.spelling, inside=True),
            *self.voices(2 * self.orders(), self.coffee, inside=True),
            *self.voices(answers, short[0], inside=True),
            *(
                t
                for g in (self.grid, self.coffee)
                for t in self.voices(strangers + books[:70], g, inside=False)
            ),
            *(t for g in short for t in self.voices(others + books[100:130], g, inside=False)),
            *(only_noise(corpus, grammar, 15, rng) for grammar in 12 * [self.grid, self.coffee, *short]),
        ]
        yield from ((trial, "audio") for trial in heard)


def main() -> None:
    english = English(Corpus.from_command_line(__doc__))
    corpus = english.corpus
    weighted = corpus.tuning(
        "en-us-weights", lambda: fit_weights(english.models(START), english.weighting_trials(), _FEATURES)
    )
    tuning = corpus.tuning(
        "en-us-chances", lambda: calibrate(english.models(weighted), english.calibration_trials())
    )
    tuning = replace(tuning, acceptance={**tuning.acceptance, "bias": tuning.acceptance["bias"] + _EXPECTED})
    # Few of the trials above are drowned, so how fast the ear gives way there gets a fit of its own.
    drowned = english.faces([("babble", -7), ("babble", -12)])
    models = english.models(tuning)
    tuning = corpus.tuning(
        "en-us-drowned", lambda: fit_weights(models, drowned, {"lips": ("drowned",)}, scales=False)
    )
    lips = {**tuning.reliability["lips"], "quiet": _QUIET}
    tuning = replace(tuning, reliability={**tuning.reliability, "lips": lips})
    save_bundle(english.models(tuning)(None), BUNDLES / "en-us")
    for fold in range(FOLDS):  # for benchmarks/accuracy.py, which reports the faces by folds
        save_bundle(english.models(tuning)(fold), folder := corpus.work / f"en-us-fold-{fold}")
        (folder / "talkers").write_text(" ".join(sorted(fold_talkers(corpus, fold))))


if __name__ == "__main__":
    main()
